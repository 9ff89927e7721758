/** The library's own questions to a connection. Their effects are not followed. */

import { Task } from "../base/task.ts";
import {
  type Failed,
  type Refused,
  Request,
  type RequestOptions,
  type RequestQueue,
  toError,
  toLine,
} from "../cli/mod.ts";
import { compile } from "../sql/mod.ts";
import { liftsSafeFlag } from "./guard.ts";
import { AllRows } from "./receivers.ts";
import type { ConnectionState } from "./state.ts";

export const ROW_ID = "SELECT last_insert_rowid();";

/** A follow-up runs while a `settle` holds the queue. Anything else waits its turn. */
export type Turn = "in turn" | "follow-up";

export class InternalQueries {
  readonly #queue: RequestQueue;
  readonly #state: ConnectionState;

  constructor(queue: RequestQueue, state: ConnectionState) {
    this.#queue = queue;
    this.#state = state;
  }

  /** Runs one statement, and gives its rows. */
  ask(sql: string, turn: Turn): Promise<unknown[][]> {
    const { statement } = compile(sql);
    const liftsSafe = liftsSafeFlag(statement);
    return this.#send(new Task(), toLine(sql, statement.plain) as string, turn, { liftsSafe });
  }

  /** Brings `lastInsertRowId` up to date. If the process is gone, the write before it still counts. */
  askRowId(task: Task, turn: Turn): Promise<number | bigint> {
    const state = this.#state;
    const receiver = new AllRows<[number | bigint]>();
    return new Promise((resolve) => {
      const options = { receiver, uncancellable: true, trailing: true };
      this.#push(
        turn,
        new Request(task, [`${ROW_ID}\n`], options, (outcome) => {
          if (outcome.type === "done") state.count(outcome);
          resolve(state.lastInsertRowId = receiver.rows[0]?.[0] ?? state.lastInsertRowId);
        }),
      );
    });
  }

  /**
   * As a follow-up: finds out whether the open transaction is still open, and if not, notes `cause`.
   * SQLite ignores `PRAGMA foreign_keys` only inside one. A `BEGIN` would tell too, but by failing,
   * which costs many times more.
   */
  async checkTransaction(cause: unknown): Promise<void> {
    const read = "PRAGMA foreign_keys;\n";
    const lines = [read, `PRAGMA foreign_keys=0;${read}`, `PRAGMA foreign_keys=1;${read}`];
    try {
      const answers = lines.map((line) => this.#send(new Task(), line, "follow-up"));
      const [before, off, on] = (await Promise.all(answers)).map(([[value]]) => value);
      if (off === on) return;
      this.#state.endTransaction(cause);
      if (!before) await this.ask("PRAGMA foreign_keys=0", "follow-up");
    } catch {
      // The process is gone, and every later call says so.
    }
  }

  errorOf(outcome: Failed | Refused, sql?: string): unknown {
    return outcome.type === "refused" ? outcome.reason : toError(outcome.failure, sql);
  }

  #send(task: Task, line: string, turn: Turn, options?: RequestOptions): Promise<unknown[][]> {
    const receiver = new AllRows<unknown[]>();
    return new Promise((resolve, reject) => {
      const all = { ...options, receiver, uncancellable: true };
      this.#push(
        turn,
        new Request(task, [line], all, (outcome) => {
          if (outcome.type === "done" || outcome.type === "printed") resolve(receiver.rows);
          else reject(this.errorOf(outcome));
        }),
      );
    });
  }

  #push(turn: Turn, request: Request): void {
    if (turn === "follow-up") this.#queue.pushFollowUp(request);
    else this.#queue.push(request);
  }
}
