/** Runs migrations on one connection, each once however many processes try. */

import { type Queryable, SqliteError } from "../../pool.ts";
import { messageOf } from "../../src/base/errors.ts";
import { claim, isClaimed, releaseClaim, waitForClaim } from "./claim.ts";
import { executeBare, executeScript } from "./execute.ts";
import { enforcesForeignKeys, isInTransaction, withoutForeignKeys } from "./foreign_keys.ts";
import { MigrationError, place } from "./migration.ts";
import { checkNoneAdded, findViolations } from "./orphans.ts";
import type { Script } from "./script.ts";

/** What `onProgress` is told before a migration runs. */
export interface MigrationProgress {
  /** The migration's name. */
  name: string;
  /** How many migrations this call has run before it. */
  index: number;
  /** How many this call runs in all. It drops if another process runs some of them. */
  total: number;
}

export interface Step {
  readonly script: Script;
  /** How many steps are left, with this one. */
  readonly remaining: number;
  /** Brings the history up to date, once the script has run. */
  record(tx: Queryable): Promise<void>;
}

/** Says what is to run next. Called under the write lock, since another process may be first. */
export type NextStep = (tx: Queryable) => Promise<Step | undefined>;

/** Runs steps until there is none left, and gives their names. */
export async function runSteps(
  db: Queryable,
  next: NextStep,
  onProgress?: (progress: MigrationProgress) => unknown,
): Promise<string[]> {
  const names: string[] = [];
  const announce = ({ script: { name }, remaining }: Step): unknown =>
    onProgress?.({ name, index: names.length, total: names.length + remaining });
  for (;;) {
    const nested = await isInTransaction(db);
    const step = await withoutForeignKeys(
      db,
      () => db.transaction((tx) => begin(tx, next, nested, announce)),
    );
    if (step === undefined) return names;
    if (step === "claimed") {
      await waitForClaim(db);
      continue;
    }
    if (!step.script.transaction) await runClaimed(db, step);
    names.push(step.script.name);
  }
}

/** Runs the next step in this transaction, or claims it if it must run outside one. */
async function begin(
  tx: Queryable,
  next: NextStep,
  nested: boolean,
  announce: (step: Step) => unknown,
): Promise<Step | "claimed" | undefined> {
  if (await isClaimed(tx)) return "claimed";
  const step = await next(tx);
  if (!step) return undefined;
  const { script } = step;
  if (await enforcesForeignKeys(tx) || (nested && !script.transaction)) {
    throw new MigrationError(script.name, "cannot be applied inside a transaction");
  }
  await announce(step);
  if (script.transaction) {
    await runChecked(tx, script, executeScript);
    await step.record(tx);
  } else {
    await claim(tx, script.name);
  }
  return step;
}

async function runClaimed(db: Queryable, step: Step): Promise<void> {
  const { script } = step;
  try {
    await runChecked(db, script, executeBare);
  } catch (error) {
    // If the shell is gone, the claim stays and tells the next run so.
    await releaseClaim(db).catch(() => {});
    throw error;
  }
  await db.transaction(async (tx) => {
    await step.record(tx);
    await releaseClaim(tx);
  });
}

async function runChecked(
  db: Queryable,
  script: Script,
  execute: (db: Queryable, sql: string) => Promise<void>,
): Promise<void> {
  try {
    const before = await findViolations(db);
    await execute(db, script.sql);
    await checkNoneAdded(db, before);
  } catch (cause) {
    const message = messageOf(cause);
    // SQL that is pasted from a web page may have these, and they look like any other space.
    const hint = message.includes("\u00a0") ? ". It has a no-break space, U+00A0" : "";
    const failed = `failed: ${message}${hint}`;
    const advice = script.advice ? `. ${script.advice}` : "";
    if (!(cause instanceof SqliteError)) {
      throw new MigrationError(script.name, failed + advice, { cause });
    }
    const { errcode, sql, line } = cause;
    const where = line === undefined ? "" : ` ${place(script.file, line)}`;
    throw new SqliteError(`Migration ${script.name} ${failed}${where}${advice}`, errcode, {
      sql,
      cause,
      line,
    });
  }
}
