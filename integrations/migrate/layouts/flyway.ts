/** Flyway's files: `V1__a.sql`, its undo `U1__a.sql`, the snapshot `B1__a.sql`, and `R__a.sql`. */

import { posix } from "node:path";
import { type Folder, isSqlFile, settingsOf, switchOf } from "../files.ts";
import { type LoadedMigration, MigrationError } from "../migration.ts";
import { compareVersions, numbersIn, sortByVersion, type Version } from "../order.ts";
import { mergedWith, notSql, unrunnable } from "../unrunnable.ts";

const NAME = /^(?:[VUB](\d+(?:[._]\d+)*)(?:__.*)?|R__.+)\.[sS][qQ][lL]$/;
/** The start of the name of a versioned or a repeatable migration, in any language. */
const RUNS = /^(V\d|R__)/;
const SETTINGS = ["executeInTransaction", "placeholderReplacement"];

export function isFlywayFile(file: string): boolean {
  return NAME.test(file);
}

/** In order of version, with a snapshot after the `V` of its version, and the repeatable ones last. */
export async function readFlyway(folder: Folder, files: string[]): Promise<LoadedMigration[]> {
  const all: LoadedMigration[] = [];
  for (const file of files.filter(isSqlFile)) {
    if (!isFlywayFile(file)) {
      const fault = "is among Flyway's files, but is not named as V1__a.sql or R__a.sql is";
      throw new MigrationError(file, fault);
    }
    all.push(await readScript(folder, file, files.includes(`${file}.conf`)));
  }
  const withPrefix = (prefix: string): LoadedMigration[] =>
    all.filter(({ name }) => name.startsWith(prefix));
  const compare = (a: LoadedMigration, b: LoadedMigration): number =>
    compareVersions(versionOf(a.name), versionOf(b.name));

  const versioned = sortByVersion(withPrefix("V"), versionOf);
  for (const undo of sortByVersion(withPrefix("U"), versionOf)) {
    const i = versioned.findIndex((migration) => compare(migration, undo) === 0);
    if (i < 0) throw new MigrationError(undo.name, "undoes a version that has no V file");
    const refusal = versioned[i].refusal ?? undo.refusal;
    versioned[i] = { ...versioned[i], down: undo.up, refusal };
  }
  const snapshots = sortByVersion(withPrefix("B"), versionOf)
    .map((migration) => ({ ...migration, kind: "snapshot" as const }));
  const repeatable = withPrefix("R")
    .sort((a, b) => (descriptionOf(a.name) < descriptionOf(b.name) ? -1 : 1))
    .map((migration) => ({ ...migration, kind: "repeatable" as const }));
  const others = [...notSql(files, RUNS), ...await inSubfolders(folder)];
  const isRepeatable = ({ name }: LoadedMigration): boolean => versionOf(name).length === 0;
  const ordered = mergedWith(
    [...versioned, ...snapshots].sort(compare),
    others.filter((other) => !isRepeatable(other)),
    (a, b) => compareVersions(versionOf(a), versionOf(b)),
  );
  return [...ordered, ...repeatable, ...others.filter(isRepeatable)];
}

/** Flyway searches sub-folders, so to pass over one would skip its migrations. */
async function inSubfolders(folder: Folder): Promise<LoadedMigration[]> {
  const refusal = "is in a sub-folder, which is not searched. Move it up beside the other files";
  const found: LoadedMigration[] = [];
  for (const subfolder of await folder.subfolders()) {
    for (const path of await folder.filesUnder(subfolder)) {
      const file = posix.basename(path);
      const runs = isSqlFile(file) ? RUNS.test(file) : notSql([file], RUNS).length > 0;
      if (runs) found.push(unrunnable(path, refusal));
    }
  }
  return found;
}

/** The version in a name or a path. A repeatable migration's is empty. */
export function versionOf(name: string): Version {
  return numbersIn(/^[VUB](\d+(?:[._]\d+)*)/.exec(posix.basename(name))?.[1] ?? "");
}

function descriptionOf(name: string): string {
  return name.slice("R__".length, -".sql".length).replaceAll("_", " ");
}

async function readScript(
  folder: Folder,
  file: string,
  hasConf: boolean,
): Promise<LoadedMigration> {
  const name = file.normalize();
  const conf = hasConf ? await folder.read(`${file}.conf`) : { path: "", text: "" };
  const up = {
    ...await folder.read(file),
    unsectioned: true,
    transaction: switchOf(name, conf, "executeInTransaction"),
  };
  const unknown = [...settingsOf(conf).keys()].find((key) => !SETTINGS.includes(key));
  if (unknown) {
    return { name, up, refusal: `has ${unknown} in ${conf.path}, which is not supported` };
  }
  // Flyway fills these in strings too, where they would be stored as they stand.
  const placeholder = switchOf(name, conf, "placeholderReplacement") &&
    /\$\{[^}\n]+\}/.exec(up.text)?.[0];
  if (!placeholder) return { name, up };
  const refusal = `has Flyway's placeholder ${placeholder} in ${file}. Write its value there. ` +
    `If it is plain text, put placeholderReplacement=false in ${file}.conf`;
  return { name, up, refusal };
}
