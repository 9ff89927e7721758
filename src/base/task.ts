import { Cancellation, type Stop } from "./cancellation.ts";
import { SqliteError } from "./errors.ts";
import { CODE } from "./result_codes.ts";

/** One transaction of a connection, from its `BEGIN` on. */
export interface TransactionState {
  /** Set once the transaction is over, with the error that ended it, if one did. */
  ended?: Stop;
  /** The transaction has taken the lock to write, on every database. */
  holdsWriteLock?: boolean;
  /** The connection's copy of every schema is up to date, and so stays until the transaction ends. */
  schemaPinned?: boolean;
  /** The transaction may have changed a schema, which a rollback would change back. */
  altersSchema?: boolean;
}

/** Runs a function in the async context that a call was made in. */
export type InContext = <A>(fn: (argument: A) => unknown, argument: A) => unknown;

/**
 * Statements that run in order on one connection, and stop together: once one has failed, or the task
 * is cancelled, the rest are refused. A public call is a task. So is a pool's bundle of calls, and each
 * question of the library's own.
 */
export class Task extends Cancellation {
  /** With the option `authorize`: where to ask about the task's statements. */
  inCallersContext: InContext | undefined;
  #transaction: TransactionState | undefined;
  #failed: Stop | undefined;

  get transaction(): TransactionState | undefined {
    return this.#transaction;
  }

  /** Why the rest of the statements are skipped, if they are. */
  get failed(): Stop | undefined {
    return this.#failed;
  }

  /** From now on, the statements run in `transaction` or not at all. */
  join(transaction: TransactionState | undefined): this {
    this.#transaction = transaction;
    return this;
  }

  /** Refuses the statements that have not been sent. The one that is running goes on. */
  skipRest(reason: unknown): void {
    this.#failed ??= { reason };
  }

  /** Why no more statements may start, if that is so. */
  get refusal(): Stop | undefined {
    const stop = this.cancelled ?? this.#failed;
    const ended = this.#transaction?.ended;
    if (stop || !ended) return stop;
    const message = "The transaction has been rolled back, so this statement did not run";
    const options = { sql: this.sql, cause: ended.reason };
    return { reason: new SqliteError(message, CODE.ABORT_ROLLBACK, options) };
  }
}
