// A binary's command line, as its --help tells it.

import { execFileSync } from "node:child_process";

export interface Flag {
  short?: string;
  takesValue: boolean;
  variable?: string;
  fallback?: string;
  choices: string[];
}

export interface Command {
  /** What the usage line demands, in order: a flag's name, or "value". */
  required: string[];
  /** By long name. */
  flags: Record<string, Flag>;
}

function readFlags(help: string): Record<string, Flag> {
  const flags: Record<string, Flag> = {};
  // Descriptions are indented further, so only a flag or an argument starts this far left.
  for (const entry of help.split(/^ {2,6}(?=[-<[])/m)) {
    const words = entry.replace(/\s+/g, " ");
    const head = words.match(/^(?:(-\w), )?(--[\w-]+)( <)?/);
    if (!head) continue;
    const [, short, name, value] = head;
    flags[name] = {
      short,
      takesValue: value !== undefined,
      variable: words.match(/\[env: (\w+)/)?.[1],
      fallback: words.match(/\[default: ([^\]]*)\]/)?.[1],
      choices: words.match(/\[possible values: ([^\]]*)\]/)?.[1].split(", ") ?? [],
    };
  }
  return flags;
}

/** Every command by its words, such as "serve". The binary itself is "". */
export function readCommands(binary: string, words: string[] = []): Record<string, Command> {
  const help = execFileSync(binary, [...words, "--help"], { encoding: "utf8" });
  const usage = help.match(/^Usage: .*/m)?.[0].replace(/\[.*?\]/g, "") ?? "";
  const required = (usage.match(/--[\w-]+|<\w+>/g) ?? []).map((part) => part.replace(/<.*/, "value"));
  const commands = { [words.join(" ")]: { required, flags: readFlags(help) } };
  const listed = help.match(/^Commands:\n(.+\n)+/m)?.[0].match(/(?<=^ {2})\S+/gm) ?? [];
  for (const name of listed.filter((name) => name !== "help")) {
    Object.assign(commands, readCommands(binary, [...words, name]));
  }
  return commands;
}
