import { Cancellation, type Stop } from "./cancellation.ts";

/** What others may know of one transaction of a connection, from its `BEGIN` on. */
export interface Transaction {
  /** Set once no more of its statements may run, with the error that ended it, if one did. */
  readonly ended: Stop | undefined;
  /** Resolves when that is set. */
  readonly whenEnded: Promise<void>;
  /** The transaction has taken the lock to write, on every database. */
  readonly holdsWriteLock: boolean;
  /** The connection's copy of every schema is up to date, and so stays until the transaction ends. */
  readonly schemaPinned: boolean;
  /** After the end: why the statement `sql` does not run. */
  refusalOf(sql: string | undefined): Stop | undefined;
}

/** Runs a function in the async context that a call was made in. */
export type InContext = <A>(fn: (argument: A) => unknown, argument: A) => unknown;

/**
 * Statements that run in order on one connection, and stop together: once one has failed, or the task
 * is cancelled, the rest are refused. A public call is a task. So is a pool's bundle of calls, and each
 * question of the library's own.
 */
export class Task extends Cancellation {
  /** Where to call the options `authorize` and `functions` for the task's statements. */
  inCallersContext: InContext | undefined;
  /** Its settings are being made on every shell of a pool. */
  forEveryShell = false;
  #transaction: Transaction | undefined;
  #failed: Stop | undefined;

  get transaction(): Transaction | undefined {
    return this.#transaction;
  }

  /** Why the rest of the statements are skipped, if they are. */
  get failed(): Stop | undefined {
    return this.#failed;
  }

  /** From now on, the statements run in `transaction` or not at all. There is no way back out. */
  join(transaction: Transaction | undefined): this {
    if (this.#transaction && this.#transaction !== transaction) {
      throw new Error("A task cannot leave its transaction");
    }
    this.#transaction = transaction;
    return this;
  }

  /** Refuses the statements that have not been sent. The one that is running goes on. */
  skipRest(reason: unknown): void {
    this.#failed ??= { reason };
  }

  /** Why no more statements may start, if that is so. */
  get refusal(): Stop | undefined {
    return this.cancelled ?? this.#failed ?? this.#transaction?.refusalOf(this.sql);
  }
}
