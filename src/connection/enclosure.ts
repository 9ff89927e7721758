/**
 * Encloses a statement in a short transaction of the library's own, for one of two reasons: to pin the
 * schema (see `cli/pin.ts`; a short read is pinned by its flight instead), or because the statement
 * might not arrive whole (see `mayArriveInPart`).
 */

import type { Stop } from "../base/cancellation.ts";
import type { Task, Transaction } from "../base/task.ts";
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

interface Steps {
  readonly begin: string;
  readonly commit: string;
  readonly rollback: string;
}

/**
 * The lock to write comes first, since SQLite does not wait for it once a transaction has read.
 * Inside a transaction `BEGIN IMMEDIATE` fails, but only after it has taken that lock.
 */
const LOCKING: Steps = { begin: "BEGIN IMMEDIATE;", commit: "COMMIT;", rollback: "ROLLBACK;" };
const UNDOABLE: Steps = {
  begin: "SAVEPOINT sqlite_shell_whole;",
  commit: "RELEASE sqlite_shell_whole;",
  rollback: "ROLLBACK TO sqlite_shell_whole;RELEASE sqlite_shell_whole;",
};

function isFailure(outcome: Outcome): outcome is Failed | Refused {
  return outcome.type === "failed" || outcome.type === "refused";
}

function says(outcome: Outcome, text: RegExp): boolean {
  return outcome.type === "failed" && text.test(outcome.failure.message);
}

export class Enclosure {
  readonly #queue: RequestQueue;
  readonly #internal: InternalQueries;
  readonly #state: ConnectionState;

  constructor(queue: RequestQueue, internal: InternalQueries, state: ConnectionState) {
    this.#queue = queue;
    this.#internal = internal;
    this.#state = state;
  }

  pin<T>(task: Task, writes: boolean, send: Send<T>): Promise<T> {
    const reloadAndSend: Send<T> = (onFailure) => {
      this.#require(task, RELOAD_SCHEMA);
      return send(onFailure);
    };
    if (this.#transactionOf(task)?.holdsWriteLock) return reloadAndSend();
    if (writes) return this.#aroundWrite(task, LOCKING, reloadAndSend);
    this.#require(task, PIN);
    const running = reloadAndSend();
    const released = new Promise((resolve) => this.#push(task, UNPIN, "cleanup", resolve));
    return running.finally(() => released);
  }

  /** Commits a write only once all of it has run. A transaction that is open does as much. */
  commitWhenWhole<T>(task: Task, send: Send<T>): Promise<T> {
    return this.#transactionOf(task) ? send() : this.#aroundWrite(task, UNDOABLE, send);
  }

  /** The transaction that the task's next statement is sure to run in. */
  #transactionOf(task: Task): Transaction | undefined {
    return task.transaction ?? (this.#queue.idle ? this.#state.transaction : undefined);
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

  async #aroundWrite<T>(task: Task, steps: Steps, send: Send<T>): Promise<T> {
    const ended = Promise.withResolvers<Stop | void>();
    const ending = (sql: string): Request => ({
      task,
      lines: [`${sql}\n`],
      effect: "writes",
      role: "cleanup",
      settle: (outcome) => {
        // A commit that has been withdrawn has no reason.
        if (outcome.type === "refused" && outcome.reason === undefined) return;
        // The statement may have failed in a way that ended the transaction.
        if (!isFailure(outcome) || says(outcome, /no transaction|no such savepoint/)) {
          return ended.resolve();
        }
        const reason = this.#internal.errorOf(outcome, task.sql);
        task.skipRest(reason);
        this.#queue.hold(async () => {
          await this.#internal.rollBack(reason);
          ended.resolve({ reason });
        });
      },
    });
    let begun = true;
    let commit: Queued | undefined = undefined;
    this.#push(task, steps.begin, "work", (outcome) => {
      if (!isFailure(outcome)) return;
      begun = false;
      ended.resolve();
      if (commit) this.#queue.withdraw(commit);
      if (!says(outcome, /within a transaction/)) this.#check(task, outcome);
      else this.#state.tookWriteLock();
    });
    const running = send((error) => {
      if (!begun || isCleanFailure(error)) return;
      this.#queue.withdraw(commit!);
      this.#queue.pushFirst(ending(steps.rollback));
    });
    if (begun) commit = this.#queue.push(ending(steps.commit));
    const [, failure] = await Promise.all([running.catch(() => {}), ended.promise]);
    const result = await running;
    if (failure) throw failure.reason;
    return result;
  }
}
