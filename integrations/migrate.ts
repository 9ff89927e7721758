/**
 * Applies SQL migrations, each once and each in its own transaction, and rolls them back. It reads
 * numbered files, and the folders of other tools: see docs/migrations.md.
 *
 * @module
 */

import type { Pool, Queryable } from "../pool.ts";
import { checkDatabase, checkOptions } from "./migrate/arguments.ts";
import { forget, readHistory, record } from "./migrate/history.ts";
import { type LoadedMigration, type Migration, MigrationError } from "./migrate/migration.ts";
import { applied, pending, upTo } from "./migrate/plan.ts";
import { UNTIMED } from "./migrate/queries.ts";
import { type NextStep, runSteps } from "./migrate/run.ts";
import { scriptOf } from "./migrate/script.ts";
import { loadMigrations } from "./migrate/source.ts";

export { type Migration, MigrationError } from "./migrate/migration.ts";

/** The options that {@linkcode migrate} and {@linkcode rollback} share. */
export interface CommonMigrationOptions {
  /** Sorts names that have the same number as text, as Wrangler does. Default: they are refused. */
  allowSameNumber?: boolean;
}

/** The options of {@linkcode migrate}. */
export interface MigrateOptions extends CommonMigrationOptions {
  /**
   * The name of the last migration that another tool has applied. It and those before it are recorded
   * without being run. This has no effect on a database that has a history here, or that is empty.
   */
  baseline?: string;
}

/** The options of {@linkcode rollback}. */
export interface RollbackOptions extends CommonMigrationOptions {
  /** How many migrations to undo, at most. Default: 1. */
  steps?: number;
}

/**
 * Applies the migrations that the database has not had yet, in order, and gives their names. It
 * applies none if an earlier one has been changed or removed, if a new one is numbered before one
 * that has been applied, or if a new one cannot be understood.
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
  options: MigrateOptions = {},
): Promise<string[]> {
  checkDatabase(db);
  checkOptions(options, ["baseline", "allowSameNumber"]);
  const { baseline } = options;
  const migrations = await loadMigrations(source, options);
  if (baseline) await recordBaseline(db, migrations, baseline);
  const findPending = async (db: Queryable): Promise<LoadedMigration[]> =>
    pending(migrations, await readHistory(db) ?? new Map());
  // Reading them all now refuses a bad one before any has run.
  const scripts = new Map((await findPending(db)).map((each) => [each, scriptOf(each, "up")]));
  if (scripts.size === 0) return [];
  return await runOnOneShell(db, async (tx) => {
    const [next] = await findPending(tx);
    return next &&
      { script: scripts.get(next) ?? scriptOf(next, "up"), record: (tx) => record(tx, [next]) };
  });
}

/**
 * Runs the Down scripts of the latest migrations, newest first, and gives their names. It runs none
 * if one of those migrations has no Down script.
 *
 * @example
 * ```ts
 * import { connect } from "@sqlite-shell/client";
 * import { migrate, rollback } from "@sqlite-shell/client/migrate";
 *
 * await using db = await connect();
 * const migrations = [{ name: "1_tags", sql: "CREATE TABLE tags (name)", down: "DROP TABLE tags" }];
 * await migrate(db, migrations);
 * console.log(await rollback(db, migrations)); // ["1_tags"]
 * ```
 *
 * @param db A shell, a pool or a lease, outside any transaction.
 * @param source The same folder or array as for {@linkcode migrate}.
 */
export async function rollback(
  db: Queryable,
  source: string | URL | readonly Migration[],
  options: RollbackOptions = {},
): Promise<string[]> {
  checkDatabase(db);
  checkOptions(options, ["steps", "allowSameNumber"]);
  const { steps = 1 } = options;
  const migrations = await loadMigrations(source, options);
  const findApplied = async (db: Queryable): Promise<LoadedMigration[]> =>
    applied(migrations, await readHistory(db) ?? new Map());
  const chosen = (await findApplied(db)).slice(0, steps);
  const scripts = new Map(chosen.map((each) => [each, scriptOf(each, "down")]));
  if (scripts.size === 0) return [];
  return await runOnOneShell(db, async (tx) => {
    // Another process may have undone some of them. That is no reason to undo older ones.
    const current = await findApplied(tx);
    const next = current.find((each) => scripts.has(each));
    if (!next) return undefined;
    if (next !== current[0]) {
      const fault = `cannot be rolled back: ${current[0].name} has been applied meanwhile`;
      throw new MigrationError(next.name, fault);
    }
    return { script: scripts.get(next)!, record: (tx) => forget(tx, next) };
  });
}

function runOnOneShell(db: Queryable, next: NextStep): Promise<string[]> {
  return "use" in db ? (db as Pool).use((lease) => runSteps(lease, next)) : runSteps(db, next);
}

async function recordBaseline(
  db: Queryable,
  migrations: readonly LoadedMigration[],
  baseline: string,
): Promise<void> {
  if (await readHistory(db)) return;
  const earlier = upTo(migrations, baseline);
  await db.transaction(async (tx) => {
    if (await readHistory(tx)) return;
    // No tool has migrated an empty database, so a new installation needs every migration.
    const isEmpty = !await tx.value("SELECT count(*) FROM main.sqlite_master", [], UNTIMED);
    await record(tx, isEmpty ? [] : earlier);
  });
}
