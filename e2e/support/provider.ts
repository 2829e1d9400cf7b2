// A real OpenID Connect provider on loopback. It is on `localhost`, so that it is another site than the editor.

import { createSign, generateKeyPairSync, type KeyObject, randomUUID } from "node:crypto";
import { once } from "node:events";
import { createServer, type IncomingMessage, type Server, type ServerResponse } from "node:http";
import { text } from "node:stream/consumers";
import OidcProvider from "oidc-provider";
import { freePort } from "./ports.ts";
import type { Tab } from "./tab.ts";
import { type User, WITH_WORKER, type World } from "./world.ts";

const ACCOUNTS = {
  otter: { name: "Otter", email: "otter@example.org", email_verified: true, groups: ["river"] },
  heron: { name: "Heron", email: "Heron@example.org", email_verified: true, groups: ["river", "birds"] },
  // It claims another's address.
  cuckoo: { name: "Cuckoo", email: "heron@example.org", email_verified: false, groups: [] },
  fox: { name: "Fox", email: "fox@elsewhere.example", email_verified: true, groups: [] },
};

export function newKey(): KeyObject {
  return generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey;
}

export class Provider {
  key = newKey();
  readonly accounts = structuredClone(ACCOUNTS);
  /** Changes an ID token's claims on its way, and may give another key to sign it with. */
  tamper?: (claims: Record<string, unknown>) => KeyObject | undefined;
  private port = 0;
  private listener?: Server;

  constructor(private readonly world: World) {}

  /** Starts one, and the world's server again with sign-in. It stops with `use`. */
  static async serving(
    world: World,
    flags: string[],
    use: (provider: Provider) => Promise<void>,
  ): Promise<void> {
    const provider = await new Provider(world).start();
    try {
      const client = ["--oidc-client-id", "pad", "--oidc-client-secret", "s3cret/+"];
      const addresses = [
        "--oidc-issuer",
        `http://localhost:${provider.port}`,
        "--public-url",
        world.server.url,
      ];
      world.server.flags = [...addresses, ...client, ...flags];
      await world.server.stop();
      await world.server.start();
      await use(provider);
    } finally {
      provider.stop();
    }
  }

  async start(): Promise<this> {
    this.port ||= await freePort();
    const provider = new OidcProvider(`http://localhost:${this.port}`, {
      clients: [
        {
          client_id: "pad",
          client_secret: "s3cret/+",
          redirect_uris: [`${this.world.server.url}/auth/callback`],
        },
      ],
      jwks: { keys: [{ ...this.key.export({ format: "jwk" }), kid: randomUUID() }] },
      cookies: { keys: ["for the tests"] },
      claims: { email: ["email", "email_verified"], profile: ["name", "groups"] },
      pkce: { required: () => true },
      features: { devInteractions: { enabled: false } },
      ttl: { AccessToken: 600, Grant: 600, IdToken: 600, Interaction: 600, Session: 600 },
      findAccount: (_, id) => ({ accountId: id, claims: () => ({ sub: id, ...this.accounts[id] }) }),
    });
    provider.use(async (context, next) => {
      await next();
      if (this.tamper && context.body?.id_token) context.body.id_token = this.tampered(context.body.id_token);
    });
    const serve = provider.callback();
    this.listener = createServer((request, response) =>
      request.url.startsWith("/interaction/")
        ? this.logIn(provider, request, response)
        : serve(request, response),
    );
    await once(this.listener.listen(this.port, "127.0.0.1"), "listening");
    return this;
  }

  stop(): void {
    this.listener?.close().closeAllConnections();
  }

  private tampered(token: string): string {
    const [header, payload] = token.split(".");
    const claims = JSON.parse(Buffer.from(payload, "base64url").toString());
    const key = this.tamper(claims) ?? this.key;
    const signed = `${header}.${Buffer.from(JSON.stringify(claims)).toString("base64url")}`;
    return `${signed}.${createSign("RSA-SHA256").update(signed).sign(key, "base64url")}`;
  }

  private async logIn(provider, request: IncomingMessage, response: ServerResponse): Promise<void> {
    if (request.method === "GET") {
      const buttons = Object.keys(ACCOUNTS).map((id) => `<button name="id" value="${id}">${id}</button>`);
      return void response
        .setHeader("content-type", "text/html")
        .end(`<form method="post">${buttons.join("")}</form>`);
    }
    const accountId = new URLSearchParams(await text(request)).get("id");
    const grant = new provider.Grant({ accountId, clientId: "pad" });
    grant.addOIDCScope("openid email profile");
    await provider.interactionFinished(request, response, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  }

  /** A browser of its own, at the address that the provider sends people back to. */
  async user(): Promise<User> {
    return Object.assign(await this.world.user(WITH_WORKER), { site: this.world.server.url });
  }

  /** From a page that offers it. */
  async signIn(tab: Tab, id: keyof typeof ACCOUNTS): Promise<Tab> {
    await tab.page.getByText("Sign in", { exact: true }).last().click();
    await tab.press(id);
    return tab;
  }

  /** A new browser, on its home page. */
  async signedIn(id: keyof typeof ACCOUNTS): Promise<[User, Tab]> {
    const user = await this.user();
    const home = await this.signIn(await user.visit("/"), id);
    await home.page.getByRole("button", { name: ACCOUNTS[id].name }).waitFor();
    return [user, home];
  }
}
