// Works out what an import becomes: which files are documents, which are attached to them, and which are skipped.

import { messageOf } from "../browser/errors.ts";
import { hashOf, imageFormatOf } from "../files/content.ts";
import { attachmentName, mentionedNames, pathOf } from "../files/names.ts";
import { objectionTo as objectionToFile } from "../files/page.ts";
import { languageOf } from "../folder/copies.ts";
import type { Properties } from "../folder/listing.ts";
import { Names, partsOf } from "../folder/names.ts";
import {
  asAddress,
  extensionOf,
  freePath,
  isRelative,
  join,
  nameOf,
  objectionTo,
  parentOf,
  relative,
} from "../folder/paths.ts";
import { MARKDOWN } from "../syntax/languages.ts";
import { Refusal, type Source } from "./limits.ts";
import { MANIFEST, readManifest } from "./manifest.ts";
import type { Progress, Remark } from "./progress.ts";
import { type Reference, withReferences } from "./references.ts";
import { bytesOf, callsForEncoding, checkSize, isHtml, textOf } from "./texts.ts";

export interface Attached {
  /** As the server will name it. */
  name: string;
  path: string;
  bytes: Blob;
  isImage: boolean;
}

export interface Planned {
  path: string;
  text: string;
  properties: Properties;
  files: Set<Attached>;
}

const LITTER = /(^|\/)(__MACOSX|Thumbs\.db|desktop\.ini|node_modules|\.[^/]*)(\/|$)/i;
/** Some of these are text, but nobody means to edit them as that. */
const NEVER_TEXT =
  /\.(png|jpe?g|gif|webp|avif|bmp|svg|ico|pdf|zip|mp[34]|mov|webm|wav|ogg|m4a|docx?|xlsx?|pptx?|od[tsp]|rtf|eps|canvas)$/i;
const EMBEDDED = /^data:(image\/[\w.+-]+);base64,([\w+/=]+)$/;

export class Plan {
  /** What the whole is called, if it says. */
  name = "";
  documents: Planned[] = [];
  subfolders: string[] = [];
  readonly skipped: Remark[] = [];
  /** The files that were read in the encoding which the user has chosen. */
  readonly recoded: Remark[] = [];
  private settings: Map<string, Properties> | undefined;
  /** The files that are no documents, each with the reason to give if nothing refers to it. */
  private readonly others = new Map<string, { source: Source; reason: string }>();
  private readonly attached = new Map<string, Attached | undefined>();
  /** Each document's path, by that of the file which it comes from. */
  private readonly paths = new Map<string, string>();
  private names = new Names([]);

  /** `encodingOf` is asked about each file that is not UTF-8. Without an answer, that file is skipped. */
  constructor(
    private readonly progress: Progress,
    private readonly encodingOf: (path: string, bytes: Uint8Array) => string | undefined,
  ) {}

  /** With `unwraps`, a directory that holds everything is left out of the paths, and gives the name. */
  async make(all: Source[], unwraps: boolean): Promise<void> {
    let sources = this.unwrapped(all, unwraps);
    const manifest = sources.find(({ path }) => path === MANIFEST);
    const ours = readManifest((await (await manifest?.read?.())?.text()) ?? "");
    this.settings = ours?.documents;
    this.name = ours?.name || this.name;
    sources = sources.filter((source) => (ours && source === manifest ? false : this.admits(source)));
    this.subfolders = sources.filter(({ read }) => !read).map(({ path }) => path);
    await this.readDocuments(sources.filter(({ read }) => read));
    this.names = new Names([...this.paths.keys(), ...this.others.keys()]);
    for (const [index, document] of this.documents.entries()) {
      this.step("Following links", index, this.documents.length);
      await this.link(document);
    }
    for (const [path, { reason }] of this.others)
      if (!this.attached.has(path)) this.skipped.push([path, reason]);
    // A directory of images has served its purpose, but an empty one was meant.
    const filled = new Set(sources.map(({ path }) => parentOf(path)));
    this.subfolders = this.subfolders.filter((path) => !filled.has(path));
  }

  private step(words: string, done: number, total: number): void {
    this.progress.signal.throwIfAborted();
    this.progress.show(`${words}…`, done, total);
  }

  private unwrapped(sources: Source[], unwraps: boolean): Source[] {
    const tops = new Set(
      sources
        .filter(({ path }) => !LITTER.test(path))
        .map(({ path, read }) => (read ? parentOf(path) : path).split("/")[0]),
    );
    const [top] = tops;
    const isWrapped = top && tops.size === 1 && !sources.some(({ path }) => path === MANIFEST);
    if (!isWrapped || !(unwraps || sources.some(({ path }) => path === join(top, MANIFEST)))) return sources;
    this.name = top;
    const inside = (source: Source): Source => ({
      ...source,
      path: source.path.startsWith(`${top}/`) ? source.path.slice(top.length + 1) : source.path,
    });
    return sources.filter(({ path }) => path !== top).map(inside);
  }

  private admits({ path, objection, read }: Source): boolean {
    const isLitter =
      LITTER.test(path) &&
      !this.settings?.has(path) &&
      !(this.settings && attachmentName(path.slice(path.lastIndexOf("attachments/"))));
    const reason = objection ?? (isLitter ? "It is hidden, or another program's own." : objectionTo(path));
    if (reason && read) this.skipped.push([path, reason]);
    return !reason;
  }

