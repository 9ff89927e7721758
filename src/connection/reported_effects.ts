/** The companion says with each answer what its statement did, so nothing is asked or inferred. */

import type { Task } from "../base/task.ts";
import type { ColumnInfo } from "../base/types.ts";
import { type RequestQueue, toLine } from "../cli/mod.ts";
import type { ParsedStatement } from "../sql/mod.ts";
import type { Effects } from "./effects.ts";
import type { InternalQueries } from "./internal_queries.ts";
import { AllRows } from "./receivers.ts";
import type { ConnectionState } from "./state.ts";

export class ReportedEffects implements Effects {
  readonly comeWithAnswers = true;
  readonly #internal: InternalQueries;
  readonly #state: ConnectionState;
  /** As of the latest answer. A pin counts here, and is no transaction to the state. */
  #inTransaction = false;
  #changesOfLatest = 0;

  constructor(queue: RequestQueue, internal: InternalQueries, state: ConnectionState) {
    this.#internal = internal;
    this.#state = state;
    queue.onReport = (report) => {
      this.#inTransaction = report.inTransaction;
      this.#changesOfLatest = state.count(report);
      state.noteRowId(report.lastInsertRowId);
    };
  }

  noteSuccess(statement: ParsedStatement): number {
    if (!this.#inTransaction) this.#end(undefined);
    else if (statement.local) this.#state.follow(statement);
    return this.#changesOfLatest;
  }

  updateRowId(): Promise<number | bigint> {
    return Promise.resolve(this.#state.lastInsertRowId);
  }

  checkTransaction(cause: unknown): Promise<void> {
    if (!this.#inTransaction) this.#end(cause);
    return Promise.resolve();
  }

  async describe(task: Task, { text, plain }: ParsedStatement): Promise<ColumnInfo[]> {
    const output = new AllRows({ arrays: true, bigints: false, wantsColumns: true });
    await this.#internal.send(
      { task, lines: [toLine(text, plain)], operation: "compile", output },
      "in turn",
    );
    return [...output.columns!];
  }

  #end(cause: unknown): void {
    if (this.#state.transaction) this.#state.endTransaction(cause);
  }
}
