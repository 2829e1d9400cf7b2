// The one WebSocket on which a page follows a folder. `docs/protocol.md` has its messages.

import { ApiError } from "../browser/api.ts";
import { socketAddress } from "../browser/space.ts";
import { workingPasses } from "./admission.ts";
import type { Pass } from "./bookmarks.ts";
import type { News } from "./listing.ts";

export interface Visitor {
  name: string;
  hue: number;
  doc: string | null;
}

type Message =
  | ({ type: "listing" } & News)
  | { type: "roster"; people: Visitor[] }
  | { type: "refused"; code: string; message: string; retry_after?: number }
  | { type: "welcome" | "heartbeat" };

export interface Listener {
  /** The passes to try, in order. It is asked at each attempt. */
  passes(): Promise<Pass[]>;
  /** The `others` work too. */
  admitted(pass: Required<Pass>, others: Required<Pass>[]): Promise<void>;
  /** `since` is when the connection was begun. */
  listed(news: News, since: number): void;
  sawPeople(people: Visitor[]): void;
  failed(error: ApiError): void;
}

/** The server is never quiet for this long. */
const SILENCE_MS = 10_000;
/** A large folder's first listing comes as one message, which a slow link takes its time over. */
const FIRST_LISTING_MS = 120_000;
const HEARTBEAT_MS = 10_000;
const FIRST_PAUSE_MS = 250;
const LONGEST_PAUSE_MS = 6000;
/** Trying again is of use only if somebody has done something about it. */
const REFUSED_PAUSE_MS = 30_000;

export class Connection {
  isLive = false;
  private socket: WebSocket | undefined;
  private timer: ReturnType<typeof setTimeout> | undefined;
  private readonly heartbeats = setInterval(() => this.send({ type: "heartbeat" }), HEARTBEAT_MS);
  private failures = 0;
  /** Counts the attempts, so that a late answer to an earlier one is ignored. */
  private attempt = 0;
  private presence: Visitor | undefined;
  private isClosed = false;

  constructor(
    private readonly folder: string,
    private readonly listener: Listener,
  ) {}

  close(): void {
    this.isClosed = true;
    this.hangUp();
    clearInterval(this.heartbeats);
  }

  hurry(): void {
    if (!this.socket) void this.connect();
  }

  show(presence: Visitor): void {
    if (JSON.stringify(presence) === JSON.stringify(this.presence)) return;
    this.presence = presence;
    this.send({ type: "presence", ...presence });
  }

  private send(message: object): void {
    if (this.socket?.readyState === WebSocket.OPEN) this.socket.send(JSON.stringify(message));
  }

  private hangUp(): void {
    this.attempt++;
    clearTimeout(this.timer);
    if (this.socket) this.socket.onmessage = this.socket.onclose = null;
    this.socket?.close();
    this.socket = undefined;
    this.isLive = false;
  }

  async connect(): Promise<void> {
    if (this.isClosed) return;
    this.hangUp();
    const [attempt, since] = [this.attempt, Date.now()];
    try {
      // A socket that fails tells nothing of why, so a plain request goes first.
      const [pass, ...lesser] = await workingPasses(this.folder, await this.listener.passes());
      if (attempt === this.attempt) await this.listener.admitted(pass, lesser);
      if (attempt === this.attempt) this.open(pass.key, since);
    } catch (error) {
      if (attempt === this.attempt)
        this.backOff(error instanceof ApiError ? error : new ApiError("offline", ""));
    }
  }

  private open(key: string, since: number): void {
    const socket = new WebSocket(socketAddress(`api/folders/${this.folder}/socket`));
    this.socket = socket;
    this.expectWord(SILENCE_MS);
    socket.onopen = () => {
      this.send({ type: "hello", key });
      if (this.presence) this.send({ type: "presence", ...this.presence });
    };
    socket.onclose = () => this.backOff(new ApiError("offline", ""));
    socket.onmessage = ({ data }) => typeof data === "string" && this.hear(JSON.parse(data), since);
  }

  private hear(message: Message, since: number): void {
    this.expectWord(message.type === "welcome" ? FIRST_LISTING_MS : SILENCE_MS);
    if (message.type === "listing") {
      this.isLive = true;
      this.failures = 0;
      this.listener.listed(message, since);
    } else if (message.type === "roster") {
      this.listener.sawPeople(message.people);
    } else if (message.type === "refused") {
      // The next plain request tells whether it is for good, and tries the other keys.
      const code = message.code === "limit" ? "limit" : "offline";
      this.backOff(new ApiError(code, message.message, 1000 * (message.retry_after ?? 0)));
    }
  }

  private expectWord(withinMs: number): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => this.backOff(new ApiError("offline", "")), withinMs);
  }

  private backOff(error: ApiError): void {
    this.hangUp();
    const longest = Math.min(FIRST_PAUSE_MS * 2 ** this.failures++, LONGEST_PAUSE_MS);
    // Jitter keeps a restarted server from meeting everybody at the same instant.
    const pauseMs = ["bad_key", "not_found"].includes(error.code)
      ? REFUSED_PAUSE_MS
      : (longest * (1 + Math.random())) / 2;
    this.timer = setTimeout(() => this.connect(), pauseMs + error.retryAfterMs);
    this.listener.failed(error);
  }
}
