// A reverse proxy on loopback that can answer in the server's place, as a login proxy does.

import { once } from "node:events";
import { createServer, type IncomingMessage, request, type ServerResponse } from "node:http";
import { type AddressInfo, connect, type Socket } from "node:net";

const LOGIN_PAGE = "<!doctype html><title>Login</title><h1>Company login</h1>";

/** A status to answer with, where 302 leads to the login page; or an address to redirect to; or nothing. */
type Gate = (request: IncomingMessage) => number | string | undefined;

export class LoginProxy {
  url = "";
  private gate: Gate = () => undefined;
  private readonly sockets = new Set<Socket>();
  private readonly listener = createServer((incoming, response) => this.answer(incoming, response));

  constructor(private readonly serverPort: number) {
    this.listener.on("upgrade", (incoming: IncomingMessage, browser: Socket) =>
      this.upgrade(incoming, browser),
    );
  }

  async start(): Promise<this> {
    await once(this.listener.listen(0, "127.0.0.1").unref(), "listening");
    this.url = `http://127.0.0.1:${(this.listener.address() as AddressInfo).port}`;
    return this;
  }

  /** Also ends the open WebSockets. */
  set(gate: Gate): void {
    this.gate = gate;
    for (const socket of this.sockets) socket.destroy();
  }

  private answer(incoming: IncomingMessage, response: ServerResponse): void {
    const verdict = incoming.url === "/login" ? 200 : this.gate(incoming);
    if (verdict === 302 || typeof verdict === "string") {
      response.writeHead(302, { location: verdict === 302 ? "/login" : verdict }).end();
    } else if (verdict) {
      response
        .writeHead(verdict, { "content-type": "text/html", "cache-control": "no-store" })
        .end(LOGIN_PAGE);
    } else {
      const { method, url: path, headers } = incoming;
      const onward = request({ host: "127.0.0.1", port: this.serverPort, method, path, headers }, (answer) =>
        answer.pipe(response.writeHead(answer.statusCode ?? 502, answer.headers)),
      );
      incoming.pipe(onward.on("error", () => response.destroy()));
    }
  }

  private upgrade(incoming: IncomingMessage, browser: Socket): void {
    browser.on("error", () => undefined);
    if (this.gate(incoming)) {
      browser.end("HTTP/1.1 401 Unauthorized\r\ncontent-length: 0\r\n\r\n");
      return;
    }
    const server = connect(this.serverPort, "127.0.0.1").on("error", () => browser.destroy());
    const headers = Object.entries(incoming.headers).map(([name, value]) => `${name}: ${value}\r\n`);
    server.write(`GET ${incoming.url} HTTP/1.1\r\n${headers.join("")}\r\n`);
    browser.pipe(server).pipe(browser);
    this.sockets.add(browser).add(server);
  }
}
