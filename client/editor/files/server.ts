// The server's routes for files. A login proxy can answer anything with 200, so each success is checked.

import { personHeaders } from "../browser/space.ts";
import { hashOf } from "./content.ts";
import { pathOf } from "./names.ts";

/** A document, and a key to it. */
export interface Access {
  doc: string;
  key: string;
}

/** The server has said no, and would say so again. Any other error may pass by itself. */
export class Refusal extends Error {}

export const UNREACHABLE = "The server cannot be reached.";
const NOT_OURS = "Something else answered in the server's place. Your login may have expired.";
/** A transfer is given up after this long without progress. */
const SILENCE_MS = 30_000;
const TOO_MANY = 429;
const NOT_MODIFIED = 304;
const TOO_LARGE = 413;
const STORAGE_FULL = 507;
/** How often a fetch waits for the server's rate limit. */
const WAITS = 5;

function addressOf({ doc }: Access, rest: string): URL {
  return new URL(`api/docs/${doc}/${rest}`, document.baseURI);
}

function parse(body: string): { path?: string; error?: string; message?: string; erased?: boolean } {
  try {
    return JSON.parse(body) ?? {};
  } catch {
    return {};
  }
}

function errorOf(status: number, body: string): Error {
  const { error, message } = parse(body);
  if (error && message) {
    // The page's own requests are invalid only if they are cut short.
    const mayPass =
      error === "invalid" ||
      error === "sign_in" ||
      status === TOO_MANY ||
      (status >= 500 && status !== STORAGE_FULL);
    return mayPass ? new Error(message) : new Refusal(message);
  }
  if (status === TOO_LARGE) return new Refusal("A proxy in front of the server takes no file of this size.");
  return new Error(status >= 500 ? UNREACHABLE : NOT_OURS);
}

/** Calls `giveUp` unless `feed` is called in time, again and again, until `stop`. */
function watchdog(giveUp: () => void, patienceMs: number) {
  let timer = setTimeout(giveUp, patienceMs);
  const stop = () => clearTimeout(timer);
  const feed = () => {
    stop();
    timer = setTimeout(giveUp, patienceMs);
  };
  return { feed, stop };
}

interface Upload {
  name: string;
  bytes: Blob;
  /** Buffers on a slow link hide its progress, so each failure doubles the patience. */
  failures: number;
  signal: AbortSignal;
  onProgress(fraction: number): void;
}

/** Only XMLHttpRequest tells of an upload's progress. */
export async function upload(
  access: Access,
  { name, bytes, failures, signal, onProgress }: Upload,
): Promise<void> {
  signal.throwIfAborted();
  const request = new XMLHttpRequest();
  const dog = watchdog(() => request.abort(), SILENCE_MS * 2 ** Math.min(failures, 5));
  signal.onabort = () => request.abort();
  request.upload.onprogress = ({ loaded }) => {
    dog.feed();
    onProgress(loaded / bytes.size);
  };
  request.open("POST", addressOf(access, `attachments?name=${name}`));
  request.setRequestHeader("Authorization", `Bearer ${access.key}`);
  for (const [name, value] of Object.entries(personHeaders())) request.setRequestHeader(name, value);
  request.setRequestHeader("Content-Type", "application/octet-stream");
  await new Promise((resolve) => {
    request.onloadend = resolve;
    request.send(bytes);
  });
  dog.stop();
  if (request.status === 0) throw new Error(UNREACHABLE);
  if (parse(request.responseText).path !== pathOf(name)) throw errorOf(request.status, request.responseText);
}

async function ask(
  access: Access,
  route: string,
  headers: Record<string, string> = {},
): Promise<{ response: Response; body: Blob }> {
  const controller = new AbortController();
  const dog = watchdog(() => controller.abort(), SILENCE_MS);
  try {
    const response = await fetch(addressOf(access, route), {
      headers: { Authorization: `Bearer ${access.key}`, ...personHeaders(), ...headers },
      cache: "no-store",
      redirect: "manual",
      signal: controller.signal,
    });
    const [reader, pieces] = [response.body?.getReader(), [] as BlobPart[]];
    for (let piece = await reader?.read(); piece?.value; piece = await reader?.read()) {
      dog.feed();
      pieces.push(piece.value);
    }
    return { response, body: new Blob(pieces) };
  } catch {
    throw new Error(UNREACHABLE);
  } finally {
    dog.stop();
  }
}

export async function download(access: Access, name: string, waits = WAITS): Promise<Blob> {
  const { response, body } = await ask(access, pathOf(name));
  if (response.status === TOO_MANY && waits > 0) {
    const seconds = Math.min(Number(response.headers.get("Retry-After")) || 1, 10);
    await new Promise((resolve) => setTimeout(resolve, seconds * 1000));
    return download(access, name, waits - 1);
  }
  if (response.ok) {
    if (name.startsWith(await hashOf(body))) return body;
    throw new Error(NOT_OURS);
  }
  const text = await body.text();
  if (parse(text).error !== "no_attachment" || parse(text).erased) throw errorOf(response.status, text);
  throw new Refusal(
    "The server does not have this file. It may still wait in the browser of whoever added it.",
  );
}

/** Those of `names` that the server says it lacks. */
export async function lacking(access: Access, names: string[]): Promise<string[]> {
  const { body } = await ask(access, "attachments");
  const listed: { path: string }[] = JSON.parse(await body.text());
  const paths = new Set(listed.map(({ path }) => path));
  return names.filter((name) => !paths.has(pathOf(name)));
}

/** Whether an owner has erased a file. */
export async function wasErased(access: Access, name: string): Promise<boolean> {
  const { response, body } = await ask(access, pathOf(name), { "If-None-Match": "*" });
  if (response.status === NOT_MODIFIED) return false;
  const text = await body.text();
  if (parse(text).error !== "no_attachment") throw errorOf(response.status, text);
  return parse(text).erased === true;
}
