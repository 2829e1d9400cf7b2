// A loopback TCP proxy that stands for one user's network.

import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** `silent` swallows all bytes and closes nothing; `deaf` does so only towards the browser. */
export type Condition = "up" | "down" | "silent" | "deaf";

export class Network {
  url = "";
  delayMs = 0;
  /** How many WebSockets the browser has asked for. */
  sockets = 0;
  bytesToBrowser = 0;
  /** Changes the bytes on their way, seen as Latin-1. It must keep their length. */
  rewrite?: (bytes: string, toBrowser: boolean) => string;
  private condition: Condition = "up";
  private readonly open = new Set<Socket>();
  private readonly listener = createServer((browser) => this.carry(browser));

  constructor(private readonly serverPort: number) {}

  async start(): Promise<this> {
    await once(this.listener.listen(0, "127.0.0.1"), "listening");
    this.url = `http://127.0.0.1:${(this.listener.address() as AddressInfo).port}`;
    return this;
  }

  /** A stream that has lost bytes cannot go on, so `up` and `down` both end all connections. */
  set(condition: Condition): void {
    this.condition = condition;
    if (condition === "up" || condition === "down") for (const socket of this.open) socket.destroy();
  }

  close(): void {
    this.set("down");
    this.listener.close();
  }

  private carry(browser: Socket): void {
    if (this.condition === "down") {
      browser.destroy();
      return;
    }
    const server = connect(this.serverPort, "127.0.0.1");
    for (const [from, to] of [
      [browser, server],
      [server, browser],
    ] as const) {
      const pass = (act: () => void) => {
        if (this.condition === "silent" || (this.condition === "deaf" && to === browser)) return;
        if (this.delayMs > 0) setTimeout(act, this.delayMs);
        else act();
      };
      this.open.add(from.setNoDelay());
      from.on("data", (chunk: Buffer) => {
        if (to === browser) this.bytesToBrowser += chunk.length;
        else if (/^GET \S+\/socket /.test(chunk.toString("latin1", 0, 200))) this.sockets++;
        const changed = this.rewrite?.(chunk.toString("latin1"), to === browser);
        pass(() => to.write(changed === undefined ? chunk : Buffer.from(changed, "latin1")));
      });
      from.on("error", () => undefined);
      from.on("close", () => {
        this.open.delete(from);
        pass(() => to.end());
      });
    }
  }
}
