// The file that marks a zip as one of ours. Its documents then import as they are, with their settings.

import type { Properties } from "../folder/listing.ts";

export const MANIFEST = ".nebulapad-folder.json";

export interface Manifest {
  nebulapad_folder: 1;
  name: string;
  /** Every document, by its path. */
  documents: Record<string, Properties>;
}

/** Only what is well formed is taken, as the file may have been edited. */
export function readManifest(json: string): { name: string; documents: Map<string, Properties> } | undefined {
  try {
    const { nebulapad_folder, name, documents } = JSON.parse(json) as Manifest;
    const text = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);
    const settings = ([path, { title, language, breaks }]: [string, Properties]): [string, Properties] => [
      path,
      { title: text(title), language: text(language), breaks: breaks === "true" ? breaks : undefined },
    ];
    return nebulapad_folder
      ? { name: text(name) ?? "", documents: new Map(Object.entries(documents).map(settings)) }
      : undefined;
  } catch {
    return undefined;
  }
}
