/** Sends a migration's SQL to SQLite. */

import { now } from "../../src/base/timers.ts";
import { type Queryable, SqliteError } from "../../pool.ts";
import { withoutForeignKeys } from "./foreign_keys.ts";
import { pause, UNTIMED, whenBusyTimeoutEnds } from "./queries.ts";
import { cutOut, headOf, lineAt, statementsOf } from "./sql_text.ts";

const SWITCHES_JOURNAL = /^PRAGMA (\S+ \. )?JOURNAL_MODE [=(]/;

/** Runs a script. A `SqliteError` from it has a `line`, even if there is only one statement. */
export async function executeScript(db: Queryable, script: string): Promise<void> {
  try {
    await db.execute(script, undefined, UNTIMED);
  } catch (cause) {
    if (!(cause instanceof SqliteError) || cause.line !== undefined) throw cause;
    const [first, second] = statementsOf(script);
    if (!first || second) throw cause;
    const line = lineAt(script, first.start);
    throw new SqliteError(cause.message, cause.errcode, { sql: cause.sql, cause, line });
  }
}

/** Runs a script with no transaction around it. */
export async function executeBare(db: Queryable, script: string): Promise<void> {
  const piece = (start: number, end?: number): string =>
    cutOut(script.slice(0, end), [{ start: 0, end: start }]);
  let done = 0;
  for (const statement of statementsOf(script)) {
    if (statement.first !== "PRAGMA" || !SWITCHES_JOURNAL.test(headOf(statement))) continue;
    await executeAndCleanUp(db, piece(done, statement.start));
    await switchJournal(db, piece(statement.start, statement.end));
    done = statement.end;
  }
  await executeAndCleanUp(db, piece(done));
}

function executeAndCleanUp(db: Queryable, script: string): Promise<void> {
  return withoutForeignKeys(db, async () => {
    const running = executeScript(db, script);
    // If the script fails between its own BEGIN and COMMIT, no other call may find itself in there.
    const leftOpen = db.execute("ROLLBACK", [], UNTIMED).then(() => true, () => false);
    await running.finally(() => leftOpen);
    if (await leftOpen) throw new Error("it left a SAVEPOINT open, which has been rolled back");
  });
}

/**
 * Retries a change of `journal_mode`, for which SQLite does not wait out a write lock. Each process
 * that finds the claim holds that lock briefly.
 */
async function switchJournal(db: Queryable, pragma: string): Promise<void> {
  const deadline = await whenBusyTimeoutEnds(db);
  for (;;) {
    try {
      return await executeScript(db, pragma);
    } catch (error) {
      const busy = error instanceof SqliteError && error.code.startsWith("SQLITE_BUSY");
      if (!busy || now() >= deadline) throw error;
      await pause();
    }
  }
}
