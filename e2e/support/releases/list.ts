// The releases that scripts/release.sh has built from git history.

import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../server.ts";

export interface Release {
  name: string;
  binary: string;
  /** The folder of its files. */
  source: string;
  /** Why its tests cannot run, if they cannot. */
  skip?: string;
}

const FOLDER = process.env.NEBULAPAD_RELEASES ?? join(ROOT, "target/released");

function find(commit: string): Release {
  const name = commit.slice(0, 7);
  const release = { name, binary: join(FOLDER, commit, "nebulapad"), source: join(FOLDER, commit, "source") };
  if (existsSync(release.binary)) return release;
  const skip = `NOT TESTED: the release ${name} is not built. Run "bash scripts/release.sh" in a full clone.`;
  const rule = "!".repeat(skip.length);
  console.error(`\n${rule}\n${skip}\n${rule}\n`);
  return { ...release, skip };
}

/** Oldest first. */
export const RELEASES = readFileSync(join(ROOT, "scripts/releases.txt"), "utf8")
  .replace(/#.*/g, "")
  .trim()
  .split(/\s+/)
  .map(find);
