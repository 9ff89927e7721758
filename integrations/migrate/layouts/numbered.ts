/** Numbered files: `1_a.sql`, or golang-migrate's pair of `1_a.up.sql` and `1_a.down.sql`. */

import { type Folder, isSqlFile, stemOf } from "../files.ts";
import { hasToolMarkers } from "../markers.ts";
import { type LoadedMigration, MigrationError } from "../migration.ts";
import {
  compareNames,
  compareVersions,
  inNumericOrder,
  type Ordering,
  versionOf,
} from "../order.ts";
import { mergedWith, notSql } from "../unrunnable.ts";

const UP = /\.up\.sql$/i;
const DOWN = /\.down\.sql$/i;
const WRANGLER_HEADER = "-- Migration number:";

export async function readNumbered(
  folder: Folder,
  files: string[],
  ordering: Ordering,
): Promise<LoadedMigration[]> {
  const ups: LoadedMigration[] = [];
  const downs: LoadedMigration[] = [];
  for (const file of files.filter(isSqlFile)) {
    (DOWN.test(file) ? downs : ups).push(
      await readLoose(folder, file, files.includes("atlas.sum")),
    );
  }
  // A dump of the schema may be kept beside marked files. Without markers, it may be meant to run.
  const dump = ups.findIndex(({ name, up }) => name === "schema.sql" && !hasToolMarkers(up.text));
  if (dump >= 0 && ups.some(({ up }) => hasToolMarkers(up.text))) ups.splice(dump, 1);
  const versions = ups.map(({ name }) => versionOf(name));
  for (const down of inNumericOrder(downs, ordering)) {
    const version = versionOf(down.name);
    const twins = [...versions.keys()].filter((i) => compareVersions(versions[i], version) === 0);
    const i = twins.find((i) => stemOf(ups[i].name) === stemOf(down.name)) ?? twins[0];
    const named = i !== undefined && stemOf(ups[i].name) === stemOf(down.name);
    if (i === undefined) {
      ups.push({ ...down, refusal: "undoes a migration, but no .up.sql file has its number" });
    } else if (!ups[i].down && (named || (twins.length === 1 && UP.test(ups[i].name)))) {
      ups[i] = { ...ups[i], down: down.up };
    } else {
      throw new MigrationError(down.name, `has the same number as ${ups[i].name}`);
    }
  }
  return mergedWith(inNumericOrder(ups, ordering), notSql(files, /^\d/), compareNames);
}

/** Reads a migration that is one file, and is named after it. */
export async function readLoose(
  folder: Folder,
  file: string,
  unsectioned: boolean,
): Promise<LoadedMigration> {
  const up = await folder.read(file);
  unsectioned ||= UP.test(file) || up.text.startsWith(WRANGLER_HEADER);
  // macOS may hand back an accented name in another form than Linux.
  return { name: file.normalize(), up: { ...up, unsectioned } };
}
