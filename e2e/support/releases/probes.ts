// Requests for every operation of an OpenAPI file: with each key, each parameter and each kind of body.

import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import type { Doc } from "../server.ts";
import type { Question } from "./answer.ts";

/** A new document with some history, as one server has it. */
export interface Subject {
  doc: Doc;
  etag: string;
  revision: string;
}

export interface Probe {
  name: string;
  question: (subject: Subject) => Question;
}

interface Parameter {
  $ref?: string;
  name: string;
  in: string;
}

interface Operation {
  operationId: string;
  parameters?: Parameter[];
  requestBody?: { $ref?: string };
  responses: Record<string, unknown>;
}

export interface OpenApi {
  paths: Record<string, Record<string, Operation>>;
  components: { parameters: Record<string, Parameter> };
}

export const TOKEN = "the-token-for-new-documents";
export const MAX_BYTES = 1000;
const UNKNOWN = "0".repeat(32);

const KEYS: Record<string, (doc: Doc) => string | undefined> = {
  "no key": () => undefined,
  "a wrong key": () => UNKNOWN,
  "the view key": (doc) => doc.view_key,
  "the edit key": (doc) => doc.edit_key,
  "the owner key": (doc) => doc.owner_key,
  "the token": () => TOKEN,
};

/** Values to try. ETAG stands for the text's own. */
const PARAMETERS: Record<string, string[]> = {
  charset: ["latin1", "no-such-charset"],
  until: ["0", "4000000000", "soon"],
  "If-Match": ["ETAG", '"other"', "*"],
  "If-None-Match": ["ETAG", '"other"'],
};

const TEXT_FILES = {
  "UTF-8 and CRLF": "One.\r\nTwo, née 😀.",
  "a guessed encoding": Buffer.from("Le café était déjà très chaud.", "latin1"),
  "no text": Buffer.from([0, 1, 2, 0, 0, 255, 0, 3]),
  "too much text": "a".repeat(MAX_BYTES + 1),
  "no body": "",
};

const OWN_KEYS = { owner_key: "1".repeat(32), edit_key: "2".repeat(32), view_key: "3".repeat(32) };
const OWN_ID = createHash("sha256").update(`nebulapad id ${OWN_KEYS.owner_key}`).digest("hex").slice(0, 32);

/** By operation. The first is the usual one. */
const JSON_BODIES: Record<string, Record<string, string>> = {
  register: { "new keys": JSON.stringify(OWN_KEYS), "bad JSON": "{" },
  replaceKeys: { "no body": "", "a list of roles": '{"replace":["owner"]}', "bad JSON": "{" },
};

const HANDSHAKE = {
  connection: "upgrade",
  upgrade: "websocket",
  "sec-websocket-version": "13",
  "sec-websocket-key": "dGhlIHNhbXBsZSBub25jZQ==",
};

/** How one request differs from the usual one. */
interface Variation {
  method?: string;
  key?: string;
  id?: string;
  revision?: string;
  query?: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

function bodiesOf({ operationId, requestBody }: Operation): Record<string, string | Buffer> {
  if (!requestBody) return {};
  if (requestBody.$ref?.endsWith("/TextFile")) return TEXT_FILES;
  return JSON_BODIES[operationId] ?? assert.fail(`add sample bodies for ${operationId}`);
}

function variationsOf(api: OpenApi, method: string, path: string): Record<string, Variation> {
  const operation = api.paths[path][method];
  const variations: Record<string, Variation> = {};
  for (const key of Object.keys(KEYS)) variations[key] = { key };
  for (const [name, body] of Object.entries(bodiesOf(operation))) variations[name] = { body };
  for (const listed of operation.parameters ?? []) {
    const { name, in: place } = api.components.parameters[listed.$ref?.split("/").pop() ?? ""] ?? listed;
    for (const value of PARAMETERS[name] ?? assert.fail(`add sample values for ${name}`)) {
      variations[`${name} ${value}`] =
        place === "query" ? { query: `?${name}=${value}` } : { headers: { [name]: value } };
    }
  }
  if (method === "get") variations.HEAD = { method: "head" };
  if (path.includes("{id}")) variations["an unknown document"] = { id: UNKNOWN };
  if (path.includes("{revision}")) variations["an unknown revision"] = { revision: "none" };
  if (path.endsWith("/socket")) variations["a handshake"] = { headers: HANDSHAKE };
  return variations;
}

function question(
  api: OpenApi,
  method: string,
  path: string,
  variation: Variation,
  subject: Subject,
): Question {
  const operation = api.paths[path][method];
  const creates = ["create", "register"].includes(operation.operationId);
  const key = KEYS[variation.key ?? (creates ? "the token" : "the owner key")](subject.doc);
  const headers: Record<string, string> = key ? { authorization: `Bearer ${key}` } : {};
  for (const [name, value] of Object.entries(variation.headers ?? {})) {
    headers[name] = value.replace("ETAG", subject.etag);
  }
  const filled = path
    .replace("{id}", variation.id ?? (creates ? OWN_ID : subject.doc.id))
    .replace("{revision}", variation.revision ?? subject.revision);
  assert.doesNotMatch(filled, /\{/, `add a sample value for ${filled}`);
  return {
    method: (variation.method ?? method).toUpperCase(),
    path: filled + (variation.query ?? ""),
    headers,
    body: variation.body ?? Object.values(bodiesOf(operation))[0],
  };
}

export function probesOf(api: OpenApi, method: string, path: string): Probe[] {
  return Object.entries(variationsOf(api, method, path)).map(([name, variation]) => ({
    name: `${method.toUpperCase()} ${path} with ${name}`,
    question: (subject) => question(api, method, path, variation, subject),
  }));
}
