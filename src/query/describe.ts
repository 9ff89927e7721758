/** What can be learnt of a statement without running it. The caller must hold the connection exclusively. */

import type { Task } from "../base/task.ts";
import { SqliteError } from "../base/errors.ts";
import type { ColumnInfo } from "../base/types.ts";
import { AllRows, type Connection } from "../connection/mod.ts";
import { explain, type ParsedStatement, type Pragma, tokenize } from "../sql/mod.ts";

const EXPLAIN_COLUMNS = ["addr", "opcode", "p1", "p2", "p3", "p4", "p5", "comment"];
const QUERY_PLAN_COLUMNS = ["id", "parent", "notused", "detail"];

/** Has SQLite compile a statement, and not run it. */
export async function check(
  connection: Connection,
  task: Task,
  statement: ParsedStatement,
): Promise<void> {
  if (statement.verb === "") return;
  const checked = explain(statement);
  const program = new AllRows<unknown[]>();
  await connection.settled(task);
  // A pin would begin a deferred transaction's snapshot, and its writes could then not wait for a lock.
  const { transaction } = connection.state;
  const unpinned = transaction && !transaction.holdsWriteLock;
  await connection.runForCaller(task, checked, checked.text, {
    receiver: program,
    authorizeAs: statement,
    unpinned,
  });
  // In the official build, `EXPLAIN` puts this in the place of a function that does not exist.
  const callsUnknown = program.rows.some(([, opcode, , , , operand]) =>
    operand === "unknown(-1)" && opcode !== "String8"
  );
  if (statement.explained || !callsUnknown) return;
  try {
    await connection.withoutWriting(() => connection.runForCaller(task, statement, statement.text));
  } catch (error) {
    if (!(error instanceof SqliteError && error.code === "SQLITE_READONLY")) throw error;
  }
}

export async function givesRows(
  connection: Connection,
  statement: ParsedStatement,
): Promise<boolean> {
  const { verb, returning, pragma } = statement;
  if (pragma) return (await pragmaColumns(connection, pragma)).length > 0;
  return verb === "SELECT" || verb === "EXPLAIN" || returning;
}

export async function columnsOf(
  connection: Connection,
  task: Task,
  statement: ParsedStatement,
): Promise<ColumnInfo[]> {
  const { verb, text, returning, pragma } = statement;
  const untyped = (names: string[]): ColumnInfo[] => names.map((name) => ({ name, type: null }));
  if (pragma) return untyped(await pragmaColumns(connection, pragma));
  if (verb === "EXPLAIN") {
    return untyped(tokenize(text, 2)[1].key === "QUERY" ? QUERY_PLAN_COLUMNS : EXPLAIN_COLUMNS);
  }
  if (verb !== "SELECT" && !returning) return [];
  return await connection.sender.withSchemaPinned(
    task,
    () => connection.effects.describe(task, statement),
  );
}

/** Even compiling a pragma can have an effect, so this asks about the table that mirrors it. */
async function pragmaColumns(connection: Connection, { name, answers }: Pragma): Promise<string[]> {
  if (!answers || !/^\w+$/.test(name)) return [];
  if (name === "wal_checkpoint") return ["busy", "log", "checkpointed"];
  const mirrored = await connection.queryUntracked(`PRAGMA table_info(pragma_${name})`);
  if (mirrored.length > 0) return mirrored.map((column) => String(column[1]));
  return (await connection.queryUntracked("PRAGMA pragma_list")).some(([known]) => known === name)
    ? [name]
    : [];
}
