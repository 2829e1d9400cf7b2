// Stands in a user's WebSockets, to hold frames back.

import type { WebSocketRoute } from "playwright-core";
import type { User } from "./world.ts";

export type Frame = string | Buffer;

export const UNCHANGED = (frame: Frame): Frame[] => [frame];

export function isMessage(frame: Frame, type: string): frame is string {
  return typeof frame === "string" && JSON.parse(frame).type === type;
}

export class Tap {
  /** Gives the frames to pass on in place of one from the page. */
  toServer = UNCHANGED;
  private server?: WebSocketRoute;

  static async on({ context }: User): Promise<Tap> {
    const tap = new Tap();
    await context.routeWebSocket(/\/socket$/, (page) => tap.carry(page));
    return tap;
  }

  tellServer(frame: Frame): void {
    this.server?.send(frame);
  }

  private carry(page: WebSocketRoute): void {
    const server = page.connectToServer();
    this.server = server;
    page.onMessage((frame) => {
      for (const passed of this.toServer(frame)) server.send(passed);
    });
  }
}
