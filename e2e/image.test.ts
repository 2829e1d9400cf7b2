// What scripts/package has put in the folder PACKAGES. umoci unpacks the image, which then runs in its own root.

import assert from "node:assert/strict";
import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { freePort } from "./support/ports.ts";
import { ROOT } from "./support/server.ts";

const { PACKAGES } = process.env;
const isRoot = process.getuid?.() === 0;
const archive = PACKAGES && readdirSync(PACKAGES).find((file) => file.endsWith("-image.tar"));
const skip = !archive && "PACKAGES names no folder in which scripts/package has made an image";
const OWN_MOUNTS = ["--mount", ...(isRoot ? [] : ["--map-root-user"])];
const canChangeRoot = spawnSync("unshare", [...OWN_MOUNTS, "true"]).status === 0;

describe("the container image", { skip }, () => {
  const scratch = mkdtempSync(join(tmpdir(), "nebulapad-image-"));
  const [layout, root] = [join(scratch, "layout"), join(scratch, "bundle/rootfs")];
  const json = (...path: string[]) => JSON.parse(readFileSync(join(...path), "utf8"));
  let name = "";
  let config: {
    Entrypoint: string[];
    Cmd: string[];
    Env: string[];
    User: string;
    Healthcheck: { Test: string[] };
  };

  before(() => {
    mkdirSync(layout);
    execFileSync("tar", ["-xf", join(PACKAGES as string, archive as string), "-C", layout]);
    const [forDocker] = json(layout, "manifest.json");
    [name] = forDocker.RepoTags;
    config = json(layout, forDocker.Config).config;
    const image = `${layout}:${name.split(":")[1]}`;
    const rootless = isRoot ? [] : ["--rootless"];
    execFileSync("umoci", ["unpack", ...rootless, "--image", image, join(scratch, "bundle")]);
  });
  after(() => rmSync(scratch, { recursive: true, force: true }));

  /** As a runtime would start it, but on a loopback port. */
  function inside(command: string[], listen: string): [string, string[], { env: Record<string, string> }] {
    const env = {
      ...Object.fromEntries(config.Env.map((pair) => pair.split("="))),
      NEBULAPAD_LISTEN: listen,
    };
    const [user, group] = config.User.split(":");
    const as = isRoot ? [`--setuid=${user}`, `--setgid=${group}`] : ["--user"];
    // Every runtime supplies the devices.
    const steps = 'mount --rbind /dev "$0/dev" && exec unshare --root="$0" --wd=/data "$@"';
    const shell = ["/bin/sh", "-c", `PATH=/usr/bin:/bin; ${steps}`, root, ...as, ...command];
    return ["/usr/bin/unshare", [...OWN_MOUNTS, ...shell], { env }];
  }

  test("holds only the binary and certificates, and is the one that the compose example names", () => {
    const all = readdirSync(root, { recursive: true, encoding: "utf8" });
    const files = all.filter((path) => !statSync(join(root, path)).isDirectory());
    assert.deepEqual(files.sort(), ["etc/ssl/certs/ca-certificates.crt", "nebulapad"]);
    const certificates = readFileSync(join(root, files[0] as string), "utf8");
    assert.ok(certificates.split("-----BEGIN CERTIFICATE-----\n").length > 100);
    assert.match(config.User, /^[1-9]\d*:[1-9]\d*$/);
    assert.ok(readFileSync(join(ROOT, "deploy/compose.yaml"), "utf8").includes(`image: ${name}\n`));
  });

  const needsRoot = { skip: !canChangeRoot && "this user may not make a mount namespace" };
  test("serves, keeps a document over a restart, and is healthy only while it runs", needsRoot, async () => {
    // A runtime supplies this file. Finding a name in it shows that the binary needs no library for that.
    writeFileSync(join(root, "etc/hosts"), "127.0.0.1 pad\n");
    mkdirSync(join(root, "dev"));
    const port = await freePort();
    const [listen, url] = [`pad:${port}`, `http://127.0.0.1:${port}`];
    const isHealthy = (address = listen) =>
      spawnSync(...inside(config.Healthcheck.Test.slice(1), address)).status === 0;
    async function whileServing<T>(use: (pid?: number) => Promise<T>): Promise<T> {
      const server = spawn(...inside([...config.Entrypoint, ...config.Cmd], listen));
      const exit = once(server, "exit");
      try {
        await Promise.race([once(server.stdout, "data"), exit]);
        assert.equal(server.exitCode, null, String(server.stderr.read()));
        return await use(server.pid);
      } finally {
        server.kill("SIGTERM");
        assert.deepEqual(await exit, [0, null]);
      }
    }

    assert.equal(isHealthy(), false);
    const doc = await whileServing(async (pid) => {
      assert.equal(isHealthy(), true);
      assert.equal(isHealthy(`0.0.0.0:${port}`), true);
      assert.doesNotMatch(readFileSync(`/proc/${pid}/status`, "utf8"), /^Uid:\s+0\s/m);
      assert.match(await (await fetch(url)).text(), /<title>Nebulapad<\/title>/);
      return (await fetch(`${url}/api/docs`, { method: "POST", body: "Kept." })).json();
    });
    assert.equal(isHealthy(), false);
    await whileServing(async () => {
      const headers = { authorization: `Bearer ${doc.view_key}` };
      assert.equal(await (await fetch(`${url}/api/docs/${doc.id}/text`, { headers })).text(), "Kept.");
    });
  });
});
