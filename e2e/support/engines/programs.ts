// Finds the browsers' programs, and keeps them away from the user's own files and desktop.

import { existsSync } from "node:fs";
import { delimiter, resolve } from "node:path";

/** The path in the environment variable, or else the first of `names` that is on PATH or is a path. */
export function executable(variable: string, ...names: string[]): string {
  const folders = (process.env.PATH ?? "").split(delimiter);
  const chosen = process.env[variable];
  const candidates = chosen ? [chosen] : names;
  const found = candidates.flatMap((name) => folders.map((folder) => resolve(folder, name))).find(existsSync);
  if (!found) throw new Error(`${candidates[0]} was not found. Install it, or set ${variable} to its path.`);
  return found;
}

/** Inherits no proxy, display or message bus. */
export function environment(home: string): Record<string, string> {
  return {
    PATH: process.env.PATH ?? "",
    HOME: home,
    TMPDIR: home,
    XDG_RUNTIME_DIR: home,
    LANG: "C.UTF-8",
    DBUS_SESSION_BUS_ADDRESS: "disabled:",
    DBUS_SYSTEM_BUS_ADDRESS: "disabled:",
    GSETTINGS_BACKEND: "memory",
    NO_AT_BRIDGE: "1",
  };
}
