/** The library's own questions to a connection. Their effects are not followed. */

import { messageOf } from "../base/errors.ts";
import { Task } from "../base/task.ts";
import {
  type Command,
  type Done,
  type Failed,
  type Printed,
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

/** A follow-up runs while the queue is held. Anything else waits its turn. */
export type Precedence = "in turn" | "follow-up";

export class InternalQueries {
  readonly #queue: RequestQueue;
  readonly #state: ConnectionState;

  constructor(queue: RequestQueue, state: ConnectionState) {
    this.#queue = queue;
    this.#state = state;
  }

  /** Runs one statement, and gives its rows. */
  ask(sql: string, precedence: Precedence): Promise<unknown[][]> {
    const { statement } = compile(sql);
    return this.rowsOf(
      toLine(sql, statement.plain) as string,
      precedence,
      liftsSafeFlag(statement),
    );
  }

  rowsOf(line: string, precedence: Precedence, liftsSafe = false): Promise<unknown[][]> {
    const output = new AllRows<unknown[]>();
    return this.send({ lines: [line], output, liftsSafe }, precedence).then(() => output.rows);
  }

  /** Runs a command, and gives what it printed. After a signal from outside, it is run again. */
  async command(task: Task, { input, liftsSafe }: Command): Promise<string[]> {
    const outcome = await this.send({ task, lines: [input], output: "text", liftsSafe }, "in turn");
    return (outcome as Printed).lines;
  }

  /**
   * As a follow-up. SQLite forgets a signal only once no statement is open, and an R*Tree or FTS5
   * keeps one open until its transaction ends. So even `ROLLBACK` would be interrupted, for ever.
   * This line has no white space, where the parser looks for a signal, and counts as a write, so
   * interrupting it rolls back. Without a signal it does nothing.
   */
  clearInterrupt(): void {
    this.rowsOf('PRAGMA"journal_mode";\n', "follow-up").catch(() => {});
  }

  /** As a follow-up: rolls back whatever is open. A shell that can't do that is never used again. */
  async rollBack(cause: unknown): Promise<void> {
    this.clearInterrupt();
    await this.ask("ROLLBACK", "follow-up").catch((error) =>
      messageOf(error).includes("no transaction is active") ? undefined : this.kill()
    );
    this.#state.endTransaction(cause);
  }

  async kill(): Promise<void> {
    if (this.#queue.open) await this.#queue.kill();
  }

  errorOf(outcome: Failed | Refused, sql?: string): unknown {
    return outcome.type === "refused" ? outcome.reason : toError(outcome.failure, sql);
  }

  /** Sends a request that changes nothing. `onDone` is called before any later answer is read. */
  send(
    { task = new Task(), ...parts }: Pick<Request, "lines"> & Partial<Request>,
    precedence: Precedence,
    onDone?: (done: Done) => void,
  ): Promise<Done | Printed> {
    return new Promise((resolve, reject) => {
      const settle: Request["settle"] = (outcome) => {
        if (outcome.type === "done") onDone?.(outcome);
        if (outcome.type === "done" || outcome.type === "printed") resolve(outcome);
        else reject(this.errorOf(outcome, task.sql));
      };
      const request: Request = { task, effect: "reads", role: "upkeep", settle, ...parts };
      if (precedence === "follow-up") this.#queue.pushFollowUp(request);
      else this.#queue.push(request);
    });
  }
}
