import type { Task } from "../base/task.ts";
import type { ColumnInfo } from "../base/types.ts";
import type { Done } from "../cli/mod.ts";
import type { ParsedStatement } from "../sql/mod.ts";
import type { Precedence } from "./internal_queries.ts";

/**
 * The one seam that finds out what a statement did, and tells the connection's state: whether a
 * transaction is open, the rowid, the changes and the columns.
 */
export interface Effects {
  /** Each answer has all of that, so nothing need be asked behind a statement. */
  readonly comeWithAnswers: boolean;
  /** Takes in a statement's success, and gives how far the total of changes has moved. */
  noteSuccess(statement: ParsedStatement, done: Done): number;
  /** Brings the counts and the rowid up to date, and gives the rowid. Rejects if the process has gone. */
  updateRowId(precedence: Precedence, task?: Task): Promise<number | bigint>;
  /** As a follow-up: finds out whether the open transaction still is, and if not, notes `cause`. */
  checkTransaction(cause: unknown): Promise<void>;
  /** The columns of a query or of a write with `RETURNING`, which is not run. Needs a pinned schema. */
  describe(task: Task, statement: ParsedStatement): Promise<ColumnInfo[]>;
}
