// Ports for servers that stop and start again. The system hands out only higher ones, so no other
// connection takes them meanwhile, and each test process starts at another.

import { once } from "node:events";
import { createServer } from "node:net";

const MOST_ATTEMPTS = 40;
let next = process.pid * 997;

export async function freePort(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const port = 11_000 + (next++ % 20_000);
    try {
      const listener = createServer().listen(port, "127.0.0.1");
      await once(listener, "listening");
      await once(listener.close(), "close");
      return port;
    } catch (error) {
      if (attempt === MOST_ATTEMPTS) throw error;
    }
  }
}
