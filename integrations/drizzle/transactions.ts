/**
 * Drizzle sends `begin` as plain SQL, and nothing in the statements after it says whether they belong
 * to the transaction or to another request, whose writes a rollback would then undo. Only its
 * `transaction` methods know, so those are wrapped. Sessions on other callbacks are left alone.
 */

import type { Queryable, TransactionMode } from "../../shell.ts";
import { routeOfOne } from "../shared/statements.ts";
import { type Client, createClient } from "./client.ts";

/** A session of Drizzle's, or a transaction, which has a session. */
interface Transacts {
  client?: object;
  session?: Transacts;
  transaction(
    fn: (tx: unknown) => unknown,
    config?: { behavior?: TransactionMode },
  ): Promise<unknown>;
}

const databases = new WeakMap<object, Queryable>();

/** Gives a client on which Drizzle's transactions are those of `db`. */
export function transactingClient(db: Queryable, isDone?: (sql: string) => boolean): Client {
  const client = createClient(db, isDone);
  databases.set(client, db);
  return client;
}

/** Wraps the `transaction` method of Drizzle's session class or of its transaction class. */
export function wrapTransactions(prototype: object): void {
  const methods = prototype as Transacts;
  const original = methods.transaction;
  methods.transaction = function (fn, config) {
    const db = databases.get((this.session ?? this).client!);
    if (!db) return original.call(this, fn, config);
    return db.transaction((tx) => {
      // What Drizzle sends before and after `fn` is its own begin and end, which `tx` stands in for.
      let inCallback = false;
      const isDone = (sql: string): boolean =>
        !inCallback && routeOfOne(sql).kind === "transaction";
      // Drizzle's `tx` gets a session on this transaction alone, so it can't be used once that ends.
      const session = inherit(this.session ?? this, { client: transactingClient(tx, isDone) });
      return original.call(this.session ? inherit(this, { session }) : session, async (inner) => {
        inCallback = true;
        try {
          return await fn(inner);
        } finally {
          inCallback = false;
        }
      }, config);
    }, { mode: config?.behavior });
  };
}

function inherit(parent: Transacts, own: Partial<Transacts>): Transacts {
  return Object.assign(Object.create(parent), own);
}
