// Hocuspocus with no storage. The argument, if any, is its flushDelay in milliseconds.

import { Server } from "@hocuspocus/server";

const delay: string | undefined = process.argv[2];
const server = new Server({ address: "127.0.0.1", port: 0, quiet: true, flushDelay: Number(delay ?? 0) });
await server.listen();
console.log(`http://127.0.0.1:${server.address.port}/`);