  /** Unless the trouble ends the import, it skips the file. */
  private skip(path: string, error: unknown): void {
    if (error instanceof Refusal) throw error;
    this.skipped.push([path, messageOf(error)]);
  }

  private async readDocuments(files: Source[]): Promise<void> {
    const [present, taken] = [new Set(files.map(({ path }) => path)), new Set<string>()];
    for (const [index, source] of files.entries()) {
      this.step("Reading", index, files.length);
      const { path } = source;
      const properties = this.settings?.get(path);
      if (!properties && (NEVER_TEXT.test(path) || /(^|\/)attachments\/[\da-f]{32}(\.\w+)?$/.test(path))) {
        this.others.set(path, { source, reason: "No document refers to it." });
        continue;
      }
      try {
        const text = await this.readText(source, properties !== undefined);
        checkSize(text.replace(/data:image\/[\w.+-]+;base64,[\w+/=]+/g, ""));
        const wanted = isHtml(path) && !properties ? `${path.slice(0, -extensionOf(path).length)}.md` : path;
        const free = freePath(wanted, (other) => taken.has(other) || (other !== path && present.has(other)));
        taken.add(free);
        if (!this.paths.has(path)) this.paths.set(path, free);
        // HedgeDoc, Obsidian and Etherpad all show each line end.
        this.documents.push({
          path: free,
          text,
          properties: properties ?? { breaks: "true" },
          files: new Set(),
        });
      } catch (error) {
        if (error instanceof Refusal) throw error;
        this.others.set(path, { source, reason: messageOf(error) });
      }
    }
  }

  private async readText(source: Source, isOurs: boolean): Promise<string> {
    const bytes = await bytesOf(source);
    try {
      return textOf(source.path, bytes, isOurs);
    } catch (error) {
      const encoding = callsForEncoding(error) && this.encodingOf(source.path, bytes);
      if (!encoding) throw error;
      const text = textOf(source.path, bytes, isOurs, encoding);
      this.recoded.push([source.path, encoding]);
      return text;
    }
  }

  private async link(document: Planned): Promise<void> {
    const isOurs = this.settings?.has(document.path);
    if (!isOurs && languageOf(document.path) === MARKDOWN) {
      document.text = await withReferences(document.text, (reference) =>
        this.replacement(document, reference),
      );
    }
    for (const name of mentionedNames(document.text)) {
      const isAttached = [...document.files].some((file) => file.name === name);
      const path = isAttached ? undefined : this.names.find(parentOf(document.path), pathOf(name));
      const file = path && (await this.attach(path));
      if (file) document.files.add({ ...file, name });
    }
  }

  private async replacement(
    document: Planned,
    { address, isByName, isEmbedded, label }: Reference,
  ): Promise<string | undefined> {
    const subfolder = parentOf(document.path);
    const [target, section] = partsOf(address, isByName);
    // HedgeDoc gives an upload's whole address, and its administrator can add the files to the export.
    const upload = /\/(uploads\/[^/]+)$/.exec(target)?.[1];
    const path =
      isByName || isRelative(address)
        ? this.names.find(subfolder, target)
        : upload && this.names.find(subfolder, upload);
    const converted = path && this.paths.get(path);
    if (converted) {
      // There is no showing one document within another, so that becomes a link.
      if (isByName) return isEmbedded ? `[[${address}${label ? `|${label}` : ""}]]` : undefined;
      return converted === path
        ? undefined
        : asAddress(relative(subfolder, converted)) + (section && `#${asAddress(section)}`);
    }
    const file = path ? await this.attach(path) : await this.embedded(document.path, address);
    if (!file) return undefined;
    document.files.add(file);
    if (!isByName) return pathOf(file.name);
    // Behind an image's bar, Obsidian takes a size.
    const words = (label && !/^\d+(x\d+)?$/.test(label) ? label : nameOf(target)).replace(
      /[\\[\]*_`<]/g,
      "\\$&",
    );
    return `${isEmbedded && file.isImage ? "!" : ""}[${words}](${pathOf(file.name)})`;
  }

  private async embedded(path: string, address: string): Promise<Attached | undefined> {
    const [, type, base64] = EMBEDDED.exec(address) ?? [];
    if (!base64) return undefined;
    try {
      return await attachment(
        `An image in ${path}`,
        new Blob([Uint8Array.from(atob(base64), (byte) => byte.charCodeAt(0))], { type }),
      );
    } catch (error) {
      return void this.skip(`An image in ${path}`, error);
    }
  }

  private async attach(path: string): Promise<Attached | undefined> {
    const source = this.others.get(path)?.source;
    if (!source?.read || this.attached.has(path)) return this.attached.get(path);
    this.attached.set(path, undefined);
    try {
      checkFile(path, source.size);
      this.attached.set(path, await attachment(path, await source.read()));
    } catch (error) {
      this.skip(path, error);
    }
    return this.attached.get(path);
  }
}

function checkFile(path: string, size: number): void {
  const objection = objectionToFile({ name: nameOf(path), size });
  if (objection) throw new Error(objection);
}

async function attachment(path: string, bytes: Blob): Promise<Attached> {
  checkFile(path, bytes.size);
  const image = await imageFormatOf(bytes);
  const extension = image?.extension ?? /\.([\da-z]{1,10})$/i.exec(path)?.[1]?.toLowerCase() ?? "bin";
  return { name: `${await hashOf(bytes)}.${extension}`, path, bytes, isImage: image !== undefined };
}
