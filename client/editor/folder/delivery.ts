// The request that each change to a folder becomes. Making one twice is harmless.

import { type Answer, type Request, send } from "../browser/api.ts";
import { loadSetting, saveSetting } from "../browser/space.ts";
import type { Deed } from "./listing.ts";

let typedToken: string | undefined;

/** What the server may want before it creates a folder. Documents use the same setting. */
export function useToken(token: string): void {
  typedToken = token;
}

async function register(path: string, json: unknown): Promise<Answer<unknown>> {
  const answer = await send("PUT", path, { key: typedToken ?? loadSetting("token"), json });
  if (typedToken) saveSetting("token", typedToken);
  return answer;
}

function request(folder: string, deed: Deed, key: string, body?: Blob): Promise<Answer<unknown>> {
  const base = `api/folders/${folder}`;
  const to = (method: string, route: string, rest: Request = {}) =>
    send(method, base + route, { key, ...rest });
  switch (deed.kind) {
    case "register":
      return register(base, { ...deed.keys, name: deed.name });
    case "rename":
      return to("PATCH", "", { json: { name: deed.name } });
    case "create":
      return to("POST", "/docs", { query: { ...deed.properties, path: deed.path, seed: deed.seed }, body });
    case "attach":
      return send("POST", `api/docs/${deed.doc}/attachments`, { key, query: { name: deed.name }, body });
    case "place":
      return to("PATCH", `/docs/${deed.doc}`, { json: { path: deed.path } });
    case "trash":
      return to("DELETE", `/docs/${deed.doc}`);
    case "addSubfolder":
      return to("POST", "/subfolders", { query: { path: deed.path } });
    case "moveSubfolder":
      return to("PATCH", "/subfolders", { query: { path: deed.from }, json: { path: deed.path } });
    case "trashSubfolder":
      return to("DELETE", "/subfolders", { query: { path: deed.path } });
  }
}

/** Gives the folder's revision that has the change. */
export async function deliver(folder: string, deed: Deed, key: string, bytes?: ArrayBuffer): Promise<number> {
  const type = deed.kind === "create" ? "text/plain; charset=utf-8" : "application/octet-stream";
  const { headers } = await request(folder, deed, key, bytes && new Blob([bytes], { type }));
  return Number(headers.get("folder-revision"));
}
