/** Turns the arguments of each query method into work. Bad arguments throw here, before it is queued. */

import { type Filled, runBatch, runMany } from "./bulk.ts";
import type { Call } from "./call.ts";
import { describe, locate } from "./errors.ts";
import { checkObject } from "./options.ts";
import { AllRows, FirstRow, type RowShape } from "./receivers.ts";
import { LEFT, type RowBuffer } from "./rows.ts";
import type { Scope, Work } from "./scope.ts";
import { runScript } from "./script.ts";
import { isBare, Source, textOf } from "./source.ts";
import { type Compiled, compileIfSingle } from "./sql/compile.ts";
import { lineAt, splitStatements } from "./sql/split.ts";
import type { BatchResult, BatchStatement, ExecuteResult } from "./types.ts";

/** Work that takes several steps. */
export function exclusive<T>(call: Call, writes: boolean, run: Work<T>["run"]): Work<T> {
  return { call, writes, exclusive: true, run };
}

/** Work that runs many of the caller's statements. */
function many<T>(call: Call, writes: boolean, run: Work<T>["run"]): Work<T> {
  return exclusive(call, writes, (scope) => scope.connection.inSteps(call, () => run(scope)));
}

/** Work that queues one statement. */
function single<T>(call: Call, { sql, statement }: Compiled, run: Work<T>["run"]): Work<T> {
  call.sql = sql;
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

function fill(sql: unknown, params: unknown): Filled {
  const source = Source.from(sql);
  return { compiled: source.compiled, text: source.compiled.template.fill(source.bind(params)) };
}

export function execute(call: Call, sql: unknown, params: unknown): Work<ExecuteResult> {
  const compiledAlone = params === undefined && isBare(sql) ? compileIfSingle(textOf(sql)) : null;
  if (compiledAlone === undefined) {
    return many(call, true, async (scope) => {
      const changes = await runScript(scope, call, textOf(sql));
      return resultFor(scope, call, changes, scope.connection.lastInsertRowId);
    });
  }
  const { compiled, text } = fill(compiledAlone ? new Source(compiledAlone) : sql, params);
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

export function all<T>(call: Call, sql: unknown, params: unknown, arrays: boolean): Work<T[]> {
  const { compiled, text } = fill(sql, params);
  return single(call, compiled, (scope) => {
    const receiver = new AllRows<T>(shapeFor(scope, call, arrays));
    return scope.connection.run(call, compiled.statement, text, receiver).then(() => receiver.rows);
  });
}

/** The first row as an object, or with `column` its first column. */
export function first<T>(
  call: Call,
  sql: unknown,
  params: unknown,
  column: boolean,
): Work<T | undefined> {
  const source = Source.from(sql);
  const { compiled, compiled: { statement, template, firstRow } } = source;
  const text = (firstRow ?? template).fill(source.bind(params));
  const stop = statement.verb === "SELECT" && !firstRow ? () => call.cancel(LEFT, true) : undefined;
  return single(call, compiled, (scope) => {
    const receiver = new FirstRow<T>(shapeFor(scope, call, column), stop);
    const result = (): T | undefined => column ? (receiver.rows[0] as T[])?.[0] : receiver.rows[0];
    return scope.connection.run(call, statement, text, receiver).then(result, (error) => {
      if (call.cancelled?.reason !== LEFT) throw error;
      return result();
    });
  });
}

export function stream<T>(
  call: Call,
  sql: unknown,
  params: unknown,
  buffer: RowBuffer<T>,
): Work<unknown> {
  const { compiled, text } = fill(sql, params);
  buffer.attach(call, compiled.statement.verb === "SELECT");
  const work = single(call, compiled, (scope) => {
    Object.assign(buffer, shapeFor(scope, call));
    buffer.maxBuffer = scope.connection.settings.maxBuffer;
    return scope.connection.run(call, compiled.statement, text, buffer);
  });
  return { ...work, abandon: (error) => buffer.abandon(call.trace(error)) };
}

export function executeMany(call: Call, sql: unknown, paramSets: unknown): Work<ExecuteResult> {
  const source = Source.from(sql);
  const { compiled } = source;
  if (source.literals) {
    throw new TypeError("executeMany takes a statement without values of its own");
  }
  const iterable = typeof paramSets === "object" && paramSets !== null &&
    (Symbol.iterator in paramSets || Symbol.asyncIterator in paramSets);
  if (!iterable) {
    throw new TypeError(
      `executeMany takes an iterable of parameter sets, not ${describe(paramSets)}`,
    );
  }
  call.sql = compiled.sql;
  return many(call, compiled.statement.writes, async (scope) => {
    const changes = await runMany(scope, call, compiled, paramSets as Iterable<unknown>);
    return resultFor(scope, call, changes, scope.connection.lastInsertRowId);
  });
}

export function batch<T>(
  call: Call,
  statements: readonly BatchStatement[],
): Work<BatchResult<T>[]> {
  if (!Array.isArray(statements)) {
    throw new TypeError(`batch takes an array of { sql, params }, not ${describe(statements)}`);
  }
  const items = Array.from(statements, (item: BatchStatement, i) => {
    checkObject(`The batch's statement at index ${i}`, item);
    return fill(item.sql, item.params);
  });
  const writes = items.some(({ compiled }) => compiled.statement.writes);
  return many(call, writes, async (scope) => {
    const results = await runBatch<T>(scope, call, items, shapeFor(scope, call));
    return results.map(({ rows, changes, lastInsertRowId }) => ({
      rows,
      ...resultFor(scope, call, changes, lastInsertRowId),
    }));
  });
}
