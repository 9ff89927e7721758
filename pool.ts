/**
 * Several shells on one database, for servers. This module loads no third-party code, and needs only
 * permission to run the program.
 *
 * @module
 */

import { checkFunction } from "./src/base/checks.ts";
import { brand } from "./src/base/copies.ts";
import type {
  BackupOptions,
  CloseOptions,
  OpenTransaction,
  Params,
  ParsedColumns,
  Row,
  Sql,
  TransactionOptions,
  TypedSqlFragment,
  WatchOptions,
} from "./src/base/types.ts";
import { needsOf, openWithLocalProgram } from "./src/binary/mod.ts";
import {
  type Lease,
  PoolCore,
  PoolLease,
  type PoolOptions,
  toPoolSettings,
} from "./src/pool/mod.ts";
import {
  asCall,
  backUp,
  begin,
  closeWhenDropped,
  closeWithin,
  openConnection,
  Queries,
  restore,
  serialize,
  Watchers,
} from "./src/query/mod.ts";
import { compile, pragmaSql } from "./src/sql/mod.ts";

export type { SqliteErrorCode } from "./src/base/error_codes.ts";
export { ShellError, type ShellErrorCode, SqliteError } from "./src/base/errors.ts";
export type {
  Access,
  AggregateFunction,
  Extension,
  FunctionFlags,
  FunctionResult,
  QueryEvent,
  ScalarFunction,
  ShellOptions,
  SqlFunction,
} from "./src/base/options.ts";
export { outsideTransaction } from "./src/connection/mod.ts";
export type { Lease, PoolOptions } from "./src/pool/mod.ts";
export { sql } from "./src/sql/mod.ts";
export type * from "./src/base/types.ts";

/** A pool's state at one moment. */
export interface PoolStats {
  /** How many shells it has: `idle` plus `busy`. */
  size: number;
  /** How many are free. */
  idle: number;
  /** How many are running a call, leased, or starting. */
  busy: number;
  /** How many calls are waiting for a shell or for their turn to write. */
  waiting: number;
}

/**
 * Several shells (connections, each a `sqlite3` process) on one database, in WAL mode. Reads run in
 * parallel. Writes take turns in order of arrival, and those that are waiting share a commit.
 *
 * @example
 * ```ts
 * import { Pool } from "@sqlite-shell/client/pool";
 *
 * const pool = await Pool.create({ databasePath: "app.db" });
 * await pool.execute("CREATE TABLE visits (path TEXT)");
 * await Promise.all(["/", "/about"].map((path) => pool.sql`INSERT INTO visits VALUES (${path})`));
 * console.log(await pool.value("SELECT count(*) FROM visits")); // 2
 * await pool.close();
 * ```
 */
export class Pool extends Queries {
  static {
    brand(this, "Pool");
  }

  readonly #core: PoolCore;
  readonly #watchers: Watchers;

  private constructor(core: PoolCore) {
    super(core, core.database);
    this.#core = core;
    this.#watchers = new Watchers(core, core.database, () => this.open);
    closeWhenDropped(this, core, closeCore);
  }

  /**
   * Opens a pool with its first shell; more start when they are needed. It never downloads
   * anything. A pool on `:memory:` has exactly one shell, which is never replaced.
   */
  static create(options: PoolOptions = {}): Promise<Pool> {
    return asCall(Pool.create, undefined, async () => {
      const { settings, limits } = toPoolSettings(options);
      const first = await openWithLocalProgram(
        options.sqliteProgram,
        (program) => openConnection({ ...settings, program }),
        needsOf(options),
      );
      return new Pool(await PoolCore.open(first, limits));
    });
  }

  /** False once `close` has been called, or the pool can take no more calls for another reason. */
  get open(): boolean {
    return this.#core.open;
  }

  /** The database's path as it was given; for a `URL`, the path that it names. */
  get path(): string {
    return this.#core.database.settings.path;
  }

  /** The CLI that its shells run. */
  get program(): string {
    return this.#core.database.settings.program;
  }

  /** The version of SQLite in that CLI, such as `"3.53.4"`. */
  get sqliteVersion(): string {
    return this.#core.traits.version;
  }

  /** How many shells it has, and how many calls are waiting. */
  get stats(): PoolStats {
    const { connections: { idle }, scheduler: { taken, waiting } } = this.#core;
    return { size: idle + taken, idle, busy: taken, waiting };
  }

