// Keeps every page in step with the session: coming back from the provider, adopting, and signing out.

import { forgetDocument } from "generated/nebulapad_client.js";
import { call, codeOf } from "../browser/api.ts";
import { logFailure, messageOf } from "../browser/errors.ts";
import { addressWithKey, mendAddress, showAddress } from "../browser/history.ts";
import { currentSpace, ROOT, SPACE, saveSetting } from "../browser/space.ts";
import { bookmarks } from "../folder/bookmarks.ts";
import { copies, holdsOwnWork } from "../folder/copies.ts";
import type { Change } from "../folder/outbox.ts";
import * as store from "../folder/store.ts";
import { confirm, countOf, tell } from "../widgets/dialogs.ts";
import { adoptNew, offerAdoption } from "./adoption.ts";
import {
  account,
  forgetAccount,
  type Me,
  noteRefusal,
  noteSignedIn,
  signIn,
  takeWayBack,
} from "./session.ts";
import { freeSpace, guestSpace, moveTo, spaceOf, tabs } from "./spaces.ts";
import { dropWithdrawn, stopShowing } from "./withdrawals.ts";

/** A link that has just been opened is in the list by then. */
const ADOPT_AFTER_MS = 3000;
const FOLLOW_EVERY_MS = 60_000;
/** The other tabs have left, and made their last writes, by then. */
const TABS_LEAVE_MS = 700;

export const session = {
  /** `unknown` while the server has not said, and `lapsed` while it asks them to sign in again. */
  state: "unknown" as "unknown" | "in" | "lapsed" | "out",
  watchers: new Set<() => void>(),
};

function leave(): void {
  location.replace(`${document.baseURI}?signed-out`);
}

tabs.onmessage = ({ data }) => (data ? stopShowing(data) : leave());

function tellWatchers(): void {
  for (const watcher of session.watchers) watcher();
}

/** Gives the space to move to, if the session is somebody's who does not belong in this one. */
async function refresh(): Promise<string | undefined> {
  const before = session.state;
  try {
    const me = await call<Me>("GET", "api/me", { takesAnySession: true });
    // A space stays its person's when their session ends. Only one that is nobody's can become another's.
    const space = spaceOf(me.id) ?? (account() ? freeSpace() : SPACE);
    if (space !== SPACE || currentSpace() !== SPACE) return space;
    noteSignedIn(me);
    session.state = me.lapsed ? "lapsed" : "in";
  } catch (error) {
    if (noteRefusal(error)) session.state = "out";
  }
  if (session.state !== before) tellWatchers();
  return undefined;
}

async function followSession(): Promise<void> {
  if (currentSpace() !== SPACE) return leave();
  const space = await refresh();
  if (space) moveTo(space, "?signed-out");
  else await keepUp();
}

/** Brings the account's list and this browser's copies into step. */
async function keepUp(): Promise<void> {
  if (session.state !== "in" && session.state !== "lapsed") return;
  await adoptNew().catch(logFailure("add this browser's links to the account"));
  await dropWithdrawn();
}

/** With no text on the page, nothing is lost by leaving it, and so the sign-in needs no other tab. */
function signInHere(event: MouseEvent): void {
  if (!(event.target as Element).closest?.("a[href$='?sign-in']") || document.querySelector(".cm-content"))
    return;
  event.preventDefault();
  signIn();
}

function followSettings({ key }: StorageEvent): void {
  if (key === `${ROOT} signed-out`) tellWatchers();
  // Somebody has signed in, in another tab.
  if (key === `${SPACE} account`) mendAddress();
}

/** The space that the person belongs in, if that is another. They may choose to leave this one as it is. */
async function arrive(): Promise<string | undefined> {
  const space = await refresh();
  if (space || session.state !== "in" || !(await offerAdoption())) return space;
  const own = freeSpace();
  saveSetting("account", { ...account(), declined: undefined, before: undefined }, own);
  forgetAccount();
  return own;
}

export async function followAccount(): Promise<void> {
  const arrival = location.href.slice(document.baseURI.length);
  if (/^\?sign(ed)?-(in|out)$/.test(arrival)) showAddress(document.baseURI);
  addEventListener("click", signInHere);
  addEventListener("storage", followSettings);
  const space = await arrive();
  if (space) return moveTo(space, arrival === "?signed-in" ? arrival : "?signed-out");
  if (arrival === "?sign-in" && (session.state === "out" || session.state === "lapsed")) return signIn();
  const back = arrival === "?signed-in" ? takeWayBack() : undefined;
  const hasMovedOn = location.href !== document.baseURI;
  if (back && back !== addressWithKey() && !hasMovedOn) {
    showAddress(back);
    return location.reload();
  }
  for (const name of ["focus", "online"]) addEventListener(name, followSession);
  addEventListener("popstate", () => setTimeout(keepUp, ADOPT_AFTER_MS));
  setTimeout(keepUp, ADOPT_AFTER_MS);
  setInterval(followSession, FOLLOW_EVERY_MS);
  await keepUp();
  tellWatchers();
}

/** What goes when the person signs out: all but what was here before them, and that they have left so. */
async function belongings(): Promise<{ documents: string[]; folders: string[]; waiting: number }> {
  const stays = new Set(account()?.declined);
  const documents = (await copies()).filter(({ id, folder }) => !stays.has(id) && !stays.has(folder ?? ""));
  const folders = (await bookmarks()).map(({ id }) => id).filter((id) => !stays.has(id));
  const changes = (await store.read<Change>("change/")).filter(
    ([key, { done }]) => !done && !stays.has(key.split("/")[1] ?? ""),
  );
  const unsent = documents.filter((copy) => holdsOwnWork(copy) || copy.isUnregistered);
  return { documents: documents.map(({ id }) => id), folders, waiting: unsent.length + changes.length };
}

export async function signOut(): Promise<void> {
  try {
    await offerAdoption();
    if (!account()?.declined) return;
    // Keys that only this browser has would be lost with its copies.
    const isAdopted = await adoptNew().then(
      () => true,
      (error) => (codeOf(error) === "sign_in" ? false : Promise.reject(error)),
    );
    const { waiting } = await belongings();
    const consequence = [
      waiting > 0 &&
        `${countOf(waiting, "document")} in this browser ${waiting === 1 ? "has" : "have"} changes that the server lacks. Signing out loses them.`,
      !isAdopted && "Your session has ended, so links that you have opened since are not in your account.",
      "Your documents are cleared from this browser, and stay on the server.",
      "Its history still has your links, if you have opened any: on a shared computer, clear that too.",
    ];
    const action = waiting > 0 ? "Sign out and lose them" : "Sign out";
    if (!(await confirm(action, consequence.filter(Boolean).join(" "), waiting > 0 ? "danger" : "primary")))
      return;
    await call("POST", "auth/sign-out").catch(
      (error) => codeOf(error) === "sign_in" || Promise.reject(error),
    );
    await clearBrowser();
    moveTo(guestSpace(), "?signed-out");
  } catch (error) {
    tell("You are not signed out", messageOf(error));
  }
}

async function clearBrowser(): Promise<void> {
  // Back then opens none of the pages that were visited so far.
  saveSetting("visit", Date.now());
  tabs.postMessage("");
  await new Promise((resolve) => setTimeout(resolve, TABS_LEAVE_MS));
  const { documents, folders } = await belongings();
  for (const id of documents) await forgetDocument(id);
  for (const id of folders) await store.forget(id);
  forgetAccount();
  // With the secret, the next person here could edit this one's comments.
  for (const name of ["secret", "links", "files copied"]) saveSetting(name);
  saveSetting("signed-out", true, ROOT);
}
