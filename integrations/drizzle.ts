/**
 * Callbacks for [Drizzle](https://orm.drizzle.team)'s `sqlite-proxy` driver. Only this module loads
 * Drizzle.
 *
 * @module
 */

import {
  type drizzle,
  SQLiteProxyTransaction,
  SQLiteRemoteSession,
} from "drizzle-orm/sqlite-proxy";
import { npmVersion } from "drizzle-orm/version";
import { type ExecuteResult, type Queryable, ShellError } from "../shell.ts";
import { createBatchCallback } from "./drizzle/client.ts";
import { CODECS } from "./drizzle/codecs.ts";
import { transactingClient, wrapTransactions } from "./drizzle/transactions.ts";

/** How Drizzle wants a statement's result. */
export type DrizzleMethod = "run" | "all" | "values" | "get";

/** A result as Drizzle takes it. For `"get"`, `rows` is the one row, or undefined. */
export interface DrizzleResult {
  /** Rows as arrays. */
  rows: unknown[];
}

/**
 * The first argument of the installed `drizzle()`.
 *
 * @ignore
 */
type Executors = Parameters<typeof drizzle>[0];

/**
 * The first two arguments of `drizzle()`. For Drizzle 0.x, one runs a statement and the other a
 * batch. For 1.0, one does both, and the other is a config that converts each column's values.
 */
export type DrizzleCallbacks = Executors extends { all: unknown } ? [
    executors: Omit<Executors, "run"> & {
      run(sql: string, params: unknown[]): Promise<ExecuteResult>;
    },
    config: Record<never, never>,
  ]
  : [
    run: (sql: string, params: unknown[], method: DrizzleMethod) => Promise<DrizzleResult>,
    batch: (
      statements: { sql: string; params: unknown[]; method: DrizzleMethod }[],
    ) => Promise<DrizzleResult[]>,
  ];

wrapTransactions(SQLiteRemoteSession.prototype);
wrapTransactions(SQLiteProxyTransaction.prototype);

/**
 * Gives all the arguments of `drizzle()`, with Drizzle's own `config` in the place where the
 * installed version takes it.
 */
export function drizzleCallbacks<const Config extends object>(
  db: Queryable,
  config: Config,
): Executors extends { all: unknown } ? [DrizzleCallbacks[0], Config]
  : [...DrizzleCallbacks, Config];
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
 * const shell = await connect();
 * await shell.execute("CREATE TABLE people (name TEXT)");
 * const people = sqliteTable("people", { name: text() });
 * const db = drizzle(...drizzleCallbacks(shell));
 * await db.transaction((tx) => tx.insert(people).values({ name: "Ada" }).run());
 * console.log(await db.select().from(people));
 * await shell.close();
 * ```
 */
export function drizzleCallbacks(db: Queryable): DrizzleCallbacks;
export function drizzleCallbacks(db: Queryable, config?: { codecs?: object }): unknown[] {
  if (typeof db?.transaction !== "function") {
    throw new TypeError("drizzleCallbacks takes an open shell or pool. Await connect()");
  }
  // npm is told that any version will do, so that a project that has no use for this installs.
  if (npmVersion.localeCompare("0.44", "en", { numeric: true }) < 0) {
    const message = `drizzleCallbacks needs drizzle-orm 0.44 or later, and this is ${npmVersion}`;
    throw new ShellError(message, "UNSUPPORTED");
  }
  const client = transactingClient(db);
  if (CODECS) return [client, { ...config, codecs: config?.codecs ?? CODECS }];
  return [client, createBatchCallback(db), ...config ? [config] : []];
}
