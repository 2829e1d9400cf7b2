// Who is signed in at this browser. The session itself is a cookie, which no script can read.

import { pageSetting } from "../surface/context.ts";
import { element, VOUCHED } from "../widgets/dom.ts";

export interface Me {
  id: string;
  name: string;
  email: string | null;
  groups: string[];
  author: number;
}

export interface Account extends Me {
  /** The ids that were in this browser's list before, and stay out of the person's. Missing until they have chosen. */
  declined?: string[];
  /** The key with which each id has been added to the person's list. */
  adopted: Record<string, string>;
  /** The profile that the browser had before. */
  before?: Profile;
}

/** As `client/src/profile.rs` stores it. */
interface Profile {
  author: number;
  person: { name: string; hue: number };
}

/** Empty, or what needs signing in: `optional`, `create` or `all`. */
export const SIGN_IN = pageSetting("sign-in");
export const SETTINGS = `nebulapad${pageSetting("base-path")} `;

const unstored = new Map<string, unknown>();

export function loadSetting<T>(name: string): T | undefined {
  try {
    return JSON.parse(localStorage.getItem(SETTINGS + name) ?? "");
  } catch {
    return unstored.get(name) as T | undefined;
  }
}

/** With no value it removes the setting. Where storage is refused, it lasts as long as the page. */
export function saveSetting(name: string, value?: unknown): void {
  try {
    if (value === undefined) localStorage.removeItem(SETTINGS + name);
    else localStorage.setItem(SETTINGS + name, JSON.stringify(value));
  } catch {
    unstored.set(name, value);
  }
}

/** Whoever has signed in last and not out. Their session may have ended. */
export function account(): Account | undefined {
  return SIGN_IN ? loadSetting("account") : undefined;
}

/** The name and the colour that others see. */
export function profile(): Profile["person"] {
  return loadSetting<Profile>("profile")?.person ?? { name: "Someone", hue: 0 };
}

/** Makes the browser write under the person's name. */
export function noteSignedIn(me: Me): void {
  const [known, { hue }] = [account(), profile()];
  const before = known ? known.before : loadSetting<Profile>("profile");
  saveSetting("account", known?.id === me.id ? { ...known, ...me } : { ...me, adopted: {}, before });
  saveSetting("profile", {
    author: me.author,
    person: { name: VOUCHED + me.name, hue: before || known ? hue : (me.author % 12) * 30 },
  });
  saveSetting("signed-out");
}

/** Leaves for the provider, and comes back to this page. Its address stays here, as it may hold a key. */
export function signIn(back = location.href): void {
  try {
    sessionStorage.setItem(`${SETTINGS}back`, back);
  } catch {
    // It then comes back to the home page.
  }
  location.assign(`auth/sign-in${loadSetting("signed-out") ? "?again" : ""}`);
}

export function takeWayBack(): string | undefined {
  try {
    const back = sessionStorage.getItem(`${SETTINGS}back`);
    sessionStorage.removeItem(`${SETTINGS}back`);
    return back?.startsWith(document.baseURI) ? back : undefined;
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
