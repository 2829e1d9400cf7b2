// Lists the files in whatever was dropped or picked: directories, zips and single files.

import { join } from "../folder/paths.ts";
import { type NameReader, readArchive } from "./archive.ts";
import { checkTotals, MOST_FILES, type Source } from "./limits.ts";

export type Dropped = FileSystemEntry | File | null;

/** These can hold very many files, none of which anybody means to import. */
const UNENTERED = /^(\.git|\.nebulapad|node_modules)$/;

function fileOf(entry: FileSystemEntry): Promise<File> {
  return new Promise((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
}

function sourceOf(path: string, file: File): Source {
  return { path, size: file.size, read: async () => file };
}

async function walk(entry: FileSystemEntry, subfolder: string, found: Source[]): Promise<void> {
  const path = join(subfolder, entry.name);
  const unreadable = (objection: string): Source => ({
    path,
    size: 0,
    objection,
    read: () => Promise.reject(),
  });
  if (found.length > MOST_FILES) return;
  if (subfolder && entry.isDirectory && UNENTERED.test(entry.name))
    return void found.push(unreadable("It is another program's directory."));
  try {
    if (entry.isFile) return void found.push(sourceOf(path, await fileOf(entry)));
    found.push({ path, size: 0 });
    const reader = (entry as FileSystemDirectoryEntry).createReader();
    // Each reading gives only some of them.
    const readSome = () =>
      new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    for (let some = await readSome(); some.length > 0; some = await readSome()) {
      for (const inner of some) await walk(inner, path, found);
    }
  } catch {
    found.push(unreadable("The browser could not read it."));
  }
}

export async function sourcesOf(dropped: Dropped[], readName: NameReader): Promise<Source[]> {
  let found: Source[] = [];
  for (const item of dropped) {
    if (!item) continue;
    if (!(item instanceof File) && item.isDirectory) {
      await walk(item, "", found);
      continue;
    }
    const file = item instanceof File ? item : await fileOf(item);
    // A zip within a directory is one of its files.
    const isArchive = /\.zip$/i.test(file.name) && !file.webkitRelativePath;
    found = found.concat(
      isArchive ? await readArchive(file, readName) : sourceOf(file.webkitRelativePath || file.name, file),
    );
  }
  checkTotals(found.map(({ size }) => size));
  // macOS writes accents apart from their letters, and links do not.
  return found.filter(({ path }) => path).map((source) => ({ ...source, path: source.path.normalize() }));
}
