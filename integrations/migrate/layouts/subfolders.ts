/** A folder each: `migration.sql` (Prisma, drizzle-kit 1.0) or `up.sql` (Diesel), and `down.sql`. */

import { type Folder, isSqlFile, settingsOf, switchOf } from "../files.ts";
import { type LoadedMigration, MigrationError } from "../migration.ts";
import {
  compareVersions,
  type Ordering,
  sortByVersion,
  type Version,
  versionOf,
} from "../order.ts";
import { mergedWith, notSql } from "../unrunnable.ts";
import { dialectRefusal } from "./drizzle.ts";

const UP = /^(migration|up)\.sql$/i;
const PRISMA_LOCK = "migration_lock.toml";
/** A year, a month and a day, and any digits after them, with or without dashes. */
const TIMESTAMP = /^(?:19|20)\d\d-?\d\d-?\d\d(?:-?\d+)*(?=_|$)/;

export async function readSubfolders(
  folder: Folder,
  ordering: Ordering,
): Promise<LoadedMigration[]> {
  const { files, folders, links } = await folder.list();
  for (const link of links) if (await folder.isFolder(link)) folders.push(link);
  const migrations: LoadedMigration[] = [];
  for (const path of folders.sort()) {
    const migration = await readSubfolder(folder, path);
    if (migration) migrations.push(migration);
  }
  const code = migrations.length > 0 ? notSql(files, /^\d/) : [];
  const byVersion = (a: string, b: string): number =>
    compareVersions(folderVersion(a), folderVersion(b));
  if (files.includes(PRISMA_LOCK)) {
    const provider = settingsOf(await folder.read(PRISMA_LOCK)).get("provider") ?? "sqlite";
    if (provider !== "sqlite") {
      throw new MigrationError(PRISMA_LOCK, `says that the folder is for ${provider}, not SQLite`);
    }
    // Prisma sorts the names as text, whatever they are.
    return mergedWith(migrations, code, (a, b) => (a < b ? -1 : 1));
  }
  if (migrations.some(({ up }) => /\/up\.sql$/i.test(up.path))) {
    return mergedWith(sortByVersion(migrations, folderVersion, ordering), code, byVersion);
  }
  // Drizzle lets two migrations have the same timestamp.
  return [...migrations, ...code]
    .map((migration) => ({ migration, version: folderVersion(migration.name) }))
    .sort((a, b) =>
      compareVersions(a.version, b.version) ||
      a.migration.name.localeCompare(b.migration.name, "en")
    )
    .map(({ migration }) => migration);
}

/** A folder of loose files cannot also have migrations in folders, as no tool gives them an order. */
export async function checkNoSubfolders(folder: Folder, looseFile: string): Promise<void> {
  const isPrisma = (await folder.list()).files.includes(PRISMA_LOCK);
  for (const path of await folder.subfolders()) {
    if (!isPrisma && !/^\d/.test(path)) continue;
    const up = (await folder.list(path)).files.find((file) => UP.test(file));
    if (!up) continue;
    const fault = `is a loose file beside migrations in folders, such as ${path}/${up}`;
    throw new MigrationError(looseFile, `${fault}. Give it a folder too, or move it away`);
  }
}

/** Diesel drops the dashes and compares text, and its timestamps have not always been equally long. */
function folderVersion(name: string): Version {
  const timestamp = TIMESTAMP.exec(name)?.[0].replaceAll("-", "");
  return timestamp ? [BigInt(timestamp.padEnd(24, "0"))] : versionOf(name);
}

async function readSubfolder(folder: Folder, path: string): Promise<LoadedMigration | undefined> {
  const name = path.normalize();
  const { files } = await folder.list(path);
  const named = (pattern: RegExp): string[] =>
    files.filter((file) => pattern.test(file)).map((file) => `${path}/${file}`);
  const [up, secondUp] = named(UP);
  if (secondUp) throw new MigrationError(name, `has both ${up} and ${secondUp}. Keep one`);
  if (!up) {
    if (!/^\d/.test(name) && !(await folder.filesUnder(path)).some(isSqlFile)) return undefined;
    throw new MigrationError(name, "is a folder with neither migration.sql nor up.sql");
  }
  const [down] = named(/^down\.sql$/i);
  const [metadata] = named(/^metadata\.toml$/);
  const transaction = !metadata ||
    switchOf(name, await folder.read(metadata), "run_in_transaction");
  const [snapshot] = named(/^snapshot\.json$/);
  return {
    name,
    refusal: snapshot && dialectRefusal(await folder.read(snapshot)),
    up: { ...await folder.read(up), transaction, unsectioned: true },
    down: down ? { ...await folder.read(down), transaction } : undefined,
  };
}