  /**
   * Begins a transaction that a later call ends. Only calls on the object that it gives join it.
   * Other writes wait until it ends, unless its `mode` is `"read"`.
   *
   * @example
   * ```ts
   * import { createPool } from "@sqlite-shell/client";
   *
   * await using db = await createPool("app.db");
   * await using tx = await db.begin();
   * await tx.execute("CREATE TABLE visits (path)");
   * await tx.commit();
   * ```
   */
  begin(options?: TransactionOptions): Promise<OpenTransaction> {
    return begin(this.begin, this.#core, this.#core.database, options);
  }

  /**
   * Runs `PRAGMA text`, and gives its rows. A setting holds for every shell, now and later. A shell
   * that is in a transaction gets it when that has ended.
   *
   * @example
   * ```ts
   * import { createPool } from "@sqlite-shell/client";
   *
   * const pool = await createPool(":memory:");
   * await pool.pragma("cache_size = -64000");
   * console.log(await pool.pragma("cache_size")); // [{ cache_size: -64000 }]
   * await pool.close();
   * ```
   */
  pragma<T = Row>(text: string): Promise<T[]> {
    return asCall(this.pragma, undefined, (call) => {
      const sql = pragmaSql(text);
      const pragma = compile(sql).statement.pragma!;
      const sets = pragma.local || (pragma.name === "journal_mode" && pragma.writes);
      return sets ? this.#core.setPragma<T>(call, sql, pragma) : this.all<T>(sql);
    });
  }

  /**
   * Gives a lease: one of the shells, for the caller alone until it is released. Inside
   * `transaction`, or inside `use` when no other shell is free, the lease shares the shell that the
   * caller already holds.
   */
  acquire(options?: { signal?: AbortSignal }): Promise<Lease> {
    return asCall(
      this.acquire,
      options,
      async (call) => PoolLease.handOut(await this.#core.acquire(call), this.#core.database),
    );
  }

  /**
   * Runs `fn` with a lease, and releases it. The pool's own methods use that lease inside `fn`.
   *
   * @example
   * ```ts
   * import { createPool } from "@sqlite-shell/client";
   *
   * const pool = await createPool("app.db");
   * const count = await pool.use(async (db) => {
   *   await db.execute("CREATE TEMP TABLE picked AS SELECT 1 AS id");
   *   return await db.value("SELECT count(*) FROM picked");
   * });
   * await pool.close();
   * ```
   */
  use<T>(
    fn: (lease: Lease) => T | PromiseLike<T>,
    options?: {
      /** Cancels the wait for a shell. */
      signal?: AbortSignal;
      /** Inside another `use`, always shares the shell that the caller holds. */
      share?: boolean;
      /** For a pool in memory: what `fn` changes, such as temporary tables, is not undone. */
      keep?: boolean;
    },
  ): Promise<T> {
    return asCall(this.use, options, (call) => {
      checkFunction("The argument of use", fn);
      return this.#core.use(call, fn, options ?? {});
    });
  }

  /**
   * Gives the rows of a read now, and again whenever a commit has changed them. A slow reader gets the
   * latest rows, not a backlog. The loop ends when the pool closes, and throws if `signal` aborts.
   */
  watch<T = Row, Json extends string = string>(
    sql: Sql | TypedSqlFragment<T>,
    params?: Params,
    options?: WatchOptions<Json>,
  ): AsyncIterableIterator<(T & ParsedColumns<Json>)[]> {
    return this.#watchers.watch(sql, params, options);
  }

  /**
   * Copies a snapshot of the database to `path`, replacing any database there. It refuses the
   * database's own file. In WAL mode, writes go on meanwhile. A backup that is stopped or fails
   * leaves what was at `path`.
   */
  backup(path: string | URL, options?: BackupOptions): Promise<void> {
    return asCall(this.backup, options, (call) => this.#core.submit(backUp(call, path, options)));
  }

  /**
   * Replaces the whole database with the one in a file, or in bytes such as `serialize` gives. If
   * that is not a database, it rejects and nothing changes. Bytes pass through the temporary
   * folder, which needs write permission.
   */
  restore(path: string | URL | Uint8Array): Promise<void> {
    return asCall(
      this.restore,
      undefined,
      (call) => this.#core.database.followWrite(this.#core.submit(restore(call, path))),
    );
  }

  /**
   * Gives a snapshot of the database, as the bytes of its file. They pass through the temporary
   * folder, which needs read and write permission.
   */
  serialize(): Promise<Uint8Array> {
    return asCall(this.serialize, undefined, (call) => this.#core.submit(serialize(call)));
  }

  /**
   * Refuses new calls, waits for calls and leases to finish, and ends every process. With a
   * `timeout`, it cancels what is left after that many ms.
   */
  close(options?: CloseOptions): Promise<void> {
    return closeWithin(
      options,
      () => this.#close(),
      () => this.#core.cancelAll(),
      () => this.#core.killAll(),
    );
  }

  #close(): Promise<void> {
    // From inside a transaction, a lease or a function, closing is refused.
    const closing = this.#core.close();
    if (!this.open) this.#watchers.close();
    return closing;
  }

  /** The same as {@linkcode Pool.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

const closeCore = (core: PoolCore): Promise<void> => core.close();
