/** `executeMany`: one statement for each set of values, all or nothing. */

import type { Call } from "../base/call.ts";
import { Task } from "../base/task.ts";
import { describe, locate } from "../base/errors.ts";
import type { Connection, Scope } from "../connection/mod.ts";
import {
  type Compiled,
  concat,
  countsChanges,
  isArithmetic,
  outermost,
  type ParsedStatement,
  Template,
  type Text,
  tokenize,
  valuesRow,
} from "../sql/mod.ts";
import { Pipeline } from "./pipeline.ts";
import { Program } from "./program.ts";
import { atomically } from "./transaction.ts";

/** How many characters of rows are folded into one `INSERT`. */
const FOLD_SIZE = 48 * 1024;
/** A REAL that is written as arithmetic counts this much more: SQLite compares each with each. */
const ARITHMETIC_SIZE = 400;

/** How the rows of `executeMany` can be sent without changing what they do. */
interface Plan {
  /** No trigger or foreign key action runs, so the total count of changes is the rows' own. */
  readonly grouped: boolean;
  /** Many rows can go in one `INSERT`: this, and then rows separated by commas. */
  readonly fold?: { readonly head: string; readonly row: Template };
}

async function planFor(connection: Connection, call: Call, compiled: Compiled): Promise<Plan> {
  const { statement, template } = compiled;
  if (!countsChanges(statement) || !connection.sender.groupable(statement)) {
    return { grouped: false };
  }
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
  const perStatement = program.checksKeysAtEnd || program.readsCounters ||
    // After one of these has failed, the rows can't be tried again to find the one at fault.
    program.mayFailOrRollBack;
  return { grouped, fold: grouped && !perStatement ? fold : undefined };
}

/** Which sets of values a statement was made from: one, or in a `folded` insert the first of several. */
interface Origin {
  readonly index: number;
  readonly folded?: string;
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
    // The plan reads the schema, and SQLite does not wait for the lock to write once a transaction has
    // read. So where that lock is yet to be taken, the first row runs before there is a plan.
    const { sharesSchema, transaction } = connection.state;
    let planned = !statement.writes || !sharesSchema || transaction?.holdsWriteLock;
    let { grouped, fold }: Plan = planned
      ? await planFor(connection, call, compiled)
      : { grouped: false };
    let sum = 0;
    let index = 0;
    let rows = "";
    let firstIndex = 0;
    let weight = 0;
    let failed: Origin | undefined;
    const pipeline = new Pipeline<Origin>(connection, call, {
      done: ({ last, total }) => sum += grouped ? total : last,
      locate: (_, origin) => failed = origin,
    });
    const flushRows = (): void => {
      if (rows === "") return;
      // Keeping `rows` itself would keep its thousands of pieces from the garbage collector.
      const folded = fold!.head + rows;
      pipeline.add(statement, folded, false, { index: firstIndex, folded });
      rows = "";
      weight = 0;
    };
    const add = (params: unknown): void => {
      const literals = bindSet(call, template, params, index, connection.traits.exactDecimals);
      const own = index++;
      if (!fold) return pipeline.add(statement, template.fill(literals), grouped, { index: own });
      const row = fold.row.fill(literals);
      if (weight + row.length > FOLD_SIZE || typeof row !== "string") flushRows();
      if (typeof row !== "string") {
        return pipeline.add(statement, concat([fold.head, row]), false, { index: own });
      }
      if (rows === "") firstIndex = own;
      rows += rows === "" ? row : `,${row}`;
      weight += row.length + 1;
      for (const value of literals) if (isArithmetic(value)) weight += ARITHMETIC_SIZE;
    };
    // An iterator that queries the database sees the rows it has given so far.
    inner.onCall = () => (flushRows(), pipeline.flush());
    const catchUp = async (): Promise<void> => {
      if (planned) return await pipeline.drain();
      await pipeline.end();
      ({ grouped, fold } = await planFor(connection, call, compiled));
      planned = true;
    };
    const feed = async (): Promise<void> => {
      if (Symbol.asyncIterator in paramSets) {
        for await (const params of paramSets) {
          add(params);
          if (pipeline.full || !planned) await catchUp();
        }
      } else {
        for (const params of paramSets) {
          add(params);
          if (pipeline.full || !planned) await catchUp();
        }
      }
    };
    try {
      await unlessStopped(inner, call, feed());
      flushRows();
      await Promise.all([pipeline.end(), connection.askRowId(call)]);
    } catch (error) {
      if (!failed || error !== call.failed?.reason || call.cancelled) throw error;
      const offset = failed.folded
        ? await findFailingRow(connection, call, statement, fold!.head, failed.folded)
        : 0;
      throw locate(error, { index: offset === undefined ? undefined : failed.index + offset });
    }
    return call.report.changes = sum;
  });
}

/** Runs the rows of a folded insert that failed one by one. It is all about to be rolled back. */
async function findFailingRow(
  connection: Connection,
  { transaction, inCallersContext }: Call,
  statement: ParsedStatement,
  head: string,
  folded: string,
): Promise<number | undefined> {
  if (transaction?.ended) return undefined;
  const call = new Task().join(transaction);
  call.inCallersContext = inCallersContext;
  let found: number | undefined;
  const pipeline = new Pipeline<number>(connection, call, {
    done() {},
    locate: (_, at) => found = at,
  });
  const rows = folded.slice(head.length);
  const starts = outermost(tokenize(rows)).filter(({ key }) => key === "(").map(({ start }) =>
    start
  );
  starts.forEach((start, at) => {
    const end = at + 1 < starts.length ? starts[at + 1] - 1 : rows.length;
    pipeline.add(statement, head + rows.slice(start, end), true, at);
  });
  await pipeline.end().catch(() => {});
  return found;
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

/**
 * An async iterator may wait for ever, but a cancelled call, or one whose shell died, must not. The
 * iterator's own calls are part of the transaction, and are stopped with it.
 */
function unlessStopped(scope: Scope, call: Call, feeding: Promise<void>): Promise<void> {
  const { connection } = scope;
  const { promise, resolve, reject } = Promise.withResolvers<void>();
  const stop = (): void => {
    const reason = call.cancelled ? call.cancelled.reason : connection.error;
    scope.refuseCallsOf(feeding);
    scope.cancelCalls((inner) => inner.cancel(reason));
    reject(reason);
  };
  call.watch(stop);
  connection.onExit.add(stop);
  if (call.cancelled) stop();
  feeding.then(resolve, reject);
  return promise.finally(() => {
    call.unwatch(stop);
    connection.onExit.delete(stop);
  });
}
