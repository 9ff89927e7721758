/**
 * Runs a statement inside a short transaction of the library's own, to pin the schema. A short read
 * needs none of this, since its flight pins it. `cli/pin.ts` says why it is done at all.
 */

import type { Task } from "../base/task.ts";
import {
  type Failed,
  type Outcome,
  PIN,
  type Queued,
  type Refused,
  RELOAD_SCHEMA,
  type Request,
  type RequestQueue,
  UNPIN,
} from "../cli/mod.ts";
import { isCleanFailure } from "./failure.ts";
import type { InternalQueries } from "./internal_queries.ts";
import type { ConnectionState } from "./state.ts";

/** Queues a statement. If that fails, `onFailure` is called before anything else is sent. */
export type Send<T> = (onFailure?: (error: unknown) => void) => Promise<T>;

function isFailure(outcome: Outcome): outcome is Failed | Refused {
  return outcome.type === "failed" || outcome.type === "refused";
}

function says(outcome: Outcome, text: RegExp): boolean {
  return outcome.type === "failed" && text.test(outcome.failure.message);
}

export class SchemaPin {
  readonly #queue: RequestQueue;
  readonly #internal: InternalQueries;
  readonly #state: ConnectionState;

  constructor(queue: RequestQueue, internal: InternalQueries, state: ConnectionState) {
    this.#queue = queue;
    this.#internal = internal;
    this.#state = state;
  }

  around<T>(task: Task, writes: boolean, send: Send<T>): Promise<T> {
    const transaction = task.transaction ??
      (this.#queue.idle ? this.#state.transaction : undefined);
    if (transaction?.holdsWriteLock) {
      this.#require(task, RELOAD_SCHEMA);
      return send();
    }
    return writes ? this.#aroundWrite(task, send) : this.#aroundRead(task, send);
  }

  #push(task: Task, sql: string, role: Request["role"], settle: Request["settle"]): Queued {
    return this.#queue.push({ task, lines: [`${sql}\n`], effect: "reads", role, settle });
  }

  /** Queues a step without which the rest of the task must not run. */
  #require(task: Task, sql: string): void {
    this.#push(task, sql, "work", (outcome) => this.#check(task, outcome));
  }

  #check(task: Task, outcome: Outcome): void {
    if (isFailure(outcome)) task.skipRest(this.#internal.errorOf(outcome, task.sql));
  }

  #aroundRead<T>(task: Task, send: () => Promise<T>): Promise<T> {
    this.#require(task, PIN);
    this.#require(task, RELOAD_SCHEMA);
    const running = send();
    const released = new Promise((resolve) => this.#push(task, UNPIN, "cleanup", resolve));
    return running.finally(() => released);
  }

  /**
   * The lock to write comes first, since SQLite does not wait for it once a transaction has read.
   * Inside a transaction `BEGIN IMMEDIATE` fails, but only after it has taken that lock.
   */
  async #aroundWrite<T>(task: Task, send: Send<T>): Promise<T> {
    const ended = Promise.withResolvers<Failed | Refused | void>();
    const ending = (sql: string): Request => ({
      task,
      lines: [`${sql};\n`],
      effect: "writes",
      role: "cleanup",
      settle: (outcome) => {
        if (outcome.type === "refused" && outcome.reason === undefined) return;
        // The statement may have failed in a way that ended the transaction.
        if (!isFailure(outcome) || says(outcome, /no transaction/)) return ended.resolve();
        this.#queue.hold(async () => {
          await this.#internal.ask("ROLLBACK", "follow-up").catch(() => {});
          ended.resolve(outcome);
        });
      },
    });
    let begun = true;
    let commit: Queued | undefined = undefined;
    this.#push(task, "BEGIN IMMEDIATE;", "work", (outcome) => {
      if (!isFailure(outcome)) return;
      begun = false;
      ended.resolve();
      if (commit) this.#queue.withdraw(commit);
      if (!says(outcome, /within a transaction/)) this.#check(task, outcome);
      else if (this.#state.transaction) this.#state.transaction.holdsWriteLock = true;
    });
    this.#require(task, RELOAD_SCHEMA);
    const running = send((error) => {
      if (!begun || isCleanFailure(error)) return;
      this.#queue.withdraw(commit!);
      this.#queue.pushFirst(ending("ROLLBACK"));
    });
    if (begun) commit = this.#queue.push(ending("COMMIT"));
    const [, failure] = await Promise.all([running.catch(() => {}), ended.promise]);
    const result = await running;
    if (failure) throw this.#internal.errorOf(failure, task.sql);
    return result;
  }
}
