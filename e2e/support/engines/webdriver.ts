// A client for plain W3C WebDriver.

import { type Driver, WINDOW } from "./driver.ts";

export async function command<T>(method: string, url: string, body?: object): Promise<T> {
  const signal = AbortSignal.timeout(120_000);
  const response = await fetch(url, { method, body: JSON.stringify(body), signal }).catch((cause) => {
    throw new Error(`${method} ${url} got no answer`, { cause });
  });
  const { value } = await response.json();
  if (!response.ok) throw new Error(`${method} ${url}: ${value.error}: ${value.message}`);
  return value;
}

/** Starts a browser through the WebDriver server at `server`. `close` ends only that browser. */
export async function connect(server: string): Promise<Driver> {
  const { sessionId } = await command<{ sessionId: string }>("POST", `${server}/session`, {
    capabilities: {},
  });
  const session = `${server}/session/${sessionId}`;
  const post = <T = void>(path: string, body: object = {}) => command<T>("POST", `${session}/${path}`, body);
  const perform = (type: "key" | "pointer", actions: object[]) =>
    post("actions", { actions: [{ type, id: type, actions }] });
  await post("window/rect", WINDOW);
  return {
    goTo: (url) => post("url", { url }),
    reload: () => post("refresh"),
    evaluate: (expression) => post("execute/sync", { script: `return (${expression});`, args: [] }),
    type: (text) =>
      perform(
        "key",
        [...text].flatMap((value) => ["keyDown", "keyUp"].map((type) => ({ type, value }))),
      ),
    click: (x, y) =>
      perform("pointer", [
        { type: "pointerMove", x, y, duration: 0 },
        { type: "pointerDown", button: 0 },
        { type: "pointerUp", button: 0 },
      ]),
    async chooseFile(selector, path) {
      const found = await post<object>("element", { using: "css selector", value: selector });
      await post(`element/${Object.values(found)[0]}/value`, { text: path });
    },
    screenshot: async () => Buffer.from(await command<string>("GET", `${session}/screenshot`), "base64"),
    close: () => command("DELETE", session),
  };
}
