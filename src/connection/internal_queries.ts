/** The library's own questions to a connection. Their effects are not followed. */

import { Task } from "../base/task.ts";
import {
  type Failed,
  type Refused,
  type Request,
  type RequestQueue,
  toError,
  toLine,
} from "../cli/mod.ts";
import { compile } from "../sql/mod.ts";
import { liftsSafeFlag } from "./guard.ts";
import { AllRows } from "./receivers.ts";
import type { ConnectionState } from "./state.ts";

export const ROW_ID = "SELECT last_insert_rowid();";
const ROW_ID_LINES = [`${ROW_ID}\n`];

/** A follow-up runs while the queue is held. Anything else waits its turn. */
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
    return this.#send(toLine(sql, statement.plain) as string, turn, liftsSafeFlag(statement));
  }

  /** Brings `lastInsertRowId` up to date. If the process is gone, the write before it still counts. */
  askRowId(turn: Turn, task: Task = new Task()): Promise<number | bigint> {
    const state = this.#state;
    const receiver = new AllRows<[number | bigint]>();
    return new Promise((resolve) => {
      this.#push(turn, {
        task,
        lines: ROW_ID_LINES,
        effect: "reads",
        role: "cleanup",
        output: receiver,
        settle(outcome) {
          if (outcome.type === "done") state.count(outcome);
          resolve(state.lastInsertRowId = receiver.rows[0]?.[0] ?? state.lastInsertRowId);
        },
      });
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
      const answers = lines.map((line) => this.#send(line, "follow-up"));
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

  #send(line: string, turn: Turn, liftsSafe = false): Promise<unknown[][]> {
    const receiver = new AllRows<unknown[]>();
    return new Promise((resolve, reject) => {
      this.#push(turn, {
        task: new Task(),
        lines: [line],
        effect: "reads",
        role: "upkeep",
        output: receiver,
        liftsSafe,
        settle: (outcome) => {
          if (outcome.type === "done" || outcome.type === "printed") resolve(receiver.rows);
          else reject(this.errorOf(outcome));
        },
      });
    });
  }

  #push(turn: Turn, request: Request): void {
    if (turn === "follow-up") this.#queue.pushFollowUp(request);
    else this.#queue.push(request);
  }
}
