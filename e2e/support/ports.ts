// Ports for servers that stop and start again. The system hands out only higher ones, so no other
// connection takes them meanwhile, and each test process has a block of its own.

import { once } from "node:events";
import { createServer } from "node:net";

const BLOCK = 40;
let taken = 0;

export async function freePort(): Promise<number> {
  for (let attempt = 1; ; attempt++) {
    const port = 11_000 + (process.pid % 499) * BLOCK + (taken++ % BLOCK);
    try {
      const listener = createServer().listen(port, "127.0.0.1");
      await once(listener, "listening");
      await once(listener.close(), "close");
      return port;
    } catch (error) {
      if (attempt === BLOCK) throw error;
    }
  }
}
