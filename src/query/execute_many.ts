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
  type LiteralStyle,
  outermost,
  type ParsedStatement,
  Template,
  type Text,
  tokenize,
  valuesRow,
} from "../sql/mod.ts";
import { Pipeline } from "./pipeline.ts";
import { Program } from "./program.ts";
import { readSource, untilCancelled } from "./row_source.ts";
import { atomically } from "./transaction.ts";

/** How many characters of rows go into one multi-row `INSERT`. */
const MULTI_ROW_SIZE = 48 * 1024;
/** A REAL that is written as arithmetic counts this much more: SQLite compares each with each. */
const ARITHMETIC_SIZE = 400;

/** How the rows of `executeMany` can be sent without changing what they do. */
interface Plan {
  /**
   * Several statements can go in one request, which reports only the total of changes. The total
   * is the rows' own if no trigger or foreign key action runs.
   */
  readonly sharesRequests: boolean;
  /** Many rows can go in one `INSERT`: `head`, and then rows separated by commas. */
  readonly multiRow?: { readonly head: string; readonly row: Template };
}

async function planFor(connection: Connection, call: Call, compiled: Compiled): Promise<Plan> {
  const { statement, template } = compiled;
  if (!countsChanges(statement) || !connection.sender.canShareRequest(statement)) {
    return { sharesRequests: false };
  }
  const nulls = new Array<string>(template.parameterCount).fill("NULL");
  const span = valuesRow(statement);
  const multiRow = span && {
    head: statement.text.slice(0, span.start),
    row: new Template(statement, statement.text.slice(0, span.end), span.start),
  };
  const row = (multiRow?.row ?? template).fill(nulls);
  const text = multiRow ? concat([multiRow.head, row, ",", row]) : row;
  const program = await Program.of(connection, call, statement, text);
  const sharesRequests = !program.runsTriggers && !program.writesVirtualTable;
  // By the end of a multi-row insert, a later row may have met a foreign key.
  const perStatement = program.checksKeysAtEnd || program.readsCounters ||
    // After `OR FAIL` or `OR ROLLBACK`, the rows can't be tried again to find the one at fault.
    program.mayFailOrRollBack ||
    // Nor may a function of the user's be called twice for one row.
    program.calls(connection.settings.functions.map(({ name }) => name));
  return { sharesRequests, multiRow: sharesRequests && !perStatement ? multiRow : undefined };
}

/** Which sets of values a statement was made from: one, or in a multi-row insert the first of several. */
interface Origin {
  readonly index: number;
  readonly multiRowSql?: string;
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
    let { sharesRequests, multiRow }: Plan = planned
      ? await planFor(connection, call, compiled)
      : { sharesRequests: false };
    let sourceMakesCalls = false;
    let sum = 0;
    let index = 0;
    let rows = "";
    let firstIndex = 0;
    let weight = 0;
    let failed: Origin | undefined;
    const pipeline = new Pipeline<Origin>(connection, call, {
      done: ({ last, total }, statements) => sum += statements > 1 ? total : last,
      // The requests behind the one that failed are refused with the same error.
      locate: (_, origin) => failed ??= origin,
    });
    const flushRows = (): void => {
      if (rows === "") return;
      // Keeping `rows` itself would keep its thousands of pieces from the garbage collector.
      const multiRowSql = multiRow!.head + rows;
      pipeline.add(statement, multiRowSql, false, { index: firstIndex, multiRowSql });
      rows = "";
      weight = 0;
    };
    const add = (params: unknown): void => {
      const literals = bindSet(call, template, params, index, connection.traits.literalStyle);
      const own = index++;
      if (!multiRow) {
        const mayShare = sharesRequests && !sourceMakesCalls;
        return pipeline.add(statement, template.fill(literals), mayShare, { index: own });
      }
      const row = multiRow.row.fill(literals);
      if (weight + row.length > MULTI_ROW_SIZE || typeof row !== "string") flushRows();
      if (typeof row !== "string") {
        return pipeline.add(statement, concat([multiRow.head, row]), false, { index: own });
      }
      if (rows === "") firstIndex = own;
      rows += rows === "" ? row : `,${row}`;
      weight += row.length + 1;
      for (const value of literals) if (isArithmetic(value)) weight += ARITHMETIC_SIZE;
    };
    // An iterator that queries the database sees the rows it has given so far.
    inner.onCall = () => {
      flushRows();
      pipeline.flush();
      // A virtual table may put off its writes, which would then count in the total of our rows.
      sourceMakesCalls = true;
    };
    const catchUp = async (): Promise<void> => {
      if (planned) return await pipeline.drain();
      await pipeline.end();
      ({ sharesRequests, multiRow } = await planFor(connection, call, compiled));
      planned = true;
    };
    const take = (params: unknown): Promise<void> | undefined => {
      add(params);
      return pipeline.full || !planned ? catchUp() : undefined;
    };
    const feed = async (): Promise<void> => {
      if (Symbol.asyncIterator in paramSets) {
        return await readSource(
          "executeMany",
          paramSets,
          call,
          connection.settings.stallTimeout,
          take,
        );
      }
      for (const params of paramSets) {
        const catchingUp = take(params);
        if (catchingUp) await catchingUp;
      }
    };
    try {
      await untilCancelled(inner, call, feed());
      flushRows();
      await Promise.all([pipeline.end(), connection.effects.updateRowId("in turn", call)]);
    } catch (error) {
      if (!failed || error !== call.failed?.reason || call.cancelled) throw error;
      const offset = failed.multiRowSql
        ? await findFailingRow(connection, call, statement, multiRow!.head, failed.multiRowSql)
        : 0;
      throw locate(error, { index: offset === undefined ? undefined : failed.index + offset });
    }
    return call.report.changes = sum;
  });
}

/** Finds the row at fault in a multi-row insert, by running each alone. The caller then rolls back. */
async function findFailingRow(
  connection: Connection,
  { transaction, inCallersContext }: Call,
  statement: ParsedStatement,
  head: string,
  multiRowSql: string,
): Promise<number | undefined> {
  if (transaction?.ended) return undefined;
  const call = new Task().join(transaction);
  call.inCallersContext = inCallersContext;
  let found: number | undefined;
  const pipeline = new Pipeline<number>(connection, call, {
    done() {},
    locate: (_, at) => found ??= at,
  });
  const rows = multiRowSql.slice(head.length);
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
  literalStyle: LiteralStyle,
): Text[] {
  try {
    if (typeof params === "object" && params !== null) return template.bind(params, literalStyle);
    throw new TypeError(`Parameters must be an array or an object, not ${describe(params)}`);
  } catch (error) {
    (error as Error).message += ` (in the set at index ${index})`;
    throw call.adopt(error as Error);
  }
}
