// Mermaid diagrams. Mermaid writes styles and HTML of the document's choosing, so it runs in a frame
// that can reach nothing, and the page shows only an image of the result.

import frameAddress from "generated/diagram.html";
import { messageOf } from "../browser/errors.ts";
import { OnDemand } from "../browser/on-demand.ts";
import { element } from "../widgets/dom.ts";
import type { Answer, Picture } from "./diagram-frame.ts";

const KEPT_ANSWERS = 100;
/** A diagram that is being typed is drawn only in a pause. */
const PAUSE_MS = 300;
const PATIENCE_MS = 30_000;
/** The frame's own message follows its load at once, unless something else was loaded. */
const GREETING_MS = 3000;

const answers = new Map<string, Answer>();
/** Mermaid draws one at a time. */
let queue: Promise<unknown> = Promise.resolve();

/** The server's policy for the file sandboxes it. The attribute would put it beyond the service worker. */
const frame = new OnDemand("Showing diagrams", () => {
  const made = element("iframe", { className: "diagram-frame", title: "Draws diagrams", inert: true });
  made.src = new URL(frameAddress, import.meta.url).href;
  document.body.append(made);
  const listening = new AbortController();
  const greeted = new Promise<Window>((resolve, reject) => {
    const greet = ({ source }: MessageEvent): unknown =>
      source === made.contentWindow && resolve(source as Window);
    addEventListener("message", greet, listening);
    made.addEventListener("load", () => setTimeout(reject, GREETING_MS));
  });
  greeted.catch(() => made.remove()).finally(() => listening.abort());
  return greeted;
});

async function ask(source: string): Promise<Answer> {
  const [target, { port1, port2 }] = [await frame.load(), new MessageChannel()];
  target.postMessage(source, "*", [port2]);
  const answer = await new Promise<Answer>((resolve, reject) => {
    port1.onmessage = ({ data }: MessageEvent<Answer>) => resolve(data);
    setTimeout(reject, PATIENCE_MS, new Error("It takes too long."));
  }).finally(() => port1.close());
  answers.set(source, answer);
  for (const oldest of [...answers.keys()].slice(0, -KEPT_ANSWERS)) answers.delete(oldest);
  return answer;
}

/** Puts the diagram in place of its source, or says under the source what is wrong. */
export async function drawDiagram(code: HTMLElement, isScreen: boolean): Promise<void> {
  const [source, listing] = [code.textContent ?? "", code.parentElement ?? code];
  let answer = answers.get(source);
  if (!answer) {
    if (isScreen) await new Promise((resolve) => setTimeout(resolve, PAUSE_MS));
    const turn = queue.then(() =>
      isScreen && !code.isConnected ? undefined : (answers.get(source) ?? ask(source)),
    );
    queue = turn.catch(() => undefined);
    answer = await turn.catch((error: unknown) => ({ error: messageOf(error) }));
  }
  if (!answer) return;
  if ("error" in answer) {
    listing.after(element("p", { className: "fault" }, `This diagram cannot be drawn. ${answer.error}`));
    return;
  }
  const { light, dark, description } = answer;
  const image = element("img", {
    src: asAddress(light),
    alt: description,
    width: light.width,
    height: light.height,
  });
  const night = element("source", {
    srcset: asAddress(dark),
    media: "screen and (prefers-color-scheme: dark)",
  });
  listing.replaceWith(element("picture", { className: "diagram" }, night, image));
}

function asAddress({ svg }: Picture): string {
  return `data:image/svg+xml,${encodeURIComponent(svg)}`;
}
