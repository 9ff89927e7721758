/** Finds out how a source is laid out, and gives its migrations in order. */

import { fileURLToPath } from "node:url";
import { isUrl } from "../../src/base/realms.ts";
import { Folder, isSqlFile, normalizeText } from "./files.ts";
import { readJournal } from "./layouts/drizzle.ts";
import { isFlywayFile, readFlyway } from "./layouts/flyway.ts";
import { readNumbered } from "./layouts/numbered.ts";
import { checkNoSubfolders, readSubfolders } from "./layouts/subfolders.ts";
import { type LoadedMigration, type Migration, MigrationError } from "./migration.ts";
import { inNumericOrder, type Ordering } from "./order.ts";

export async function loadMigrations(
  source: string | URL | readonly Migration[],
  { allowSameNumber = false }: Ordering,
): Promise<LoadedMigration[]> {
  const ordering = { allowSameNumber };
  if (typeof source !== "string" && !isUrl(source)) return fromArray(source, ordering);
  const path = isUrl(source) ? source.href : source;
  const root = isUrl(source) || path.startsWith("file:") ? fileURLToPath(path) : path;
  return await fromFolder(new Folder(root), ordering);
}

async function fromFolder(folder: Folder, ordering: Ordering): Promise<LoadedMigration[]> {
  const { files, folders } = await folder.list();
  const loose = files.find(isSqlFile);
  if (loose) await checkNoSubfolders(folder, loose);
  if (files.some(isFlywayFile)) return await readFlyway(folder, files);
  if (loose) {
    return (folders.includes("meta") && await readJournal(folder, files)) ||
      await readNumbered(folder, files, ordering);
  }
  const migrations = await readSubfolders(folder, ordering);
  const unread = files.find((file) => /^V?\d|\.sql\b/i.test(file));
  if (migrations.length === 0 && unread) {
    throw new MigrationError(unread, 'cannot be read: its name does not end in ".sql"');
  }
  return migrations;
}

function fromArray(source: readonly Migration[], ordering: Ordering): LoadedMigration[] {
  const valid = Array.isArray(source) &&
    source.every((item) =>
      item?.name && typeof item.name === "string" && typeof item.sql === "string"
    );
  if (!valid) throw new TypeError("Migrations must be a folder, or an array of { name, sql }");
  const twice = source.find(({ name }, i) => source.findIndex((other) => other.name === name) < i);
  if (twice) throw new MigrationError(twice.name, "is listed twice");
  const migrations = source.map(fromItem);
  return source.some(({ name }) => /^\d/.test(name))
    ? inNumericOrder(migrations, ordering)
    : migrations;
}

function fromItem({ name, sql, down, transaction = true }: Migration): LoadedMigration {
  if (typeof transaction !== "boolean") {
    throw new TypeError(`The transaction of migration ${name} must be true or false`);
  }
  return {
    name,
    up: { path: name, text: normalizeText(sql), transaction },
    // An array that is shared with another tool may have a function here, and is still good to apply.
    down: typeof down === "string"
      ? { path: `the down of ${name}`, text: normalizeText(down), transaction }
      : undefined,
  };
}
