/** Runs statements on a session, alone or as a batch, and gives libsql's results. */

import { type Pool, type Queryable, type QueryResult, SqliteError } from "../../pool.ts";
import type { Session } from "../shared/session.ts";
import { routeOf } from "../shared/statements.ts";
import { toBatchError } from "./errors.ts";
import { changesResult, rowsResult } from "./result_set.ts";
import { type BoundStatement, run } from "./statement.ts";
import type { IntMode, ResultSet } from "./types.ts";

/** How many statements of a batch are sent without waiting for their results. */
const STRIDE = 128;
const SQLITE_ERROR = 1;

export async function execute(
  session: Session,
  { sql, params }: BoundStatement,
  intMode: IntMode,
): Promise<ResultSet> {
  const result = await session.run(sql, (db, sql) => run(db, { sql, params }, intMode));
  return toResultSet(session, sql, result, intMode);
}

/** How a batch runs. */
export interface BatchOptions {
  readonly intMode: IntMode;
  readonly readOnly?: boolean;
  /** Turns foreign keys off for the batch, and is told whether they were on. */
  readonly withoutForeignKeys?: (wereOn: boolean) => void;
}

/** Runs statements in one transaction, which is one call in the session's order. */
export function executeBatch(
  session: Session,
  statements: readonly BoundStatement[],
  { intMode, readOnly, withoutForeignKeys }: BatchOptions,
): Promise<ResultSet[]> {
  // These two pragmas leave nothing behind in a transaction, so they need no private connection.
  const lasting = statements.map(({ sql }) => sql)
    .filter((sql) => !/^(defer_)?foreign_keys$/.test(routeOf(sql).statement.pragma?.name ?? ""));
  // A batch that only reads need not wait for the turn to write.
  const mode = readOnly || !lasting.some((sql) => routeOf(sql).writes) ? "read" : "immediate";
  const inTransaction = (db: Queryable): Promise<ResultSet[]> =>
    db.transaction((tx) => runAll(session, tx, statements, intMode), { mode });
  if (!withoutForeignKeys) return session.run(lasting, inTransaction);
  const migrate = async (db: Queryable): Promise<ResultSet[]> => {
    const wereOn = Boolean(await db.value("PRAGMA foreign_keys"));
    withoutForeignKeys(wereOn);
    // SQLite would ignore the pragma, and dropping a table would then delete its children.
    if (session.inTransaction) {
      throw new SqliteError("cannot start a transaction within a transaction", SQLITE_ERROR);
    }
    await db.execute("PRAGMA foreign_keys = OFF");
    try {
      return await inTransaction(db);
    } finally {
      if (wereOn) await db.execute("PRAGMA foreign_keys = ON");
    }
  };
  // A script runs alone, so these empty ones keep other calls from running without foreign keys.
  return Promise.all([
    session.script(""),
    session.run(lasting, (db) => "use" in db ? (db as Pool).use(migrate) : migrate(db)),
    session.script(""),
  ]).then(([, results]) => results);
}

async function runAll(
  session: Session,
  tx: Queryable,
  statements: readonly BoundStatement[],
  intMode: IntMode,
): Promise<ResultSet[]> {
  const results: ResultSet[] = [];
  for (let start = 0; start < statements.length; start += STRIDE) {
    const stride = statements.slice(start, start + STRIDE);
    const outcomes = await Promise.allSettled(stride.map((next) => run(tx, next, intMode)));
    for (const [i, outcome] of outcomes.entries()) {
      if (outcome.status === "rejected") throw toBatchError(outcome.reason, start + i);
      const { sql } = stride[i];
      // The session counts only for single statements.
      if (routeOf(sql).changesRows) session.changes = outcome.value.changes;
      if (inserted(sql, outcome.value)) session.lastInsertRowId = outcome.value.lastInsertRowId;
      results.push(toResultSet(session, sql, outcome.value, intMode));
    }
  }
  return results;
}

function toResultSet(
  session: Session,
  sql: string,
  result: QueryResult,
  intMode: IntMode,
): ResultSet {
  if (result.columns.length > 0) return rowsResult(result.columns, result.rows, intMode);
  // Unless this statement inserted, its own rowid is that of whoever last used the shell.
  const { lastInsertRowId } = inserted(sql, result) ? result : session;
  return changesResult(result.changes, BigInt(lastInsertRowId));
}

function inserted(sql: string, { changes }: QueryResult): boolean {
  return changes > 0 && routeOf(sql).statement.verb === "INSERT";
}
