// One HTTP exchange, and what a program written against a release may rely on in it.

import assert from "node:assert/strict";
import { type IncomingHttpHeaders, request } from "node:http";
import { text } from "node:stream/consumers";

export interface Question {
  method: string;
  path: string;
  headers?: Record<string, string>;
  body?: string | Buffer;
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  body: string;
}

/** Unlike fetch, this follows no redirect, unpacks nothing, and can ask for a WebSocket. */
export function ask(port: number, { method, path, headers, body }: Question): Promise<Answer> {
  return new Promise((resolve, reject) => {
    request({ host: "127.0.0.1", port, method, path, headers, agent: false })
      .on("error", reject)
      .on("response", (response) => {
        const { statusCode: status = 0, headers } = response;
        text(response).then((body) => resolve({ status, headers, body }), reject);
      })
      .on("upgrade", ({ statusCode: status = 0, headers }, socket) => {
        socket.destroy();
        resolve({ status, headers, body: "" });
      })
      .end(body);
  });
}

const FRAMING_HEADERS = ["content-length", "transfer-encoding"];
/** The page's policy has a nonce, and follows what the page needs. */
const VARYING_HEADERS = ["date", "retry-after", "content-security-policy"];
/** Random, read from the clock, or meant for people. They only keep their type. */
const VARYING_FIELD = /\.(id|\w+_key|created|time|retry_after|message)$/;

/** `today` has all that `released` has. Objects may gain fields. */
function assertCovers(today: unknown, released: unknown, at: string): void {
  if (Array.isArray(released)) {
    assert.equal((today as unknown[] | undefined)?.length, released.length, `${at} has another length`);
  }
  if (typeof released === "object" && released !== null) {
    for (const [key, value] of Object.entries(released)) {
      assertCovers((today as Record<string, unknown> | undefined)?.[key], value, `${at}.${key}`);
    }
  } else if (VARYING_FIELD.test(at)) {
    assert.equal(typeof today, typeof released, `${at} is ${today}, and was a ${typeof released}`);
  } else {
    assert.equal(today, released, `${at} is ${today}, and was ${released}`);
  }
}

/** Each metric's type, and each series without its values. */
function seriesOf(metrics: string): string[] {
  const lines = metrics.split("\n").filter((line) => !line.startsWith("# HELP"));
  return lines.map((line) => (line.startsWith("#") ? line : line.replace(/="[^"]*"| \S+$/g, "")));
}

/** Clients are generated from the file, and take their methods' names from it. */
function operationsOf(openapi: string): string[] {
  const { paths } = JSON.parse(openapi) as {
    paths: Record<string, Record<string, { operationId?: string }>>;
  };
  return Object.entries(paths).flatMap(([path, item]) =>
    Object.entries(item).flatMap(([method, { operationId }]) =>
      operationId ? [`${method} ${path} ${operationId}`] : [],
    ),
  );
}

function assertIncludes(today: string[], released: string[], at: string): void {
  const gone = released.filter((item) => !today.includes(item));
  assert.deepEqual({ at, gone }, { at, gone: [] });
}

function withoutIds(header: string | string[] | undefined): string {
  return String(header).replace(/\/docs\/\w+/, "/docs/ID");
}

export function assertCompatible(today: Answer, released: Answer, at: string): void {
  assert.equal(today.status, released.status, `${at} gives ${today.status}, and gave ${released.status}`);
  for (const [name, value] of Object.entries(released.headers)) {
    if (VARYING_HEADERS.includes(name)) assert.ok(today.headers[name], `${at} lacks ${name}`);
    else if (!FRAMING_HEADERS.includes(name))
      assertCovers(withoutIds(today.headers[name]), withoutIds(value), `${at}: ${name}`);
  }
  const type = released.body ? (released.headers["content-type"] ?? "") : "";
  if (type.startsWith("text/plain")) {
    assertCovers(today.body, released.body, `${at}: text`);
  } else if (type.startsWith("application/openmetrics-text")) {
    assertIncludes(seriesOf(today.body), seriesOf(released.body), at);
  } else if (type.startsWith("application/json")) {
    const fields = JSON.parse(released.body);
    if (fields.openapi) assertIncludes(operationsOf(today.body), operationsOf(released.body), at);
    else assertCovers(JSON.parse(today.body), fields, `${at}: body`);
  }
}
