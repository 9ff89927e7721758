/** A stock CLI reports only the counts of changes. The rest is asked for, or follows from the SQL. */

import type { Task } from "../base/task.ts";
import type { ColumnInfo } from "../base/types.ts";
import { DESCRIBE_COLUMNS, type Done, readColumns, STOP_STATISTICS, toLine } from "../cli/mod.ts";
import { noRows, type ParsedStatement, returningAsQuery } from "../sql/mod.ts";
import type { Effects } from "./effects.ts";
import type { InternalQueries, Precedence } from "./internal_queries.ts";
import { AllRows } from "./receivers.ts";
import type { ConnectionState } from "./state.ts";

export const ROW_ID = "SELECT last_insert_rowid();";
const ROW_ID_LINES = [`${ROW_ID}\n`];

export class InferredEffects implements Effects {
  readonly comeWithAnswers = false;
  readonly #internal: InternalQueries;
  readonly #state: ConnectionState;

  constructor(internal: InternalQueries, state: ConnectionState) {
    this.#internal = internal;
    this.#state = state;
  }

  noteSuccess(statement: ParsedStatement, done: Done): number {
    if (statement.local) this.#state.follow(statement);
    return this.#state.count(done);
  }

  async updateRowId(precedence: Precedence, task?: Task): Promise<number | bigint> {
    const output = new AllRows<[number | bigint]>();
    // The state must be right before the next answer is read, which an `await` is too late for.
    await this.#internal.send(
      { task, lines: ROW_ID_LINES, role: "cleanup", output },
      precedence,
      (done) => {
        this.#state.count(done);
        this.#state.noteRowId(output.rows[0][0]);
      },
    );
    return output.rows[0][0];
  }

  /**
   * SQLite ignores `PRAGMA foreign_keys` only inside a transaction. A `BEGIN` would tell too, but by
   * failing, which costs many times more.
   */
  async checkTransaction(cause: unknown): Promise<void> {
    const internal = this.#internal;
    const read = "PRAGMA foreign_keys;\n";
    const lines = [read, `PRAGMA foreign_keys=0;${read}`, `PRAGMA foreign_keys=1;${read}`];
    try {
      internal.clearInterrupt();
      const answers = lines.map((line) => internal.rowsOf(line, "follow-up"));
      const [before, off, on] = (await Promise.all(answers)).map(([[value]]) => value);
      if (off === on) return;
      this.#state.endTransaction(cause);
      if (!before) await internal.ask("PRAGMA foreign_keys=0", "follow-up");
    } catch {
      // Nothing may run in a state that is not known.
      await internal.kill();
    }
  }

  /** Of all the CLI's output, only its statistics have declared types, and only for what has run. */
  async describe(task: Task, { text, returning }: ParsedStatement): Promise<ColumnInfo[]> {
    const describe = async (query: string): Promise<ColumnInfo[]> => {
      const run = { input: toLine(query, false), liftsSafe: false };
      const commands = [DESCRIBE_COLUMNS, run, STOP_STATISTICS];
      const printed = await Promise.all(commands.map((each) => this.#internal.command(task, each)));
      return readColumns(printed[1]);
    };
    const [best, other] = returning ? [returningAsQuery(text)] : noRows(text);
    return await describe(best).catch((error) => other ? describe(other) : Promise.reject(error));
  }
}
