// Links that chat programs and mail have mangled.

import assert from "node:assert/strict";
import { test } from "node:test";
import { mended } from "../../client/editor/browser/address.ts";

test("a mangled link gets its plain form back", () => {
  const base = "https://pad.test/notes/";
  const id = "0123456789abcdef".repeat(2);
  const key = "fedcba9876543210".repeat(2);
  const links = [
    `${id}%23${key}`,
    `${id}%2523${key}`,
    `${id}/%23${key}).`,
    `${id}/#${key}`,
    `${id}%23${key}?utm_source=chat`,
    `${id}?click=${"0".repeat(32)}#${key}`,
    `${id}#%20${key.slice(0, 9)}%0A${key.slice(9)}%E2%80%8B`,
    `${id}%23${key}#section`,
    `${id}%23${key}`.toUpperCase(),
  ];
  for (const link of links) assert.equal(mended(`${base}d/${link}`, base), `${base}d/${id}#${key}`, link);
});
