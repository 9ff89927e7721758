/** `executeMany` and `batch`: many statements, all or nothing. */

import type { Call } from "../base/call.ts";
import { describe } from "../base/errors.ts";
import type { BatchResult } from "../base/types.ts";
import { AllRows, type Connection, type RowShape, type Scope } from "../connection/mod.ts";
import {
  type Compiled,
  concat,
  countsChanges,
  isArithmetic,
  Template,
  type Text,
  valuesRow,
} from "../sql/mod.ts";
import { Pipeline } from "./pipeline.ts";
import { Program } from "./program.ts";
import { transact } from "./transaction.ts";

/** How many characters of rows are folded into one `INSERT`. */
const FOLD_SIZE = 48 * 1024;
/** A REAL that is written as arithmetic counts this much more: SQLite compares each with each. */
const ARITHMETIC_SIZE = 400;

async function atomically<T>(
  scope: Scope,
  call: Call,
  writes: boolean,
  body: (inner: Scope) => Promise<T>,
): Promise<T> {
  try {
    return await transact(scope, call, writes ? undefined : "deferred", async (inner) => {
      call.start();
      try {
        return await body(inner);
      } catch (reason) {
        // Statements that are still queued need not run only to be undone.
        call.failed ??= { reason };
        throw reason;
      }
    });
  } catch (error) {
    // SQLite ends the whole transaction if it is stopped inside a write. That must not depend on
    // whether the cancellation fell inside a statement or between two.
    if (call.started && writes && call.cancelled) await scope.connection.abandon(call, error);
    throw error;
  }
}

/** A statement with its values written in. */
export interface Filled {
  readonly compiled: Compiled;
  readonly text: Text;
}

export function runBatch<T>(
  scope: Scope,
  call: Call,
  items: readonly Filled[],
  shape: RowShape,
): Promise<BatchResult<T>[]> {
  const { connection } = scope;
  for (const { compiled } of items) scope.admit(compiled.statement, true);
  const writes = items.some(({ compiled }) => compiled.statement.writes);
  const runOne = async ({ compiled: { statement }, text }: Filled): Promise<BatchResult<T>> => {
    const receiver = new AllRows<T>(shape);
    const { last, lastInsertRowId } = await connection.run(call, statement, text, { receiver });
    return { rows: receiver.rows, changes: last, lastInsertRowId };
  };
  return atomically(scope, call, writes, async () => {
    const results: BatchResult<T>[] = [];
    for (let i = 0; i < items.length; i += 128) {
      results.push(...await Promise.all(items.slice(i, i + 128).map(runOne)));
    }
    return results;
  });
}

/** How the rows of `executeMany` can be sent without changing what they do. */
interface Plan {
  /** No trigger or foreign key action runs, so the total count of changes is the rows' own. */
  readonly grouped: boolean;
  /** Many rows can go in one `INSERT`: this, and then rows separated by commas. */
  readonly fold?: { readonly head: string; readonly row: Template };
}

async function planFor(connection: Connection, call: Call, compiled: Compiled): Promise<Plan> {
  const { statement, template } = compiled;
  if (!countsChanges(statement) || !connection.groupable(statement)) return { grouped: false };
  const nulls = new Array<string>(template.parameterCount).fill("NULL");
  const span = valuesRow(statement);
  const fold = span && {
    head: statement.text.slice(0, span.start),
    row: new Template(statement, statement.text.slice(0, span.end), span.start),
  };
  const row = (fold?.row ?? template).fill(nulls);
  const text = fold ? concat([fold.head, row, ",", row]) : row;
  const program = await Program.of(connection, call, statement, text);
  const grouped = !program.runsTriggers && !program.writesVirtualTable;
  // By the end of a folded statement, a later row may have met a foreign key.
  const perStatement = program.checksKeysAtEnd || program.readsCounters;
  return { grouped, fold: grouped && !perStatement ? fold : undefined };
}

/** Gives the sum of the changes. */
export function runMany(
  scope: Scope,
  call: Call,
  compiled: Compiled,
  paramSets: Iterable<unknown> | AsyncIterable<unknown>,
): Promise<number> {
  const { connection } = scope;
  const { statement, template } = compiled;
  scope.admit(statement, true);
  connection.guard.screen(statement);
  return atomically(scope, call, statement.writes, async (inner) => {
    const { grouped, fold } = await planFor(connection, call, compiled);
    let sum = 0;
    let index = 0;
    let rows = "";
    let weight = 0;
    const pipeline = new Pipeline(connection, call, {
      done: ({ last, total }) => sum += grouped ? total : last,
      locate() {},
    });
    const flushRows = (): void => {
      if (rows !== "") pipeline.add(statement, fold!.head + rows, false, index);
      rows = "";
      weight = 0;
    };
    const add = (params: unknown): void => {
      const literals = bindSet(call, template, params, index++, connection.traits.exactDecimals);
      if (!fold) return pipeline.add(statement, template.fill(literals), grouped, index);
      const row = fold.row.fill(literals);
      if (weight + row.length > FOLD_SIZE) flushRows();
      if (typeof row !== "string") {
        return pipeline.add(statement, concat([fold.head, row]), false, index);
      }
      rows += rows === "" ? row : `,${row}`;
      weight += row.length + 1;
      for (const value of literals) if (isArithmetic(value)) weight += ARITHMETIC_SIZE;
    };
    // An iterator that queries the database sees the rows it has given so far.
    inner.onCall = () => (flushRows(), pipeline.flush());
    const feed = async (): Promise<void> => {
      if (Symbol.asyncIterator in paramSets) {
        for await (const params of paramSets) {
          add(params);
          if (pipeline.full) await pipeline.drain();
        }
      } else {
        for (const params of paramSets) {
          add(params);
          if (pipeline.full) await pipeline.drain();
        }
      }
    };
    await unlessStopped(connection, call, feed());
    flushRows();
    await Promise.all([pipeline.end(), connection.askRowId(call)]);
    return sum;
  });
}

function bindSet(
  call: Call,
  template: Template,
  params: unknown,
  index: number,
  exactDecimals: boolean,
): Text[] {
  try {
    if (typeof params === "object" && params !== null) return template.bind(params, exactDecimals);
    throw new TypeError(`Parameters must be an array or an object, not ${describe(params)}`);
  } catch (error) {
    (error as Error).message += ` (in the set at index ${index})`;
    throw call.adopt(error as Error);
  }
}

/** An async iterator may wait for ever, but a cancelled call, or one whose shell died, must not. */
function unlessStopped(connection: Connection, call: Call, feeding: Promise<void>): Promise<void> {
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const stop = (): void => reject(call.cancelled ? call.cancelled.reason : connection.error);
  call.watch(stop);
  connection.onExit.add(stop);
  if (call.cancelled) stop();
  feeding.then(resolve, reject);
  return promise.finally(() => {
    call.unwatch(stop);
    connection.onExit.delete(stop);
  });
}
