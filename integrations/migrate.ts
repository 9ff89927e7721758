/**
 * Applies SQL migrations, each once and each in its own transaction, and rolls them back. It reads
 * numbered files, and the folders of other tools: see docs/migrations.md.
 *
 * @module
 */

import type { Pool, Queryable } from "../pool.ts";
import { checkDatabase, checkOptions } from "./migrate/arguments.ts";
import { checkIgnoredBaseline, startingPoint } from "./migrate/baseline.ts";
import { forget, readHistory, record } from "./migrate/history.ts";
import { type LoadedMigration, type Migration, MigrationError } from "./migrate/migration.ts";
import { applied, find, pending } from "./migrate/plan.ts";
import { type MigrationProgress, type NextStep, runSteps } from "./migrate/run.ts";
import { scriptOf } from "./migrate/script.ts";
import { loadMigrations } from "./migrate/source.ts";
import { type MigrationStatus, statusOf } from "./migrate/status.ts";

export { type Migration, MigrationError } from "./migrate/migration.ts";
export type { MigrationProgress } from "./migrate/run.ts";
export type { MigrationStatus } from "./migrate/status.ts";

/** The options that {@linkcode migrate} and {@linkcode rollback} share. */
export interface CommonMigrationOptions {
  /** Sorts names that have the same number as text, as Wrangler does. Default: they are refused. */
  allowSameNumber?: boolean;
  /**
   * Called, and awaited, before each migration that runs. If it throws, that migration does not run,
   * and the call rejects.
   */
  onProgress?: (progress: MigrationProgress) => unknown;
}

/** The options of {@linkcode migrate}. */
export interface MigrateOptions extends CommonMigrationOptions {
  /**
   * The name of the last migration that another tool has applied. It and those before it are recorded
   * without being run. This has no effect on a database that has a history here, or that is empty.
   * A database with another tool's history is refused without it. `null` says that no migration has
   * been applied, whatever that history holds.
   */
  baseline?: string | null;
  /** The name of the last migration to apply. If it has been applied, nothing runs. */
  to?: string;
}

/** The options of {@linkcode rollback}. */
export interface RollbackOptions extends CommonMigrationOptions {
  /** How many migrations to undo, at most. Default: 1. */
  steps?: number;
  /** In place of `steps`: undoes all that were applied after this migration, which stays. */
  to?: string;
}

const MIGRATE_OPTIONS = ["baseline", "to", "allowSameNumber", "onProgress"] as const;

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
 * const db = await connect();
 * const applied = await migrate(db, [
 *   { name: "1_people", sql: "CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT)" },
 *   { name: "2_email", sql: "ALTER TABLE people ADD COLUMN email TEXT" },
 * ]);
 * console.log(applied); // ["1_people", "2_email"]
 * await db.close();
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
  checkOptions(options, MIGRATE_OPTIONS);
  const { baseline, to, onProgress } = options;
  const migrations = await loadMigrations(source, options);
  const target = to === undefined ? undefined : find(migrations, to, "the one to stop at");
  const { history, covered } = await startingPoint(db, migrations, baseline);
  // Reading them all now refuses a bad one before anything has been written.
  const scripts = new Map(
    pending(migrations, history, target).map((each) => [each, scriptOf(each, "up")]),
  );
  if (baseline && covered) {
    await db.transaction(async (tx) => {
      if (!await readHistory(tx)) await record(tx, covered);
    });
  }
  if (scripts.size === 0) return [];
  return await runOnOneShell(db, async (tx) => {
    const due = pending(migrations, await readHistory(tx) ?? new Map(), target);
    const [next] = due;
    if (!next) return undefined;
    const advice = baseline && !covered
      ? await checkIgnoredBaseline(tx, migrations, baseline, next)
      : undefined;
    const script = { ...scripts.get(next) ?? scriptOf(next, "up"), advice };
    return { script, remaining: due.length, record: (tx) => record(tx, [next]) };
  }, onProgress);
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
 * const db = await connect();
 * const migrations = [{ name: "1_tags", sql: "CREATE TABLE tags (name)", down: "DROP TABLE tags" }];
 * await migrate(db, migrations);
 * console.log(await rollback(db, migrations)); // ["1_tags"]
 * await db.close();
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
  checkOptions(options, ["steps", "to", "allowSameNumber", "onProgress"]);
  const { steps, to, onProgress } = options;
  if (steps !== undefined && to !== undefined) throw new TypeError("Give steps or to, not both");
  const migrations = await loadMigrations(source, options);
  const findApplied = async (db: Queryable): Promise<LoadedMigration[]> =>
    applied(migrations, await readHistory(db) ?? new Map());
  const newestFirst = await findApplied(db);
  const count = to === undefined
    ? steps ?? 1
    : newestFirst.indexOf(find(migrations, to, "the one to stop at"));
  if (count < 0) throw new MigrationError(to!, "is the one to stop at, but has not been applied");
  const chosen = newestFirst.slice(0, count);
  const scripts = new Map(chosen.map((each) => [each, scriptOf(each, "down")]));
  if (scripts.size === 0) return [];
  return await runOnOneShell(db, async (tx) => {
    // If another process has undone some of the chosen ones, older ones must not take their place.
    const current = await findApplied(tx);
    const due = current.filter((each) => scripts.has(each));
    const [next] = due;
    if (!next) return undefined;
    if (next !== current[0]) {
      const fault = `cannot be rolled back: ${current[0].name} has been applied meanwhile`;
      throw new MigrationError(next.name, fault);
    }
    return { script: scripts.get(next)!, remaining: due.length, record: (tx) => forget(tx, next) };
  }, onProgress);
}

/**
 * Lists the migrations in order, each with its state in the database. It writes nothing, so the
 * database may be read-only.
 *
 * @example
 * ```ts
 * import { connect } from "@sqlite-shell/client";
 * import { status } from "@sqlite-shell/client/migrate";
 *
 * const db = await connect();
 * const migrations = [{ name: "1_tags", sql: "CREATE TABLE tags (name)" }];
 * console.log(await status(db, migrations)); // [{ name: "1_tags", state: "pending" }]
 * await db.close();
 * ```
 *
 * @param db A shell, a pool or a lease.
 * @param source The same folder or array as for {@linkcode migrate}.
 * @param options Those of {@linkcode migrate}. The migrations that a `baseline` would record count as
 * applied. `to` and `onProgress` have no effect.
 */
export async function status(
  db: Queryable,
  source: string | URL | readonly Migration[],
  options: MigrateOptions = {},
): Promise<MigrationStatus[]> {
  checkDatabase(db);
  checkOptions(options, MIGRATE_OPTIONS);
  const migrations = await loadMigrations(source, options);
  // Without a baseline, another tool's history is no reason to withhold the list.
  const { history } = await startingPoint(db, migrations, options.baseline ?? null);
  return statusOf(migrations, history);
}

function runOnOneShell(
  db: Queryable,
  next: NextStep,
  onProgress: CommonMigrationOptions["onProgress"],
): Promise<string[]> {
  const run = (shell: Queryable): Promise<string[]> => runSteps(shell, next, onProgress);
  return "use" in db ? (db as Pool).use(run) : run(db);
}
