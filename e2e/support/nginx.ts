// The example configuration behind a real nginx, with a certificate of its own in `fullchain.pem`.

import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { ROOT, type Server } from "./server.ts";
import { eventually } from "./wait.ts";

export function configureNginx({ scratch, port: upstream }: Server, port: number): void {
  const certificate =
    "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE -keyout privkey.pem -out fullchain.pem";
  execFileSync("openssl", certificate.split(" "), { cwd: scratch, stdio: "ignore" });
  const example = readFileSync(join(ROOT, "deploy/nginx.conf"), "utf8")
    .replace("listen 443", `listen 127.0.0.1:${port}`)
    .replaceAll("127.0.0.1:8080", `127.0.0.1:${upstream}`)
    .replace("/var/log/nginx/nebulapad.log", "log")
    .replaceAll("/etc/ssl/example.org", scratch);
  const folders = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const http = `http { access_log log; ${folders.join(" ")}\n${example}\n}`;
  writeFileSync(
    join(scratch, "nginx.conf"),
    `daemon off; master_process off; pid pid; error_log log; events {} ${http}`,
  );
}

export async function startNginx({ scratch }: Server, port: number): Promise<() => Promise<void>> {
  const nginx = spawn("nginx", ["-p", scratch, "-c", "nginx.conf", "-e", "stderr"], { stdio: "ignore" });
  await eventually(() => once(connect(port, "127.0.0.1").end(), "connect"));
  return async () => {
    if (nginx.kill("SIGKILL")) await once(nginx, "exit");
  };
}
