/** Files that are named as migrations and cannot be run. They stop a run, so that none is skipped. */

import { isSqlFile, stemOf } from "./files.ts";
import type { LoadedMigration } from "./migration.ts";

const CODE =
  /\.([cm]?[jt]s|go|py|rb|java|class|kts?|groovy|scala|clj|php|cs|rs|exs?|pl|lua|(ba)?sh|ps1|bat|cmd)$/i;
const MISNAMED_SQL = /\.(ddl|dml|psql|pgsql|sql\.(txt|j2|erb|tmpl|tpl|gz))$/i;
/** Tests and type declarations lie beside the migration that they are about. */
const COMPANION = /(_test\.go|\.(test|spec|d)\.\w+)$/;

/** The file is not read, so editing it is no change once a baseline has recorded it. */
export function unrunnable(path: string, refusal: string): LoadedMigration {
  return { name: path.normalize(), up: { path, text: "" }, kind: "unrunnable", refusal };
}

/** The files that have a migration's name and are not SQL, unless a SQL file has the same stem. */
export function notSql(files: string[], naming: RegExp): LoadedMigration[] {
  const stems = new Set(files.filter(isSqlFile).map(stemOf));
  return files.flatMap((file) => {
    if (!naming.test(file) || COMPANION.test(file) || stems.has(stemOf(file))) return [];
    if (MISNAMED_SQL.test(file)) {
      return unrunnable(file, 'cannot be read: its name does not end in ".sql"');
    }
    const refusal = "is code, and only SQL can be run. Rewrite it in SQL, or apply it yourself " +
      "and move it out of the folder";
    return CODE.test(file) ? unrunnable(file, refusal) : [];
  });
}

/** Puts each of `extras` before the first migration that does not sort before it. */
export function mergedWith(
  migrations: readonly LoadedMigration[],
  extras: readonly LoadedMigration[],
  compare: (a: string, b: string) => number,
): LoadedMigration[] {
  const merged = [...migrations];
  for (const extra of extras) {
    const at = merged.findIndex(({ name }) => compare(name, extra.name) >= 0);
    merged.splice(at < 0 ? merged.length : at, 0, extra);
  }
  return merged;
}
