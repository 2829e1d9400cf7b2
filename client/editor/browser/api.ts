// Calls to the HTTP API. A login proxy can answer anything with 200, so only our own JSON counts.

import { personHeaders } from "./space.ts";

const PATIENCE_MS = 20_000;
const SLOW_PATIENCE_MS = 300_000;
const SLOWEST_BYTES_PER_MS = 10;
const LOGIN_STATUSES = [0, 200, 401, 403, 407, 511];

export class ApiError extends Error {
  /** `code` is the API's, or `offline`. */
  constructor(
    readonly code: string,
    message: string,
    readonly retryAfterMs = 0,
  ) {
    super(message);
  }
}

export function codeOf(error: unknown): string {
  return error instanceof ApiError ? error.code : "";
}

export interface Request {
  /** Empty for somebody who is signed in instead. */
  key?: string;
  query?: Record<string, string | undefined>;
  json?: unknown;
  body?: Blob;
  /** The server may take long over it, or the answer be large. */
  isSlow?: boolean;
  /** The session may be somebody else's than the page's person's. */
  takesAnySession?: boolean;
}

export interface Answer<Body> {
  body: Body;
  headers: Headers;
}

function offline(): ApiError {
  return new ApiError(
    "offline",
    "This needs the server, which cannot be reached just now. Try again when you are online.",
  );
}

/** For an answer that is not ours. */
function fromProxy(status: number): ApiError {
  if (status === 413)
    return new ApiError("too_large", "A proxy in front of the server takes nothing of this size.");
  if (!LOGIN_STATUSES.includes(status)) return offline();
  return new ApiError("sign_in", "Your login may have expired. Sign in again to reach the server.");
}

function parse(text: string): { error?: string; message?: string; retry_after?: number } | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** It fails with an {@link ApiError}. */
export async function send<Body>(method: string, path: string, request: Request = {}): Promise<Answer<Body>> {
  const { key = "", query = {}, json, body, isSlow } = request;
  const address = new URL(path, document.baseURI);
  for (const [name, value] of Object.entries(query))
    if (value !== undefined) address.searchParams.set(name, value);
  // A header's value is bytes, each given as one character.
  const authorization = String.fromCharCode(...new TextEncoder().encode(`Bearer ${key}`));
  const [response, text] = await fetch(address, {
    method,
    headers: { authorization, ...(request.takesAnySession ? {} : personHeaders()) },
    body: json === undefined ? body : JSON.stringify(json),
    cache: "no-store",
    redirect: "manual",
    signal: AbortSignal.timeout(
      (isSlow ? SLOW_PATIENCE_MS : PATIENCE_MS) + Math.ceil((body?.size ?? 0) / SLOWEST_BYTES_PER_MS),
    ),
  })
    .then(async (answer) => [answer, await answer.text()] as const)
    .catch(() => Promise.reject(offline()));
  const { ok, status, headers } = response;
  if (ok && headers.get("content-type")?.startsWith("text/plain") && headers.has("etag"))
    return { body: text as Body, headers };
  const parsed = parse(text);
  if (ok && (parsed !== undefined || (status !== 200 && !text))) return { body: parsed as Body, headers };
  if (!parsed?.error || !parsed.message) throw fromProxy(status);
  throw new ApiError(parsed.error, parsed.message, 1000 * (parsed.retry_after ?? 0));
}

export async function call<Body>(method: string, path: string, request?: Request): Promise<Body> {
  return (await send<Body>(method, path, request)).body;
}
