/** Transactions and leases on a user's shell or pool, for libraries that end them by a later call. */

import {
  type Pool,
  type Queryable,
  ShellError,
  SqliteError,
  type TransactionOptions,
} from "../../pool.ts";

const SQLITE_ABORT_ROLLBACK = 516;

/** A shell, a pool or a lease. */
export type Database = Pool | Queryable & { readonly inTransaction: boolean };

/** What a method such as `transaction` or `use` gave to a callback that has not returned yet. */
export interface Held<T> {
  readonly value: T;
  /** Has the callback return, or throw `failure`. Settles as the method does. */
  end(failure?: Error): Promise<void>;
}

/** Keeps the callback of `method` running, from its call of `hold` until {@linkcode Held.end}. */
export function holdOpen<T>(
  method: (hold: (value: T) => Promise<void>) => Promise<void>,
): Promise<Held<T>> {
  return new Promise((resolve, reject) => {
    const ended: Promise<void> = method((value) =>
      new Promise((finish, fail) => {
        resolve({ value, end: (failure) => (failure ? fail(failure) : finish(), ended) });
      })
    );
    ended.catch(reject);
  });
}

/** By its methods, since another copy of the library may have opened it. */
export function isPool(db: Queryable): db is Pool {
  return "acquire" in db;
}

type Begun = Held<{ tx: Queryable; shell: { readonly inTransaction: boolean } }>;

/** A `transaction()` that stays open until {@linkcode commit} or {@linkcode rollback}. */
export class OpenTransaction {
  readonly #held: Begun;
  #refusal: Error | undefined;

  private constructor(held: Begun) {
    this.#held = held;
  }

  static async begin(db: Database, mode: TransactionOptions["mode"]): Promise<OpenTransaction> {
    const held: Begun = await holdOpen((hold) =>
      db.transaction(async (tx) => {
        // Inside a pool's transaction, a lease is on that transaction's shell and needs no release.
        await hold({ tx, shell: isPool(db) ? await db.acquire() : db });
      }, { mode })
    );
    return new OpenTransaction(held);
  }

  /** Whether {@linkcode noteFailure} has found that SQLite ended the transaction. */
  get aborted(): boolean {
    return this.#refusal !== undefined;
  }

  /** Runs the transaction's statements. Throws once the transaction is aborted. */
  get tx(): Queryable {
    if (this.#refusal) throw this.#refusal;
    return this.#held.value.tx;
  }

  commit(): Promise<void> {
    return this.#refusal ? Promise.reject(this.#refusal) : this.#held.end();
  }

  /** Never rejects. After a commit that failed, there is nothing left to roll back. */
  rollback(): Promise<void> {
    return this.#held.end(new Error("Rolled back")).catch(() => {});
  }

  /** If a statement's `error` ended the transaction, lets the calls that wait for it go on. */
  async noteFailure(error: unknown): Promise<void> {
    const code = error instanceof ShellError ? error.code : undefined;
    if (this.#refusal || code === "CLOSED") return;
    if (code !== "EXITED" && this.#held.value.shell.inTransaction) return;
    const message = "The transaction has been rolled back, so this statement did not run";
    this.#refusal = code === "EXITED"
      ? error as ShellError
      : new SqliteError(message, SQLITE_ABORT_ROLLBACK, { cause: error });
    await this.rollback();
  }
}
