/** Reads that can't be slow need not be answered one by one. They share a line, or even a query. */

import type { Task } from "../base/task.ts";
import { AllRows, type Connection, type ResultRows } from "../connection/mod.ts";
import { Program, type SingleStatement } from "../query/mod.ts";
import { foldOf } from "../sql/mod.ts";
import type { StatementHistory } from "./statement_history.ts";

type Read = SingleStatement<unknown>;

/** Finds out, for later bundles, whether a statement is a point read, and whether it folds. */
export async function explainPointRead(
  connection: Connection,
  task: Task,
  { compiled: { statement }, text }: Read,
  history: StatementHistory,
): Promise<void> {
  history.needsExplaining = false;
  if (!statement.plain || connection.traits.roomOnSharedLine === 0 || connection.state.attached) {
    return;
  }
  // A name that is really a string would not be NULL where there is no row.
  const fold = connection.settings.doubleQuotedStrings ? undefined : foldOf(statement);
  const [alone, folded] = await Promise.allSettled([
    Program.of(connection, task, statement, text),
    fold && Program.of(connection, task, statement, fold(["1", "2"])),
  ]);
  if (alone.status === "rejected") return history.forgetPlan();
  history.pointRead = alone.value.isPointRead;
  history.fold = folded.status === "fulfilled" && folded.value?.scans === false ? fold : undefined;
}

/** Whether `read` can be in the run that `first` begins. A shared line does not give columns. */
export function canJoin(first: Read, read: Read, { fold }: StatementHistory): boolean {
  return !(first.wantsColumns || read.wantsColumns) ||
    (fold !== undefined && areAlike(first, read));
}

function areAlike(a: Read, b: Read): boolean {
  return a.compiled === b.compiled && a.arrays === b.arrays && a.bigints === b.bigints &&
    a.wantsColumns === b.wantsColumns;
}

/** Gives the rows of each read. Fails if any does, or if they no longer fold. `fold` is the first's. */
export async function readPoints(
  connection: Connection,
  task: Task,
  reads: readonly Read[],
  { fold }: StatementHistory,
): Promise<ResultRows[]> {
  const [first] = reads;
  if (!fold || !reads.every((read) => areAlike(first, read))) {
    return await connection.sender.readOnOneLine(task, reads, true);
  }
  const receiver = new AllRows<object>(first);
  const text = fold(reads.map(({ literals }) => literals.at(-1) as string));
  await connection.runForCaller(task, first.compiled.statement, text, { receiver });
  const { rows, names, columns } = receiver;
  if (rows.length !== reads.length) throw new Error("The key is no longer unique");
  return rows.map((row) => ({ rows: isAllNull(row) ? [] : [row], names, columns }));
}

function isAllNull(row: object): boolean {
  for (const key in row) if (row[key as keyof object] !== null) return false;
  return true;
}
