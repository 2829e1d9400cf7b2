// Who is signed in at this browser. The session itself is a cookie, which no script can read.

import { codeOf } from "../browser/api.ts";
import { addressWithKey, mendAddress, openedKey } from "../browser/history.ts";
import { loadSetting, ROOT, SIGN_IN, saveSetting, signedInAs } from "../browser/space.ts";
import { element, VOUCHED } from "../widgets/dom.ts";

export interface Me {
  id: string;
  name: string;
  email: string | null;
  groups: string[];
  author: number;
  /** Something is shared with their groups, and they must sign in again to open it. */
  lapsed?: boolean;
  /** What the provider has left out. */
  warning?: string;
}

export interface Account extends Me {
  /** The ids that were in this browser's list before, and stay out of the person's. Missing until they have chosen. */
  declined?: string[];
  /** The key with which each id has been added to the person's list. */
  adopted: Record<string, string>;
  /** The profile that the browser had before. */
  before?: Profile;
  /** The server has said that their session is over. That holds offline too. */
  hasEnded?: boolean;
}

/** As `client/src/profile.rs` stores it. */
interface Profile {
  author: number;
  person: { name: string; hue: number };
}

/** Whoever has signed in last and not out. Their session may have ended. */
export function account(): Account | undefined {
  return SIGN_IN ? loadSetting("account") : undefined;
}

/** The name and the colour that others see. */
export function profile(): Profile["person"] {
  return loadSetting<Profile>("profile")?.person ?? { name: "Someone", hue: 0 };
}

/** Makes this space the person's, and the browser write under their name. */
export function noteSignedIn(me: Me): void {
  const [known, { hue }] = [account(), profile()];
  const before = known ? known.before : loadSetting<Profile>("profile");
  const kept = known ? { ...known, warning: undefined, hasEnded: undefined } : { adopted: {}, before };
  saveSetting("account", { ...kept, ...me });
  saveSetting("profile", {
    author: me.author,
    person: { name: VOUCHED + me.name, hue: before || known ? hue : (me.author % 12) * 30 },
  });
  saveSetting("signed-out", undefined, ROOT);
  mendAddress();
}

/** Whether nobody is signed in, after asking the server for the session has failed with `error`. */
export function noteRefusal(error: unknown): boolean {
  const known = account();
  if (codeOf(error) !== "sign_in") return Boolean(known?.hasEnded);
  if (known) saveSetting("account", { ...known, hasEnded: true });
  return true;
}

/** Makes this space nobody's again. */
export function forgetAccount(): void {
  saveSetting("profile", account()?.before);
  saveSetting("account");
  saveSetting("library");
}

/** Leaves for the provider, and comes back to this page. Its address stays here, as it may hold a key. */
export function signIn(hasJustCome = false): void {
  // A key is for the person of this space, unless whoever signs in has brought it.
  const holder = openedKey() && !hasJustCome ? signedInAs() : "";
  try {
    sessionStorage.setItem(`${ROOT} back`, JSON.stringify([addressWithKey(), holder]));
  } catch {
    // It then comes back to the home page.
  }
  location.assign(`auth/sign-in${loadSetting("signed-out", ROOT) ? "?again" : ""}`);
}

/** One person's address, with its key, is not for another who has signed in from their page. */
export function takeWayBack(): string | undefined {
  try {
    const [back, person]: string[] = JSON.parse(sessionStorage.getItem(`${ROOT} back`) ?? "[]");
    sessionStorage.removeItem(`${ROOT} back`);
    const isTheirs = !person || person === signedInAs();
    return isTheirs && back?.startsWith(document.baseURI) ? back : undefined;
  } catch {
    return undefined;
  }
}

/** As `sign_in_link` in `client/src/ui/notices.rs`. It also serves a login proxy. */
export function signInLink(): HTMLElement {
  return element(
    "a",
    { className: "button", href: `${document.baseURI}?sign-in`, target: "_blank", rel: "noopener" },
    "Sign in",
  );
}
