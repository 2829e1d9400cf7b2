// Moving a folder's documents in and out. Both ways bring a zip library, so they load on demand.

import { messageOf } from "../browser/errors.ts";
import { OnDemand } from "../browser/on-demand.ts";
import type { Folder } from "../folder/model.ts";
import { tell } from "../widgets/dialogs.ts";
import type { Dropped } from "./sources.ts";

const importing = new OnDemand("Importing", () => import("./import.ts"));
const exporting = new OnDemand("This download", () => import("./export.ts"));

/** With no folder, it makes a new one. */
export async function importInto(
  folder: Folder | undefined,
  subfolder: string,
  dropped: Dropped[],
): Promise<void> {
  if (folder && !folder.can("edit")) return tell("Import", "This needs the folder's edit link.");
  await importing
    .use((part) => part.runImport(folder, subfolder, dropped))
    .catch((error) => tell("Import", messageOf(error)));
}

export async function downloadFolder(folder: Folder): Promise<void> {
  await exporting.use((part) => part.runExport(folder)).catch((error) => tell("Download", messageOf(error)));
}
