/** Transactions and leases on a user's shell or pool, which Kysely ends by a later call. */

import type { Pool, Queryable, TransactionOptions } from "../../pool.ts";
import { OpenTransaction } from "../shared/open_transaction.ts";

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

interface Inside {
  readonly tx: Queryable;
  readonly shell: { readonly inTransaction: boolean };
}

/** Begins a `transaction()`, which is the only way to keep other callers off a user's shell. */
export async function beginOn(
  db: Database,
  mode: TransactionOptions["mode"],
): Promise<OpenTransaction<Queryable>> {
  const { value: { tx, shell }, end } = await holdOpen<Inside>((hold) =>
    db.transaction(async (tx) => {
      // Inside a pool's transaction, a lease is on that transaction's shell and needs no release.
      await hold({ tx, shell: isPool(db) ? await db.acquire() : db });
    }, { mode })
  );
  return new OpenTransaction({
    db: tx,
    isOpen: () => shell.inTransaction,
    commit: () => end(),
    release: () => end(new Error("Rolled back")).catch(() => {}),
  });
}
