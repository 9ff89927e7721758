/**
 * Applies numbered SQL migrations, each once and each in its own transaction.
 *
 * @module
 */

import { type Pool, type Queryable, SqliteError } from "../pool.ts";
import { type Loaded, loadMigrations, type Migration, MigrationError } from "./migration_files.ts";

export { type Migration, MigrationError } from "./migration_files.ts";

const SQLITE_CONSTRAINT_FOREIGNKEY = 787;

/** A stored format: see docs/migrations.md. */
const TABLE = "shell_migrations";
const CREATE_TABLE = `CREATE TABLE IF NOT EXISTS main.${TABLE} (
  name TEXT NOT NULL PRIMARY KEY,
  checksum TEXT NOT NULL,
  applied_at TEXT NOT NULL
)`;

/**
 * Applies the migrations that the database has not had yet, in numeric order, and gives their names.
 * It applies none if an earlier one has been changed or removed, or if a new one is numbered before
 * one that has been applied.
 *
 * @example
 * ```ts
 * import { connect } from "@sqlite-shell/client";
 * import { migrate } from "@sqlite-shell/client/migrate";
 *
 * await using db = await connect();
 * const applied = await migrate(db, [
 *   { name: "1_people", sql: "CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT)" },
 *   { name: "2_email", sql: "ALTER TABLE people ADD COLUMN email TEXT" },
 * ]);
 * console.log(applied); // ["1_people", "2_email"]
 * ```
 *
 * @param db A shell, a pool or a lease, outside any transaction.
 * @param source A folder of files such as `001_people.sql`, or the migrations themselves.
 */
export async function migrate(
  db: Queryable,
  source: string | URL | readonly Migration[],
): Promise<string[]> {
  const migrations = await loadMigrations(source);
  if (!await nextMigration(db, migrations)) return [];
  const applyAll = async (connection: Queryable): Promise<string[]> => {
    const applied: string[] = [];
    for (let name; (name = await applyNext(connection, migrations)) !== undefined;) {
      applied.push(name);
    }
    return applied;
  };
  return await ("use" in db ? (db as Pool).use(applyAll) : applyAll(db));
}

/** Compares the database's history with the migrations, and gives the first that is new. */
async function nextMigration(db: Queryable, migrations: Loaded[]): Promise<Loaded | undefined> {
  const exists = await db.value("SELECT 1 FROM main.sqlite_master WHERE name = ?", [TABLE]);
  const history = new Map(
    exists ? await db.values<[string, string]>(`SELECT name, checksum FROM main.${TABLE}`) : [],
  );
  const known = new Map(migrations.map(({ name, checksum }) => [name, checksum]));
  for (const [name, checksum] of history) {
    if (!known.has(name)) throw new MigrationError(name, "has been applied, but is missing now");
    if (known.get(name) !== checksum) {
      throw new MigrationError(name, "has changed since it was applied. Add a new migration");
    }
  }
  const next = migrations.find(({ name }) => !history.has(name));
  const last = migrations.findLast(({ name }) => history.has(name));
  if (next && last && migrations.indexOf(next) < migrations.indexOf(last)) {
    throw new MigrationError(next.name, `is out of order: ${last.name} has been applied already`);
  }
  return next;
}

/**
 * Foreign keys are off meanwhile, or the `DROP TABLE` of a rebuild would cascade. They can be switched
 * only outside a transaction, so the three calls are made at once: no other call gets between them.
 */
async function applyNext(db: Queryable, migrations: Loaded[]): Promise<string | undefined> {
  const enforced = await db.value("PRAGMA foreign_keys");
  const off = db.execute("PRAGMA foreign_keys = OFF");
  const applying = db.transaction(async (tx) => {
    // Asked again under the lock, since another process may have been first.
    const next = await nextMigration(tx, migrations);
    if (next) await apply(tx, next);
    return next?.name;
  });
  const restored = db.execute(`PRAGMA foreign_keys = ${enforced ? "ON" : "OFF"}`);
  await Promise.allSettled([off, applying, restored]);
  return (await Promise.all([applying, off, restored]))[0];
}

async function apply(tx: Queryable, { name, sql, checksum }: Loaded): Promise<void> {
  if (await tx.value("PRAGMA foreign_keys")) {
    throw new MigrationError(name, "cannot be applied inside a transaction");
  }
  try {
    await tx.execute(sql);
    const [orphan] = await tx.all("SELECT * FROM pragma_foreign_key_check LIMIT 1");
    if (orphan) {
      const message = `FOREIGN KEY constraint failed: a row of ${orphan.table} ` +
        `(rowid ${orphan.rowid}) has no parent in ${orphan.parent}`;
      throw new SqliteError(message, SQLITE_CONSTRAINT_FOREIGNKEY);
    }
  } catch (cause) {
    const failed = `failed: ${(cause as Error).message}`;
    if (!(cause instanceof SqliteError)) throw new MigrationError(name, failed, { cause });
    throw new SqliteError(`Migration ${name} ${failed}`, cause.errcode, { sql: cause.sql, cause });
  }
  await tx.execute(CREATE_TABLE);
  await tx.execute(`INSERT INTO main.${TABLE} VALUES (?, ?, ?)`, [name, checksum, new Date()]);
}
