// A loopback TCP proxy that stands for one user's network.

import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";

const PACKET_BYTES = 1400;

/** `silent` swallows all bytes and closes nothing; `deaf` does so only towards the browser. */
export type Condition = "up" | "down" | "silent" | "deaf";

export class Network {
  url = "";
  /** Towards the browser, for all its connections together. 0 is no limit. */
  bytesPerSecond = 0;
  /** How many WebSockets the browser has asked for. */
  sockets = 0;
  bytesToBrowser = 0;
  /** Changes the bytes on their way, seen as Latin-1. It must keep their length. */
  rewrite?: (bytes: string, toBrowser: boolean) => string;
  /** How long a request that starts so is held back, to put it behind others. */
  holdMs?: (start: string) => number;
  private condition: Condition = "up";
  private busyUntil = 0;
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

  /** Sends a packet at a time, each when the link is free. */
  private async trickle(bytes: Buffer, from: Socket, to: Socket): Promise<void> {
    from.pause();
    for (let sent = 0; sent < bytes.length && to.writable; sent += PACKET_BYTES) {
      const packet = bytes.subarray(sent, sent + PACKET_BYTES);
      this.busyUntil = Math.max(this.busyUntil, Date.now()) + (1000 * packet.length) / this.bytesPerSecond;
      await sleep(this.busyUntil - Date.now());
      to.write(packet);
    }
    from.resume();
  }

  private async hold(bytes: Buffer, from: Socket, to: Socket, holdMs: number): Promise<void> {
    from.pause();
    await sleep(holdMs);
    to.write(bytes);
    from.resume();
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
      const isOpen = () => this.condition !== "silent" && (this.condition !== "deaf" || to === server);
      this.open.add(from.setNoDelay());
      from.on("data", (chunk: Buffer) => {
        if (to === browser) this.bytesToBrowser += chunk.length;
        else if (/^GET \S+\/socket /.test(chunk.toString("latin1", 0, 200))) this.sockets++;
        const changed = this.rewrite?.(chunk.toString("latin1"), to === browser);
        const bytes = changed === undefined ? chunk : Buffer.from(changed, "latin1");
        const holdMs = to === server && this.holdMs?.(chunk.toString("latin1", 0, 200));
        if (holdMs) void this.hold(bytes, from, to, holdMs);
        else if (to === browser && this.bytesPerSecond > 0) void this.trickle(bytes, from, to);
        else if (isOpen()) to.write(bytes);
      });
      from.on("error", () => undefined);
      from.on("close", () => {
        this.open.delete(from);
        if (isOpen()) to.end();
      });
    }
  }
}
