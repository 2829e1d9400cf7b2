// Puts a document's files into `<img>` elements, and asks again for those that cannot be had yet.

import { logFailure } from "../browser/errors.ts";
import { dataAddress, SVG } from "./content.ts";
import { pathOf } from "./names.ts";

const FIRST_WAIT_MS = 400;
const LONGEST_WAIT_MS = 15_000;
const WAIT_GROWTH = 1.4;

/** A file that is not shown yet. */
interface Wanted {
  state: "loading" | "missing";
  images: WeakRef<HTMLImageElement>[];
  waitMs: number;
  /** The latest try. Once it has settled, the file shows or is missing. */
  attempt?: Promise<void>;
  /** There is none while the file is being fetched. */
  timer?: ReturnType<typeof setTimeout>;
}

async function addressOf(file: Blob, name: string): Promise<string> {
  // The fragment lets a copy of the rendered text be traced to the file.
  if (file.type !== SVG) return `${URL.createObjectURL(file)}#${pathOf(name)}`;
  // Opened in a tab, a `blob:` address would run the image's scripts as our origin. A `data:` one has none.
  // An empty address shows the image as missing.
  return dataAddress(file).catch(() => "");
}

export class Images {
  /** Empty for a file that is no image. */
  private readonly addresses = new Map<string, string>();
  private readonly wanted = new Map<string, Wanted>();
  /** What each element was last asked to show. */
  private readonly names = new WeakMap<HTMLImageElement, string>();

  constructor(private readonly get: (name: string) => Promise<Blob>) {}

  async show(image: HTMLImageElement, name: string): Promise<void> {
    const isNew = this.names.get(image) !== name;
    this.names.set(image, name);
    if (this.addresses.has(name)) {
      this.fill(image, name);
      return;
    }
    const wanted = this.wanted.get(name) ?? this.want(name);
    if (isNew) wanted.images.push(new WeakRef(image));
    image.removeAttribute("src");
    image.dataset.state = wanted.state;
    await wanted.attempt;
  }

  /** Asks at once for the missing files that `mayHaveCome`. */
  retry(mayHaveCome: (name: string) => boolean): void {
    for (const [name, wanted] of this.wanted) {
      if (wanted.timer === undefined || !mayHaveCome(name)) continue;
      wanted.waitMs = FIRST_WAIT_MS;
      wanted.attempt = this.load(name, wanted);
    }
  }

  /** Takes a file off the page, and asks for it anew. */
  forget(name: string): void {
    URL.revokeObjectURL(this.addresses.get(name)?.replace(/#.*/, "") ?? "");
    this.addresses.delete(name);
    for (const image of document.images) {
      if (this.names.get(image) === name && this.names.delete(image)) void this.show(image, name);
    }
  }

  close(): void {
    for (const { timer } of this.wanted.values()) clearTimeout(timer);
    for (const address of this.addresses.values()) URL.revokeObjectURL(address.replace(/#.*/, ""));
    this.wanted.clear();
    this.addresses.clear();
  }

  private want(name: string): Wanted {
    const wanted: Wanted = { state: "loading", images: [], waitMs: FIRST_WAIT_MS };
    this.wanted.set(name, wanted);
    wanted.attempt = this.load(name, wanted);
    return wanted;
  }

  private fill(image: HTMLImageElement, name: string): void {
    const address = this.addresses.get(name);
    if (address && image.getAttribute("src") === address) return;
    image.dataset.state = address ? "shown" : "missing";
    image.onerror = () => {
      image.dataset.state = "missing";
    };
    if (address) image.src = address;
    else image.removeAttribute("src");
  }

  private async load(name: string, wanted: Wanted): Promise<void> {
    clearTimeout(wanted.timer);
    wanted.timer = undefined;
    const file = await this.get(name).catch(logFailure("load an image"));
    if (this.wanted.get(name) !== wanted) return;
    if (file) {
      this.addresses.set(name, file.type.startsWith("image/") ? await addressOf(file, name) : "");
      this.wanted.delete(name);
      for (const image of this.elementsFor(name, wanted)) this.fill(image, name);
    } else {
      wanted.state = "missing";
      for (const image of this.elementsFor(name, wanted)) image.dataset.state = "missing";
      this.askLater(name, wanted);
    }
  }

  /** The server is asked only for what is on the page. */
  private askLater(name: string, wanted: Wanted): void {
    wanted.timer = setTimeout(() => {
      const images = this.elementsFor(name, wanted);
      if (images.some((image) => image.isConnected)) wanted.attempt = this.load(name, wanted);
      else if (images.length > 0) this.askLater(name, wanted);
      else this.wanted.delete(name);
    }, wanted.waitMs);
    wanted.waitMs = Math.min(wanted.waitMs * WAIT_GROWTH, LONGEST_WAIT_MS);
  }

  /** Also forgets those that are gone, or show another file now. */
  private elementsFor(name: string, wanted: Wanted): HTMLImageElement[] {
    const alive = wanted.images.flatMap((image) => image.deref() ?? []);
    const images = alive.filter((image) => this.names.get(image) === name);
    wanted.images = images.map((image) => new WeakRef(image));
    return images;
  }
}
