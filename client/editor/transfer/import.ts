// Imports files into a folder. All is read before anything is added, so a refused archive leaves no trace.
// What is added waits in the folder's outbox, and so survives going offline, or closing the tab.

import { EncodingQuestion } from "generated/nebulapad_client.js";
import { messageOf } from "../browser/errors.ts";
import { withoutItsLocation } from "../files/location.ts";
import { checkedFolderName, createFolder, creation } from "../folder/creating.ts";
import { Folder } from "../folder/model.ts";
import { goTo } from "../folder/navigation.ts";
import { Outbox, type Parcel } from "../folder/outbox.ts";
import { join } from "../folder/paths.ts";
import { countOf } from "../widgets/dialogs.ts";
import { Plan } from "./plan.ts";
import { Progress, type Remark } from "./progress.ts";
import { type Dropped, sourcesOf } from "./sources.ts";

/** One write to the store takes about this much. */
const BATCH = { parcels: 200, bytes: 8 << 20 };
const LOOK_MS = 150;

/** Documents go first, so that all can be read while the files are still on their way. */
async function* parcelsOf(plan: Plan, folder: string, subfolder: string): AsyncGenerator<Parcel> {
  const created = plan.documents.map(
    (document) =>
      [
        document,
        creation(folder, join(subfolder, document.path), document.properties, document.text !== ""),
      ] as const,
  );
  for (const [{ text }, deed] of created)
    yield [deed, text ? new TextEncoder().encode(text).buffer : undefined];
  for (const path of plan.subfolders) yield [{ kind: "addSubfolder", path: join(subfolder, path) }];
  for (const [{ files }, { doc }] of created) {
    for (const { name, path, bytes } of files)
      yield [{ kind: "attach", doc, name, path }, await bytes.arrayBuffer()];
  }
}

/** Gives the keys of the changes. */
async function queue(outbox: Outbox, parcels: AsyncGenerator<Parcel>): Promise<string[]> {
  let [keys, batch, bytes]: [string[], Parcel[], number] = [[], [], 0];
  for await (const parcel of parcels) {
    bytes += parcel[1]?.byteLength ?? 0;
    if (batch.push(parcel) < BATCH.parcels && bytes < BATCH.bytes) continue;
    keys = keys.concat(await outbox.add(...batch));
    [batch, bytes] = [[], 0];
  }
  return keys.concat(await outbox.add(...batch));
}

/** An import changes no file's bytes, so it names the photos that tell where they were taken. */
async function locatedPhotos({ documents }: Plan): Promise<Remark[]> {
  const files = new Map(
    documents.flatMap(({ files }) => Array.from(files, ({ path, bytes }) => [path, bytes] as const)),
  );
  const remarks: Remark[] = [];
  for (const [path, bytes] of files) {
    if (await withoutItsLocation(bytes)) remarks.push([path, "It tells where the photo was taken."]);
  }
  return remarks;
}

function summaryOf({ documents }: Plan): string {
  const files = new Set(documents.flatMap((document) => [...document.files].map(({ name }) => name))).size;
  return countOf(documents.length, "document") + (files > 0 ? ` and ${countOf(files, "attached file")}` : "");
}

/** Shows how the changes with these keys get through, for as long as the dialog is open. */
async function follow(folder: string, keys: string[], progress: Progress, summary: string): Promise<void> {
  while (!progress.signal.aborted) {
    const { changes, obstacle } = Folder.opened.get(folder)?.outbox ?? {};
    const own = keys.flatMap((key) => changes?.get(key) ?? []);
    const waiting = changes ? own.filter(({ done, refusal }) => !done && !refusal).length : keys.length;
    if (waiting === 0) {
      const refused = own.flatMap(({ deed, refusal }) =>
        refusal && "path" in deed ? [[deed.path, refusal] as [string, string]] : [],
      );
      progress.list("refused by the server", refused, true);
      return progress.finish(
        `Imported ${summary}${refused.length > 0 ? ", but for those that the server has refused" : ""}.`,
      );
    }
    const held = `${obstacle?.code === "offline" ? "You are offline." : obstacle?.message} The rest is kept in this browser, and goes out when it can.`;
    progress.show(obstacle ? held : `Sending ${summary}…`, keys.length - waiting, keys.length);
    await new Promise((resolve) => setTimeout(resolve, LOOK_MS));
  }
}

/** Reads everything as UTF-8. If some of it is not, it asks once, and reads again. The user may cancel that. */
async function planOf(dropped: Dropped[], unwraps: boolean, progress: Progress): Promise<Plan | undefined> {
  const question = new EncodingQuestion();
  const noteName = (bytes: Uint8Array, inDos: string): string => {
    question.addName(bytes, inDos);
    // A stand-in, as the misread letters could make a name too long, or hold the byte of a backslash.
    return inDos.replace(/(\P{ASCII}[@-~]?)+/gu, "…");
  };
  const firstPlan = new Plan(progress, (path, bytes) => void question.addFile(path, bytes));
  await firstPlan.make(await sourcesOf(dropped, noteName), unwraps);
  if (question.isEmpty()) return firstPlan;

  const answer = await question.ask();
  if (!answer) return undefined;
  progress.focus();
  const names = answer.names.values();
  const plan = new Plan(progress, () => answer.encoding);
  await plan.make(await sourcesOf(dropped, () => names.next().value ?? undefined), unwraps);
  return plan;
}

/** With no folder, it makes a new one. */
export async function runImport(
  folder: Folder | undefined,
  subfolder: string,
  dropped: Dropped[],
): Promise<void> {
  const progress = new Progress("Import");
  try {
    progress.show("Reading…");
    const plan = await planOf(dropped, !folder || folder.listing.documents().length === 0, progress);
    if (!plan) return progress.close();
    progress.signal.throwIfAborted();
    progress.list("skipped", plan.skipped, plan.skipped.length <= 20);
    progress.list("read in the chosen encoding", plan.recoded, false);
    progress.list(
      "kept with a location, which everybody who reads the folder can see",
      await locatedPhotos(plan),
      true,
    );
    if (plan.documents.length + plan.subfolders.length === 0)
      return progress.finish("There is no document in that.", true);
    progress.release();
    progress.show("Storing…");
    const { id, address } = folder
      ? { id: folder.id, address: "" }
      : await createFolder(nameFor(plan, dropped));
    const keys = await queue(folder?.outbox ?? Outbox.idle(id), parcelsOf(plan, id, subfolder));
    if (address) goTo(address);
    await follow(id, keys, progress, summaryOf(plan));
  } catch (error) {
    progress.finish(messageOf(error), true);
  }
}

function nameFor(plan: Plan, [first]: Dropped[]): string {
  return checkedFolderName(plan.name.trim() || first?.name.replace(/(?<=.)\.zip$/i, "") || "Notes");
}
