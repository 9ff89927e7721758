import { mkdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { column, tempDir } from "../../helpers.ts";

/** A temporary folder with these files, by their paths. `write` adds more. */
export function folderOf(files) {
  const dir = tempDir();
  const write = (files) => {
    for (const [path, text] of Object.entries(files)) {
      mkdirSync(dirname(`${dir.path}/${path}`), { recursive: true });
      writeFileSync(`${dir.path}/${path}`, text);
    }
  };
  write(files);
  return { ...dir, write };
}

/** Everything in the schema but the history and SQLite's own indexes. */
export const objects = (db) =>
  column(
    db,
    `SELECT name FROM sqlite_master
      WHERE name <> 'shell_migrations' AND name NOT LIKE 'sqlite%' ORDER BY name`,
  );

export const recorded = (db) => column(db, "SELECT name FROM shell_migrations ORDER BY rowid");
