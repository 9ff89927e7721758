/** The table of applied migrations. It is a stored format: see docs/migrations.md. */

import { createHash } from "node:crypto";
import type { Queryable } from "../../pool.ts";
import { NO_TRANSACTION, UP } from "./markers.ts";
import type { LoadedMigration } from "./migration.ts";
import { hasObject, UNTIMED } from "./queries.ts";

const TABLE = "shell_migrations";
const CREATE_TABLE = `CREATE TABLE IF NOT EXISTS main.${TABLE} (
  name TEXT NOT NULL PRIMARY KEY,
  checksum TEXT NOT NULL,
  applied_at TEXT NOT NULL
)`;

export interface HistoryEntry {
  readonly checksum: string;
  /** Left out for a migration that a baseline covers and that has yet to be recorded. */
  readonly appliedAt?: string;
}

/** The applied migrations by name, oldest first. */
export type History = ReadonlyMap<string, HistoryEntry>;

/** Kept because the history is compared with the files again before each migration. */
const checksums = new WeakMap<LoadedMigration, string>();

function digest(text: string): string {
  return createHash("sha256").update(new TextEncoder().encode(text.trimEnd())).digest("hex");
}

export function checksumOf(migration: LoadedMigration): string {
  if (!checksums.has(migration)) checksums.set(migration, digest(migration.up.text));
  return checksums.get(migration)!;
}

/**
 * A file that has been applied to one database may need a marker before it can run on another, so
 * adding one of these two lines is no change.
 */
export function isUnchanged(migration: LoadedMigration, { checksum }: HistoryEntry): boolean {
  if (checksumOf(migration) === checksum) return true;
  const { text } = migration.up;
  const texts = [text, text.replace(new RegExp(`^${NO_TRANSACTION}$\n?`, "m"), "")];
  return texts.some((text) =>
    digest(text) === checksum || digest(text.replace(new RegExp(`^${UP}\n`), "")) === checksum
  );
}

/** Gives `undefined` if the database has no history table. */
export async function readHistory(db: Queryable): Promise<History | undefined> {
  if (!await hasObject(db, TABLE)) return undefined;
  const query = `SELECT name, checksum, applied_at FROM main.${TABLE} ORDER BY rowid`;
  const rows = await db.values<[string, string, string]>(query, [], UNTIMED);
  return new Map(rows.map(([name, checksum, appliedAt]) => [name, { checksum, appliedAt }]));
}

export async function record(tx: Queryable, migrations: readonly LoadedMigration[]): Promise<void> {
  await tx.execute(CREATE_TABLE, [], UNTIMED);
  for (const migration of migrations) {
    const row = [migration.name, checksumOf(migration), new Date()];
    await tx.execute(`REPLACE INTO main.${TABLE} VALUES (?, ?, ?)`, row, UNTIMED);
  }
}

export async function forget(tx: Queryable, { name }: LoadedMigration): Promise<void> {
  await tx.execute(`DELETE FROM main.${TABLE} WHERE name = ?`, [name], UNTIMED);
}
