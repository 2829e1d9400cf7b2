// The way to all that is about folders and signing in. None of it loads until it is needed.

import { logFailure, messageOf } from "../browser/errors.ts";
import { openedKey } from "../browser/history.ts";
import { OnDemand } from "../browser/on-demand.ts";
import { SIGN_IN, SPACE, signedInAs } from "../browser/space.ts";

export type SlotName = "folder" | "crumb" | "home" | "sharing";
export type Command =
  "newFolder" | "shareFolder" | "exportList" | "importList" | "importZip" | "showFiles" | "dropWithdrawn";

export const FOLDERS_DATABASE = `${SPACE} folders`;

const team = new OnDemand("This", () => import("./index.ts"));
const filled = new Set<Element>();
/** Fills the home page's slot, which stays empty while the browser has no folders. */
let fillHome: (() => void) | undefined;

/** A browser that cannot say, or whose server has sign-in, may have some. */
async function mayHaveFolders(): Promise<boolean> {
  const databases = await indexedDB.databases?.().catch(logFailure("list the browser's stores"));
  return Boolean(team.now || SIGN_IN) || (databases?.some(({ name }) => name === FOLDERS_DATABASE) ?? true);
}

/** Called again whenever `value` changes. */
export async function fill(
  name: SlotName,
  element: HTMLElement,
  value: string,
  tell: (news: unknown) => void,
): Promise<void> {
  filled.add(element);
  const show = (): Promise<void> =>
    team.use((part) => filled.has(element) && part.fill(name, element, value, tell));
  if (name === "home") fillHome = () => void show().catch(logFailure("list the folders"));
  try {
    if (name === "home" && !value && !team.now && !(await mayHaveFolders())) return;
    await show();
  } catch (error) {
    if (name === "folder") element.textContent = messageOf(error);
  }
}

export function vacate(name: SlotName, element: HTMLElement): void {
  filled.delete(element);
  team.now?.vacate(name, element);
}

export function command(name: Command | "drop", argument: unknown): void {
  if (!team.now) fillHome?.();
  team.use((part) => part.command(name, argument)).catch((error: unknown) => alert(messageOf(error)));
}

/** A directory is always for a folder. So is a zip, and in a folder any file, unless it lands on a text. */
function takeDrop(event: DragEvent): void {
  const items = [...(event.dataTransfer?.items ?? [])].filter(({ kind }) => kind === "file");
  // They must be taken now, as the event's data is gone once it has been handled.
  const dropped = items.map((item) => item.webkitGetAsEntry() ?? item.getAsFile());
  const target = event.target as Element;
  const isDirectory = dropped.some((entry) => (entry as FileSystemEntry | null)?.isDirectory);
  const isZip = dropped.some((entry) => /\.zip$/i.test(entry?.name ?? ""));
  const isOnPage = Boolean(target.closest?.(".page"));
  const isInFolder = document.querySelector(".workspace") !== null;
  const isTaken = isInFolder ? isDirectory || !isOnPage : (isDirectory || isZip) && !isOnPage;
  if (!isTaken || dropped.length === 0) return;
  event.preventDefault();
  event.stopPropagation();
  command("drop", { dropped, target });
}

addEventListener("drop", takeDrop, true);
addEventListener(
  "dragover",
  (event) => event.dataTransfer?.types.includes("Files") && event.preventDefault(),
);

/** A page that needs the part in any case loads it beside the WASM, and not after. */
export function preload(): void {
  if (SIGN_IN || location.href.startsWith(`${document.baseURI}f/`))
    team.load().catch(logFailure("load the folders"));
}

/** Holds the page up only if a link is opened in somebody's space. */
export async function askBeforeLink(): Promise<void> {
  if (signedInAs() && openedKey())
    await team
      .load()
      .then((part) => part.askBeforeLink())
      .catch(logFailure("ask who is here"));
}

/** This calls into the WASM, so that must have started. */
export function followAccount(): void {
  if (SIGN_IN) team.use((part) => part.followAccount()).catch(logFailure("follow the account"));
}
