// Every command, flag and environment variable in a release's --help still works.

import assert from "node:assert/strict";
import { test } from "node:test";
import { type Flag, readCommands } from "./support/releases/help.ts";
import { RELEASES } from "./support/releases/list.ts";
import { BINARY, Server } from "./support/server.ts";

/** The test's server sets the first two itself, and the Rust tests start PostgreSQL for the third. */
const SET_ELSEWHERE = ["--listen", "--data", "--database-url"];
/** For the flags whose help gives no value to try. */
const SAMPLES: Record<string, string> = {
  "--create-token": "a-token-of-some-length",
  "--trusted-proxy": "127.0.0.1,127.0.0.0/8",
  "--history-retention": "90d",
};

function valueFor(name: string, flag: Flag): string {
  return SAMPLES[name] ?? flag.fallback ?? assert.fail(`add a sample value for ${name}`);
}

async function assertServes(server: Server): Promise<void> {
  try {
    await server.start();
    assert.equal((await fetch(`${server.url}/healthz`)).status, 200);
    // This shows that the settings were read, and not merely tolerated.
    await assert.rejects(server.create(), /no_token/);
  } finally {
    await server.close();
  }
}

for (const { name: release, binary, skip } of RELEASES) {
  test(`${release}: its commands, flags, variables and defaults are all still there`, { skip }, () => {
    const [released, today] = [readCommands(binary), readCommands(BINARY)];
    assert.equal(released.serve.flags["--listen"].variable, "NEBULAPAD_LISTEN", "the help was misread");
    for (const [words, { required, flags }] of Object.entries(released)) {
      const command = today[words] ?? assert.fail(`the command ${words} is gone`);
      assert.deepEqual({ words, required: command.required }, { words, required });
      for (const [name, was] of Object.entries(flags)) {
        const is = command.flags[name] ?? assert.fail(`${words} ${name} is gone`);
        // A flag may gain a short form, a variable and more choices.
        const kept = {
          ...is,
          short: was.short && is.short,
          variable: was.variable && is.variable,
          choices: is.choices.filter((choice) => was.choices.includes(choice)),
        };
        assert.deepEqual({ words, name, ...kept }, { words, name, ...was });
      }
    }
  });

  test(`${release}: today's server starts with all its flags, or all its variables`, { skip }, async () => {
    const [byFlags, byVariables] = [new Server(), new Server()];
    for (const [name, flag] of Object.entries(readCommands(binary).serve.flags)) {
      if (name === "--help" || SET_ELSEWHERE.includes(name)) continue;
      byFlags.flags.push(flag.takesValue ? `${name}=${valueFor(name, flag)}` : name);
      if (flag.variable)
        byVariables.environment[flag.variable] = flag.takesValue ? valueFor(name, flag) : "true";
    }
    await Promise.all([assertServes(byFlags), assertServes(byVariables)]);
  });
}
