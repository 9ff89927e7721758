/** drizzle-kit before 1.0: loose files, in the order of `meta/_journal.json`. */

import { type Folder, isSqlFile } from "../files.ts";
import { type LoadedMigration, MigrationError, type MigrationFile } from "../migration.ts";
import { compareNames } from "../order.ts";
import { mergedWith, notSql } from "../unrunnable.ts";
import { readLoose } from "./numbered.ts";

const JOURNAL = "meta/_journal.json";

/** Gives `undefined` if the `meta` folder has no journal. */
export async function readJournal(
  folder: Folder,
  files: string[],
): Promise<LoadedMigration[] | undefined> {
  if (!(await folder.list("meta")).files.includes("_journal.json")) return undefined;
  const unlisted = new Map<string, LoadedMigration>();
  for (const file of files.filter(isSqlFile)) {
    const migration = await readLoose(folder, file, true);
    unlisted.set(migration.name, migration);
  }
  const journal = await folder.read(JOURNAL);
  const otherDialect = dialectRefusal(journal);
  const listed = entriesIn(journal.text).map(({ name, createdAt }, i, entries) => {
    if (entries.findIndex((entry) => entry.name === name) < i) {
      throw new MigrationError(name, `is listed twice in ${JOURNAL}`);
    }
    const migration = unlisted.get(name);
    if (!migration) throw new MigrationError(name, `is listed in ${JOURNAL}, but is missing`);
    unlisted.delete(name);
    const down = unlisted.get(name.replace(/\.sql$/, ".down.sql"));
    if (down) unlisted.delete(down.name);
    return { ...migration, down: down?.up, createdAt, refusal: otherDialect };
  });
  // Drizzle would not run an unlisted file, which may be left over from a merge or meant to run.
  const refusal = `is not listed in ${JOURNAL}. List it there, or remove the file`;
  const refused = [...unlisted.values()].map((migration) => ({ ...migration, refusal }));
  return [...refused, ...mergedWith(listed, notSql(files, /^\d/), compareNames)];
}

/** Why migrations must not be applied, if drizzle-kit's journal or snapshot is for another database. */
export function dialectRefusal({ path, text }: MigrationFile): string | undefined {
  const dialect = /"dialect"\s*:\s*"([^"]+)"/.exec(text)?.[1];
  if (dialect === undefined || /sqlite|turso|libsql/i.test(dialect)) return undefined;
  return `is for ${dialect}, not SQLite, as ${path} says`;
}

function entriesIn(journal: string): { name: string; createdAt?: number }[] {
  try {
    const entries: { tag: string; when?: number }[] = JSON.parse(journal).entries;
    return entries.map(({ tag, when }) => ({ name: `${tag.normalize()}.sql`, createdAt: when }));
  } catch (cause) {
    const fault = cause instanceof SyntaxError
      ? cause.message
      : 'it needs "entries" with a "tag" each';
    throw new MigrationError(JOURNAL, `cannot be read: ${fault}`, { cause });
  }
}
