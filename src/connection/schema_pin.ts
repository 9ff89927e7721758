/**
 * Pins the schema around a statement with requests of its own. A short read needs none of this: its
 * flight pins it. `cli/pin.ts` says why it is done at all.
 */

import type { Task } from "../base/task.ts";
import {
  type Failed,
  type Outcome,
  PIN,
  type Refused,
  RELOAD_SCHEMA,
  Request,
  type RequestQueue,
  UNPIN,
} from "../cli/mod.ts";
import { isCleanFailure } from "./failure.ts";
import type { InternalQueries } from "./internal_queries.ts";
import type { ConnectionState } from "./state.ts";

/** Queues a statement. If that fails, `onFailure` is called before anything else is sent. */
export type Send<T> = (onFailure?: (error: unknown) => void) => Promise<T>;

const TRAILING = { uncancellable: true, trailing: true };

function isFailure(outcome: Outcome): outcome is Failed | Refused {
  return outcome.type === "failed" || outcome.type === "refused";
}

function says(outcome: Outcome, text: string): boolean {
  return outcome.type === "failed" && outcome.failure.message.includes(text);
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

  /** Queues a step without which the rest of the call must not run. */
  #require(task: Task, sql: string): void {
    this.#queue.push(new Request(task, [`${sql}\n`], {}, (outcome) => this.#check(task, outcome)));
  }

  #check(task: Task, outcome: Outcome): void {
    if (isFailure(outcome)) task.skipRest(this.#internal.errorOf(outcome, task.sql));
  }

  #aroundRead<T>(task: Task, send: () => Promise<T>): Promise<T> {
    this.#require(task, PIN);
    const running = send();
    const { promise: released, resolve } = Promise.withResolvers<void>();
    this.#queue.push(new Request(task, [`${UNPIN}\n`], TRAILING, () => resolve()));
    return running.finally(() => released);
  }

  /**
   * The lock to write comes first, since SQLite does not wait for it once a transaction has read.
   * Inside a transaction `BEGIN IMMEDIATE` fails, but only after it has taken that lock.
   */
  async #aroundWrite<T>(task: Task, send: Send<T>): Promise<T> {
    const { promise: committed, resolve } = Promise.withResolvers<Failed | Refused | undefined>();
    let begun = false;
    const ending = ["COMMIT;\n"];
    // As a write it is not sent again after a late signal, which may have rolled everything back.
    const commit = new Request(task, ending, { ...TRAILING, writes: true }, (outcome) => {
      // The statement may have failed in a way that ended the transaction.
      if (!begun || !isFailure(outcome) || says(outcome, "no transaction")) {
        return resolve(undefined);
      }
      return this.#internal.ask("ROLLBACK", "follow-up").catch(() => {}).then(() =>
        resolve(outcome)
      );
    });
    const begin = new Request(task, ["BEGIN IMMEDIATE;\n"], {}, (outcome) => {
      begun = !isFailure(outcome);
      if (begun) return;
      this.#queue.withdraw(commit);
      if (!says(outcome, "within a transaction")) this.#check(task, outcome);
      else if (this.#state.transaction) this.#state.transaction.holdsWriteLock = true;
    });
    this.#queue.push(begin);
    this.#require(task, RELOAD_SCHEMA);
    const running = send((error) => {
      if (!isCleanFailure(error)) ending[0] = "ROLLBACK;\n";
    });
    if (begin.state === "settled") return await running;
    this.#queue.push(commit);
    return await running.finally(async () => {
      const failure = await committed;
      if (failure) throw this.#internal.errorOf(failure, task.sql);
    });
  }
}
