// A whole folder as a zip, with each document's files beside it. It imports to the same thing.

import { call, codeOf } from "../browser/api.ts";
import { messageOf } from "../browser/errors.ts";
import { offer } from "../files/download.ts";
import { mentionedNames, pathOf } from "../files/names.ts";
import * as server from "../files/server.ts";
import * as files from "../files/store.ts";
import { writeZip } from "../files/zip.ts";
import { type Copy, copies, textOf } from "../folder/copies.ts";
import type { Entry, Properties } from "../folder/listing.ts";
import type { Folder } from "../folder/model.ts";
import { byName, join, parentOf } from "../folder/paths.ts";
import { countOf } from "../widgets/dialogs.ts";
import { MANIFEST, type Manifest } from "./manifest.ts";
import { Progress, type Remark } from "./progress.ts";

const AT_ONCE = 4;

interface Status {
  title: string | null;
  language: string | null;
  keeps_breaks: boolean;
}

class Export {
  readonly entries = new Map<string, { input: Blob; lastModified: Date }>();
  readonly settings = new Map<string, Properties>();
  readonly lacking: Remark[] = [];
  /** The documents that come from this browser's copy. */
  readonly unsure: Remark[] = [];

  constructor(
    private readonly folder: Folder,
    private readonly copies: Map<string, Copy>,
  ) {}

  async add(entry: Entry): Promise<void> {
    const { id, path, modified } = entry;
    try {
      const [text, properties] = await this.read(entry);
      const lastModified = new Date(1000 * modified);
      this.entries.set(path, { input: new Blob([text]), lastModified });
      this.settings.set(path, properties);
      // The text's address for a file is relative, so it works wherever the zip is unpacked.
      for (const name of mentionedNames(text))
        await this.addFile(id, name, join(parentOf(path), pathOf(name)), lastModified);
    } catch (error) {
      this.lacking.push([path, messageOf(error)]);
    }
  }

  private async read({ id, path }: Entry): Promise<[string, Properties]> {
    const { folder } = this;
    const [key, creation, copy] = [folder.pass.key, folder.creationOf(id), this.copies.get(id)];
    if (creation?.[1].hasText)
      return [new TextDecoder().decode(await folder.outbox.bytesOf(creation[0])), creation[1].properties];
    if (creation) return [(copy && (await textOf(copy))) ?? "", creation[1].properties];
    try {
      if (!folder.connection.isLive)
        throw new Error("It is not in this browser, and the server cannot be reached.");
      const { title, language, keeps_breaks } = await call<Status>("GET", `api/docs/${id}`, { key });
      const properties = {
        title: title ?? undefined,
        language: language ?? undefined,
        breaks: keeps_breaks ? "true" : undefined,
      };
      const own = copy?.waits ? await textOf(copy) : undefined;
      return [own ?? (await call<string>("GET", `api/docs/${id}/text`, { key, isSlow: true })), properties];
    } catch (error) {
      const text = copy && (await textOf(copy));
      if (text === undefined) throw error;
      this.unsure.push([path, codeOf(error) ? messageOf(error) : "The server cannot be reached."]);
      return [text, { breaks: "true" }];
    }
  }

  private async addFile(doc: string, name: string, path: string, lastModified: Date): Promise<void> {
    if (this.entries.has(path)) return;
    try {
      const { outbox, pass } = this.folder;
      const [queued] =
        [...outbox.changes].find(([, { deed }]) => deed.kind === "attach" && deed.name === name) ?? [];
      const bytes = queued && (await outbox.bytesOf(queued));
      const held = bytes ? new Blob([bytes]) : await files.read({ doc, name });
      this.entries.set(path, {
        input: held ?? (await server.download({ doc, key: pass.key }, name)),
        lastModified,
      });
    } catch (error) {
      this.lacking.push([path, messageOf(error)]);
    }
  }
}

export async function runExport(folder: Folder): Promise<void> {
  const [progress, { listing, name }] = [new Progress("Download"), folder];
  const made = new Export(folder, new Map((await copies()).map((copy) => [copy.id, copy])));
  const waiting = listing.documents();
  const total = waiting.length;
  const work = async (): Promise<void> => {
    for (let entry = waiting.pop(); entry && !progress.signal.aborted; entry = waiting.pop()) {
      progress.show(`Collecting ${countOf(total, "document")}…`, total - waiting.length, total);
      await made.add(entry);
    }
  };
  await Promise.all(Array.from({ length: AT_ONCE }, work));
  if (progress.signal.aborted) return;
  const manifest: Manifest = {
    nebulapad_folder: 1,
    name,
    documents: Object.fromEntries([...made.settings].sort(([a], [b]) => byName(a, b))),
  };
  const zip = await writeZip([
    { name: MANIFEST, input: new Blob([`${JSON.stringify(manifest, null, 2)}\n`]) },
    ...[...listing.subfolders].sort(byName).map((path) => ({ name: `${path}/` })),
    ...[...made.entries].sort(([a], [b]) => byName(a, b)).map(([path, entry]) => ({ name: path, ...entry })),
  ]);
  offer(zip, `${name.replace(/[\\/:*?"<>|\s]+/g, " ").trim() || "Folder"}.zip`);
  if (made.lacking.length + made.unsure.length === 0) return progress.close();
  progress.list("left out", made.lacking, true);
  progress.list("taken from this browser, and perhaps not the latest", made.unsure, false);
  progress.finish(`Downloaded ${countOf(made.settings.size, "document")} of ${total}.`);
}
