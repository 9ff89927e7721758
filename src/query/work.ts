/** Turns the arguments of each query method into work. Bad arguments throw here, before it is queued. */

import type { Call } from "../base/call.ts";
import { checkObject, checkTransactionOptions } from "../base/checks.ts";
import { describe, locate, SqliteError } from "../base/errors.ts";
import type {
  BatchResult,
  BatchStatement,
  ExecuteResult,
  QueryResult,
  Sql,
  TransactionOptions,
} from "../base/types.ts";
import type { Work } from "../connection/mod.ts";
import { compileIfSingle, Fragment } from "../sql/mod.ts";
import { Batch } from "./batch.ts";
import type { Database } from "./database.ts";
import { runMany } from "./execute_many.ts";
import { DescribedResult, Result } from "./result.ts";
import type { RowBuffer } from "./row_buffer.ts";
import { runScript } from "./script.ts";
import { All, Execute, executeResult, type Filled, First, Stream } from "./single_statement.ts";
import { isBare, SqlInput, textOf } from "./sql_input.ts";

/** Work of several steps, between which no other call runs. */
export function exclusive<T>(call: Call, writes: boolean, run: Work<T>["run"]): Work<T> {
  return { call, writes, exclusive: true, run };
}

/** Work that runs many of the caller's statements. */
export function many<T>(call: Call, writes: boolean, run: Work<T>["run"]): Work<T> {
  return exclusive(call, writes, (scope) => scope.connection.inSteps(call, () => run(scope)));
}

/** The work of `transaction` or `begin`, whose `timeout` counts from the call. */
export function transactionWork<T>(
  db: Database,
  call: Call,
  options: TransactionOptions,
  run: Work<T>["run"],
): Work<T> {
  checkTransactionOptions(options, db.settings.readonly);
  const writes = call.report.mayWrite = options.mode !== "read";
  call.startClock();
  return { call, writes, holdsSnapshot: true, exclusive: true, run };
}

/** Takes the `sql` argument of a call that runs one statement. */
export function inputOf({ literalStyle }: Database, call: Call, sql: unknown): SqlInput {
  const input = SqlInput.from(sql, literalStyle);
  call.sql = input.compiled.sql;
  call.report.mayWrite = input.compiled.statement.writes;
  return input;
}

export function fill({ literalStyle }: Database, input: SqlInput, params: unknown): Filled {
  const { compiled } = input;
  return { compiled, text: compiled.template.fill(input.bind(params, literalStyle)) };
}

export function execute(
  db: Database,
  call: Call,
  sql: unknown,
  params: unknown,
): Work<ExecuteResult> {
  const isScript = params === undefined && isBare(sql);
  const alone = isScript ? compileIfSingle(textOf(sql)) : undefined;
  if (isScript && !alone) {
    call.report.script = textOf(sql);
    return many(call, true, async (scope) => {
      const changes = await runScript(scope, call, textOf(sql));
      return executeResult(changes, scope.connection.state.lastInsertRowId, db.wantsBigints(call));
    });
  }
  const input = inputOf(db, call, alone ? new SqlInput(alone) : sql);
  const work = new Execute(db, call, input.compiled, input.bind(params, db.literalStyle), false);
  work.isScript = isScript;
  return work;
}

export function all<T>(
  db: Database,
  call: Call,
  sql: unknown,
  params: unknown,
  arrays: boolean,
): Work<T[]> {
  const input = inputOf(db, call, sql);
  return new All(db, call, input.compiled, input.bind(params, db.literalStyle), arrays);
}

export function result<T>(
  db: Database,
  call: Call,
  sql: unknown,
  params: unknown,
): Work<QueryResult<T>> {
  const input = inputOf(db, call, sql);
  const Kind = db.getsColumns ? Result : DescribedResult;
  return new Kind<T>(db, call, input.compiled, input.bind(params, db.literalStyle), true);
}

/** The first row, or with `column` its first column. */
export function first<T>(
  db: Database,
  call: Call,
  sql: unknown,
  params: unknown,
  column: boolean,
): Work<T | undefined> {
  const input = inputOf(db, call, sql);
  return new First<T>(db, call, input.compiled, input.bind(params, db.literalStyle), column);
}

export function stream<T>(
  db: Database,
  call: Call,
  sql: unknown,
  params: unknown,
  buffer: RowBuffer<T>,
): Work<unknown> {
  const input = inputOf(db, call, sql);
  return new Stream(db, call, input.compiled, input.bind(params, db.literalStyle), buffer);
}

export function executeMany(
  db: Database,
  call: Call,
  sql: unknown,
  paramSets: unknown,
): Work<ExecuteResult> {
  const { compiled, literals } = inputOf(db, call, sql);
  if (literals) {
    throw new TypeError("executeMany takes a statement without values of its own");
  }
  const iterable = typeof paramSets === "object" && paramSets !== null &&
    (Symbol.iterator in paramSets || Symbol.asyncIterator in paramSets);
  if (!iterable) {
    throw new TypeError(
      `executeMany takes an iterable of parameter sets, not ${describe(paramSets)}`,
    );
  }
  return many(call, compiled.statement.writes, async (scope) => {
    const changes = await runMany(scope, call, compiled, paramSets as Iterable<unknown>);
    return executeResult(changes, scope.connection.state.lastInsertRowId, db.wantsBigints(call));
  });
}

export function batch<T>(
  db: Database,
  call: Call,
  statements: readonly (Sql | BatchStatement)[],
): Work<BatchResult<T>[]> {
  if (!Array.isArray(statements)) {
    throw new TypeError(`batch takes an array of statements, not ${describe(statements)}`);
  }
  const items = Array.from(statements, (given: unknown, index) => {
    const isSql = typeof given === "string" || given instanceof Fragment;
    const item = (isSql ? { sql: given } : given) as BatchStatement;
    checkObject(`The batch's statement at index ${index}`, item);
    try {
      return fill(db, SqlInput.from(item.sql, db.literalStyle), item.params);
    } catch (error) {
      if (error instanceof SqliteError) throw locate(error, { index });
      (error as Error).message += ` (in the statement at index ${index})`;
      throw error;
    }
  });
  call.report.mayWrite = items.some(({ compiled }) => compiled.statement.writes);
  if (db.settings.onQuery) {
    call.report.script = items.map(({ compiled }) => compiled.sql).join(";\n");
  }
  const shape = { arrays: call.arrays, bigints: db.wantsBigints(call) };
  return new Batch<T>(call, items, shape);
}
