// WebKitGTK's MiniBrowser. It has no headless mode, so each gets a display, and with it the focus, to itself.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { freePort } from "../ports.ts";
import { Program } from "../program.ts";
import { eventually } from "../wait.ts";
import { type Engine, WINDOW } from "./driver.ts";
import { reportingFaults } from "./page-faults.ts";
import { environment, executable } from "./programs.ts";
import { command, connect } from "./webdriver.ts";

/** Xvfb picks a free display, and prints its number once it is ready. */
const XVFB_FLAGS = `-displayfd 1 -nolisten tcp -screen 0 ${WINDOW.width}x${WINDOW.height}x24`.split(" ");

export const webkit: Engine = {
  name: "WebKit",
  unavailable: process.platform === "darwin" ? "WebKitGTK and its driver do not exist on macOS" : undefined,
  async launch(home, report) {
    const [program, xvfb] = [executable("WEBKIT_DRIVER", "WebKitWebDriver"), executable("XVFB", "Xvfb")];
    const screen = new Program(spawn(xvfb, XVFB_FLAGS, { env: environment(home) }));
    const children = [screen];
    // A browser that hangs ends when its display does.
    const stop = () => Promise.all(children.map((child) => child.kill("SIGTERM")));
    try {
      const [, display] = await eventually(
        () => /^(\d+)\n/m.exec(screen.output) ?? assert.fail("Xvfb named no display"),
      );
      const port = await freePort();
      const desktop = { DISPLAY: `:${display}`, GDK_BACKEND: "x11", GIO_USE_PROXY_RESOLVER: "dummy" };
      const env = { ...environment(home), ...desktop };
      children.push(new Program(spawn(program, ["--host=127.0.0.1", `--port=${port}`], { env })));
      const server = `http://127.0.0.1:${port}`;
      await eventually(() => command("GET", `${server}/status`));
      const driver = reportingFaults(await connect(server), report);
      return { ...driver, close: () => driver.close().finally(stop) };
    } catch (cause) {
      await stop();
      throw new Error(`WebKit did not start: ${children.map((child) => child.output).join("")}`, { cause });
    }
  },
};
