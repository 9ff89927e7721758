/** Runs statements on a session, alone or as a batch, and gives libsql's results. */

import { type Queryable, type QueryOptions, type QueryResult, SqliteError } from "../../pool.ts";
import { hasTrait } from "../../src/sql/mod.ts";
import type { Counters } from "../shared/counters.ts";
import type { Router } from "../shared/router.ts";
import type { Session } from "../shared/session.ts";
import { batchRoute, type Route } from "../shared/statements.ts";
import { toBatchError } from "./errors.ts";
import { changesResult, rowsResult } from "./result_set.ts";
import type { BoundStatement } from "./statement.ts";
import type { IntMode, ResultSet } from "./types.ts";

/** How many statements of a batch are sent without waiting for their results. */
const STRIDE = 128;
const SQLITE_ERROR = 1;

export async function execute(
  on: Session | Router,
  { route, params }: BoundStatement,
  intMode: IntMode,
): Promise<ResultSet> {
  const result = await on.run(route, (db, sql) => db.result(sql, params, optionsFor(intMode)));
  return toResultSet(on.counters, route, result, intMode);
}

/** How a batch runs. */
export interface BatchOptions {
  readonly intMode: IntMode;
  readonly readOnly?: boolean;
  /** Turns foreign keys off for the batch, and on after it. */
  readonly withoutForeignKeys?: boolean;
}

/** Runs statements in one transaction, which is one call in the session's order. */
export function executeBatch(
  session: Session,
  statements: readonly BoundStatement[],
  { intMode, readOnly, withoutForeignKeys }: BatchOptions,
): Promise<ResultSet[]> {
  // These pragmas leave nothing behind in a transaction, so they need no private connection.
  const routes = statements.map(({ route }) => route)
    .filter(({ statement }) => !hasTrait(statement.pragma, "yields to transactions"));
  const lasting = batchRoute(routes);
  // A batch that only reads need not wait for the turn to write.
  const mode = readOnly || !lasting.writes ? "read" : "immediate";
  const inTransaction = (db: Queryable): Promise<ResultSet[]> =>
    db.transaction((tx) => runAll(session.counters, tx, statements, intMode), { mode });
  if (!withoutForeignKeys) return session.run(lasting, inTransaction);
  return session.exclusive(async (router) => {
    // SQLite would ignore the pragma, and dropping a table would then delete its children.
    if (router.inTransaction) {
      throw new SqliteError("cannot start a transaction within a transaction", SQLITE_ERROR);
    }
    await router.script("PRAGMA foreign_keys = OFF");
    return await router.run(lasting, inTransaction).finally(() =>
      router.script("PRAGMA foreign_keys = ON")
    );
  });
}

async function runAll(
  counters: Counters,
  tx: Queryable,
  statements: readonly BoundStatement[],
  intMode: IntMode,
): Promise<ResultSet[]> {
  const results: ResultSet[] = [];
  for (let start = 0; start < statements.length; start += STRIDE) {
    const stride = statements.slice(start, start + STRIDE);
    const outcomes = await Promise.allSettled(
      stride.map(({ route, params }) => tx.result(route.sql, params, optionsFor(intMode))),
    );
    for (const [i, outcome] of outcomes.entries()) {
      if (outcome.status === "rejected") throw toBatchError(outcome.reason, start + i);
      const { route } = stride[i];
      counters.count(route, outcome.value);
      results.push(toResultSet(counters, route, outcome.value, intMode));
    }
  }
  return results;
}

function toResultSet(
  counters: Counters,
  route: Route,
  result: QueryResult,
  intMode: IntMode,
): ResultSet {
  if (result.columns.length > 0) return rowsResult(result.columns, result.rows, intMode);
  // Unless this statement inserted, its own rowid is that of whoever last used the shell.
  const inserted = result.changes > 0 && route.statement.verb === "INSERT";
  const { lastInsertRowId } = inserted ? result : counters;
  return changesResult(result.changes, BigInt(lastInsertRowId));
}

/** Only bigints tell an integer from a whole REAL, which the other two modes must. */
function optionsFor(intMode: IntMode): QueryOptions {
  return { integers: intMode === "number" ? "auto" : "bigint" };
}
