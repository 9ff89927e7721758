/**
 * Callbacks for [Drizzle](https://orm.drizzle.team)'s `sqlite-proxy` driver. Only this module loads
 * Drizzle.
 *
 * @module
 */

import { AsyncLocalStorage } from "node:async_hooks";
import { SQLiteProxyTransaction, SQLiteRemoteSession } from "drizzle-orm/sqlite-proxy";
import { type Queryable, ShellError, type TransactionMode } from "../shell.ts";

/** How Drizzle wants a statement's result. */
export type DrizzleMethod = "run" | "all" | "values" | "get";

/** A result as Drizzle takes it. For `"get"`, `rows` is the one row, or undefined. */
export interface DrizzleResult {
  /** Rows as arrays. */
  rows: unknown[];
}

/** The first two arguments of `drizzle()`: one runs a statement, the other a batch. */
export type DrizzleCallbacks = [
  run: (sql: string, params: unknown[], method: DrizzleMethod) => Promise<DrizzleResult>,
  batch: (
    statements: { sql: string; params: unknown[]; method: DrizzleMethod }[],
  ) => Promise<DrizzleResult[]>,
];

const TRANSACTION_CONTROL = /^\s*(begin(\s+\w+)*|commit|rollback)\s*;?\s*$/i;

/** The database behind each statement callback that was made here. */
const databases = new WeakMap<object, Queryable>();
/** The database whose `transaction()` stands in for the `begin` and `commit` that Drizzle sends. */
const standIn = new AsyncLocalStorage<Queryable>();

/** A session of Drizzle's, or a transaction, which has a session. */
interface Transacts {
  client?: object;
  session?: Transacts;
  transaction(fn: unknown, config?: { behavior?: TransactionMode }): Promise<unknown>;
}

// Drizzle sends `begin` as plain SQL, and nothing in the statements after it says whether they belong
// to the transaction or to another request, whose writes a rollback would then undo. Only its
// `transaction` methods know, so those are wrapped. Sessions on other callbacks are left alone.
for (const { prototype } of [SQLiteRemoteSession, SQLiteProxyTransaction]) {
  const methods = prototype as unknown as Transacts;
  const original = methods.transaction;
  methods.transaction = function (fn, config) {
    const send = (): Promise<unknown> => original.call(this, fn, config);
    const db = databases.get((this.session ?? this).client!);
    return db ? db.transaction(() => standIn.run(db, send), { mode: config?.behavior }) : send();
  };
}

/**
 * Gives the callbacks that run Drizzle on a shell or a pool. Concurrent transactions take turns, and
 * other queries never become part of one.
 *
 * @example
 * ```ts
 * import { connect } from "@sqlite-shell/client";
 * import { drizzleCallbacks } from "@sqlite-shell/client/drizzle";
 * import { sqliteTable, text } from "drizzle-orm/sqlite-core";
 * import { drizzle } from "drizzle-orm/sqlite-proxy";
 *
 * await using shell = await connect();
 * await shell.execute("CREATE TABLE people (name TEXT)");
 * const people = sqliteTable("people", { name: text() });
 * const db = drizzle(...drizzleCallbacks(shell));
 * await db.transaction((tx) => tx.insert(people).values({ name: "Ada" }).run());
 * console.log(await db.select().from(people));
 * ```
 */
export function drizzleCallbacks(db: Queryable): DrizzleCallbacks {
  if (typeof db?.transaction !== "function") {
    throw new TypeError("drizzleCallbacks takes an open shell or pool. Await connect()");
  }
  const run: DrizzleCallbacks[0] = async (sql, params, method) => {
    if (TRANSACTION_CONTROL.test(sql)) {
      if (standIn.getStore() === db) return { rows: [] };
      throw new ShellError(
        `A plain "${sql}" is not safe among concurrent queries. Use Drizzle's transaction(), or ` +
          "run its queries inside the shell's or the pool's transaction()",
        "UNSUPPORTED",
      );
    }
    if (method === "run") return { rows: [], ...await db.execute(sql, params) };
    if (method !== "get") return { rows: await db.values(sql, params) };
    return { rows: (await db.get<unknown[]>(sql, params, { arrays: true }))! };
  };
  const batch: DrizzleCallbacks[1] = async (statements) => {
    const results = await db.batch<unknown[]>(statements, { arrays: true });
    return results.map((result, i) =>
      statements[i].method === "get" ? { rows: result.rows[0] } : result
    );
  };
  databases.set(run, db);
  return [run, batch];
}
