// Runs the test files that it is given, several at once. In one process they share the start of Playwright and
// of the browsers, which would otherwise take a tenth of the time.

import { basename, resolve } from "node:path";
import { describe } from "node:test";
// Its hook must belong to the whole run, and not to the first file that imports it.
import "./support/world.ts";

describe("e2e", { concurrency: 4 }, () => {
  for (const file of process.argv.slice(2)) {
    describe(basename(file), { concurrency: 1 }, () => import(resolve(file)));
  }
});
