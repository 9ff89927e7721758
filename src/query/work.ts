/** Turns the arguments of each query method into work. Bad arguments throw here, before it is queued. */

import type { Call } from "../base/call.ts";
import { checkObject } from "../base/checks.ts";
import { describe, locate } from "../base/errors.ts";
import type { BatchResult, BatchStatement, ExecuteResult } from "../base/types.ts";
import { AllRows, FirstRow, type RowShape, type Scope, type Work } from "../connection/mod.ts";
import { type Compiled, compileIfSingle, lineAt, splitStatements, type Text } from "../sql/mod.ts";
import { type Filled, runBatch, runMany } from "./bulk.ts";
import type { Database } from "./database.ts";
import { READER_LEFT, type RowBuffer } from "./row_buffer.ts";
import { runScript } from "./script.ts";
import { isBare, SqlInput, textOf } from "./sql_input.ts";

/** Work that takes several steps. */
export function exclusive<T>(call: Call, writes: boolean, run: Work<T>["run"]): Work<T> {
  return { call, writes, exclusive: true, run };
}

/** Work that runs many of the caller's statements. */
function many<T>(call: Call, writes: boolean, run: Work<T>["run"]): Work<T> {
  return exclusive(call, writes, (scope) => scope.connection.inSteps(call, () => run(scope)));
}

/** Work that queues one statement. */
function single<T>(call: Call, { statement }: Compiled, run: Work<T>["run"]): Work<T> {
  return {
    call,
    writes: statement.writes,
    exclusive: false,
    run(scope) {
      scope.admit(statement);
      return run(scope);
    },
  };
}

function shapeFor({ connection }: Scope, call: Call, arrays = false): RowShape {
  const integers = call.integers ?? connection.settings.integers;
  return { arrays: arrays || call.arrays, bigints: integers === "bigint" };
}

function resultFor(
  scope: Scope,
  call: Call,
  changes: number,
  rowId: number | bigint,
): ExecuteResult {
  return { changes, lastInsertRowId: shapeFor(scope, call).bigints ? BigInt(rowId) : rowId };
}

/** Whether stopping the statement undoes nothing. */
function isStoppable({ statement }: Compiled): boolean {
  return statement.verb === "SELECT" && !statement.writes;
}

/** Takes the `sql` argument of a call that runs one statement. */
export function inputOf({ exactDecimals }: Database, call: Call, sql: unknown): SqlInput {
  const input = SqlInput.from(sql, exactDecimals);
  call.sql = input.compiled.sql;
  call.mayWrite = input.compiled.statement.writes;
  return input;
}

function fill({ exactDecimals }: Database, input: SqlInput, params: unknown): Filled {
  const { compiled } = input;
  return { compiled, text: compiled.template.fill(input.bind(params, exactDecimals)) };
}

export function execute(
  db: Database,
  call: Call,
  sql: unknown,
  params: unknown,
): Work<ExecuteResult> {
  const compiledAlone = params === undefined && isBare(sql) ? compileIfSingle(textOf(sql)) : null;
  if (compiledAlone === undefined) {
    return many(call, true, async (scope) => {
      const changes = await runScript(scope, call, textOf(sql));
      return resultFor(scope, call, changes, scope.connection.state.lastInsertRowId);
    });
  }
  const { compiled, text } = fill(
    db,
    inputOf(db, call, compiledAlone ? new SqlInput(compiledAlone) : sql),
    params,
  );
  return single(call, compiled, async (scope) => {
    try {
      const { last, lastInsertRowId } = await scope.connection.run(call, compiled.statement, text);
      return resultFor(scope, call, last, lastInsertRowId);
    } catch (error) {
      if (!compiledAlone || error === call.signal?.reason) throw error;
      // Without parameters it is a script, if only of one statement.
      const [only] = splitStatements(compiled.sql);
      throw locate(error, { line: lineAt(compiled.sql, only?.start ?? 0) });
    }
  });
}

export function all<T>(
  db: Database,
  call: Call,
  sql: unknown,
  params: unknown,
  arrays: boolean,
): Work<T[]> {
  const { compiled, text } = fill(db, inputOf(db, call, sql), params);
  return single(call, compiled, (scope) => {
    const receiver = new AllRows<T>(shapeFor(scope, call, arrays));
    return scope.connection.run(call, compiled.statement, text, { receiver }).then(() =>
      receiver.rows
    );
  });
}

/** The first row as an object, or with `column` its first column. */
export function first<T>(
  db: Database,
  call: Call,
  sql: unknown,
  params: unknown,
  column: boolean,
): Work<T | undefined> {
  const input = inputOf(db, call, sql);
  const { compiled, compiled: { statement, template, firstRow } } = input;
  const literals = input.bind(params, db.exactDecimals);
  const text = (firstRow ?? template).fill(literals);
  return single(call, compiled, (scope) => {
    const receiver = new FirstRow<T>(shapeFor(scope, call, column));
    const stopEarly = (): void => {
      if (isStoppable(compiled)) receiver.stopWith(() => call.cancel(READER_LEFT, true));
    };
    if (!firstRow) stopEarly();
    const asWritten = (): Text => {
      compiled.dropFirstRow();
      stopEarly();
      return template.fill(literals);
    };
    const options = { receiver, asWritten: firstRow ? asWritten : undefined };
    const result = (): T | undefined => column ? (receiver.rows[0] as T[])?.[0] : receiver.rows[0];
    return scope.connection.run(call, statement, text, options).then(result, (error) => {
      if (call.cancelled?.reason !== READER_LEFT) throw error;
      return result();
    });
  });
}

export function stream<T>(
  db: Database,
  call: Call,
  sql: unknown,
  params: unknown,
  buffer: RowBuffer<T>,
): Work<unknown> {
  const { compiled, text } = fill(db, inputOf(db, call, sql), params);
  buffer.stoppable = isStoppable(compiled);
  const work = single(call, compiled, (scope) => {
    Object.assign(buffer, shapeFor(scope, call));
    buffer.maxBuffer = db.settings.maxBuffer;
    buffer.stallTimeout = db.settings.stallTimeout;
    return scope.connection.run(call, compiled.statement, text, { receiver: buffer });
  });
  return { ...work, abandon: (error) => buffer.abandon(call.trace(error)) };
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
    return resultFor(scope, call, changes, scope.connection.state.lastInsertRowId);
  });
}

export function batch<T>(
  db: Database,
  call: Call,
  statements: readonly BatchStatement[],
): Work<BatchResult<T>[]> {
  if (!Array.isArray(statements)) {
    throw new TypeError(`batch takes an array of { sql, params }, not ${describe(statements)}`);
  }
  const items = Array.from(statements, (item: BatchStatement, i) => {
    checkObject(`The batch's statement at index ${i}`, item);
    return fill(db, SqlInput.from(item.sql, db.exactDecimals), item.params);
  });
  const writes = call.mayWrite = items.some(({ compiled }) => compiled.statement.writes);
  return many(call, writes, async (scope) => {
    const results = await runBatch<T>(scope, call, items, shapeFor(scope, call));
    return results.map(({ rows, changes, lastInsertRowId }) => ({
      rows,
      ...resultFor(scope, call, changes, lastInsertRowId),
    }));
  });
}
