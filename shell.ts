/**
 * One connection to SQLite, through one `sqlite3` process. This module loads no third-party code,
 * and needs only permission to run the program.
 *
 * @module
 */

import { brand } from "./src/base/copies.ts";
import { SqliteError } from "./src/base/errors.ts";
import type { ShellOptions } from "./src/base/options.ts";
import { CODE } from "./src/base/result_codes.ts";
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
  type Connection,
  insideTransaction,
  Scope,
  toLoadCommand,
  toSettings,
  waitsForItself,
} from "./src/connection/mod.ts";
import {
  asCall,
  backUp,
  begin,
  closeWhenDropped,
  closeWithin,
  Database,
  exclusive,
  openConnection,
  Queries,
  restore,
  serialize,
  Watchers,
} from "./src/query/mod.ts";
import { pragmaSql } from "./src/sql/mod.ts";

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
export { sql } from "./src/sql/mod.ts";
export type * from "./src/base/types.ts";

/**
 * One connection to a database, through one `sqlite3` process. Calls run one at a time, in the
 * order they are made.
 *
 * @example
 * ```ts
 * import { Shell } from "@sqlite-shell/client/shell";
 *
 * const db = await Shell.create({ databasePath: ":memory:" });
 * console.log(await db.value("SELECT 6 * ?", [7])); // 42
 * await db.close();
 * ```
 */
export class Shell extends Queries {
  static {
    brand(this, "Shell");
  }

  readonly #scope: Scope;
  readonly #connection: Connection;
  readonly #database: Database;
  readonly #watchers: Watchers;
  #closing: Promise<void> | undefined;

  private constructor(scope: Scope, database: Database) {
    super(scope, database);
    this.#database = database;
    this.#scope = scope;
    this.#connection = scope.connection;
    this.#watchers = new Watchers(scope, database, () => this.open);
    closeWhenDropped(this, scope, closeScope);
  }

  /**
   * Starts `sqlite3` and opens a database. Rejects if the file cannot be opened or is not a
   * database. Without `sqliteProgram`, runs the `sqlite3` on PATH, or else the CLI in the npm package.
   * Never downloads anything.
   */
  static create(options: ShellOptions = {}): Promise<Shell> {
    return asCall(Shell.create, undefined, async () => {
      const settings = toSettings(options);
      const connection = await openWithLocalProgram(
        options.sqliteProgram,
        (program) => openConnection({ ...settings, program }),
        needsOf(options),
      );
      return new Shell(new Scope(connection), new Database(connection));
    });
  }

  /** False once `close` has been called or the process has ended. */
  get open(): boolean {
    return this.#scope.open && this.#connection.open;
  }

  /** The database's path as it was given; for a `URL`, the path that it names. */
  get path(): string {
    return this.#connection.settings.path;
  }

  /** The CLI that is running. */
  get program(): string {
    return this.#connection.settings.program;
  }

  /** The version of SQLite in it, such as `"3.53.4"`. */
  get sqliteVersion(): string {
    return this.#connection.traits.version;
  }

  /** The id of its process. */
  get pid(): number {
    return this.#connection.pid;
  }

  /** Whether a transaction was open after the latest statement. */
  get inTransaction(): boolean {
    return this.#connection.state.transaction !== undefined;
  }

  /** How many rows the latest insert, update or delete changed. */
  get changes(): number {
    return this.#connection.state.changes;
  }

  /** How many rows have been changed since opening, by triggers too. */
  get totalChanges(): number {
    return this.#connection.state.totalChanges;
  }

  /** The rowid of the latest insert, or 0. */
  get lastInsertRowId(): number | bigint {
    const { state: { lastInsertRowId }, settings } = this.#connection;
    return settings.integers === "bigint" ? BigInt(lastInsertRowId) : lastInsertRowId;
  }

  /** Stops the call that is running, which rejects with `SQLITE_INTERRUPT`. Later calls still run. */
  interrupt(): void {
    this.#connection.interrupt();
  }

  /**
   * Begins a transaction that a later call ends. Only calls on the object that it gives join it.
   * All others wait until it ends.
   *
   * @example
   * ```ts
   * import { connect } from "@sqlite-shell/client";
   *
   * await using db = await connect();
   * await using tx = await db.begin();
   * await tx.execute("CREATE TABLE visits (path)");
   * await tx.commit();
   * ```
   */
  begin(options?: TransactionOptions): Promise<OpenTransaction> {
    return begin(this.begin, this.#scope, this.#database, options);
  }

  /**
   * Runs `PRAGMA text`, and gives its rows. `text` is SQL, so never pass it a user's input. It must
   * be one pragma, such as `"user_version = 2"` or `"table_info(people)"`.
   */
  pragma<T = Row>(text: string): Promise<T[]> {
    return asCall(this.pragma, undefined, () => this.all<T>(pragmaSql(text)));
  }

  /**
   * Gives the rows of a read now, and again whenever a commit has changed them. A slow reader gets the
   * latest rows, not a backlog. The loop ends when the shell closes, and throws if `signal` aborts.
   *
   * @example
   * ```ts
   * import { connect } from "@sqlite-shell/client";
   *
   * const db = await connect();
   * await db.execute("CREATE TABLE jobs (name)");
   * for await (const jobs of db.watch("SELECT name FROM jobs")) {
   *   if (jobs.length > 0) break;
   *   await db.execute("INSERT INTO jobs VALUES ('mail')");
   * }
   * await db.close();
   * ```
   */
  watch<T = Row, Json extends string = string>(
    sql: Sql | TypedSqlFragment<T>,
    params?: Params,
    options?: WatchOptions<Json>,
  ): AsyncIterableIterator<(T & ParsedColumns<Json>)[]> {
    return this.#watchers.watch(sql, params, options);
  }

  /**
   * Copies a snapshot of the database to `path`, replacing any database there. Refuses the
   * database's own file. A backup that is stopped or fails leaves what was at `path`.
   */
  backup(path: string | URL, options?: BackupOptions): Promise<void> {
    return asCall(this.backup, options, (call) => this.#scope.submit(backUp(call, path, options)));
  }

  /**
   * Replaces the whole database with the one in a file, or in bytes such as `serialize` gives. If
   * the source is no database or is cut short, rejects and changes nothing. Bytes pass through the temporary
   * folder, which needs write permission.
   */
  restore(path: string | URL | Uint8Array): Promise<void> {
    return asCall(
      this.restore,
      undefined,
      (call) => this.#database.followWrite(this.#scope.submit(restore(call, path))),
    );
  }

  /**
   * Gives a snapshot of the database, as the bytes of its file. The bytes pass through the temporary
   * folder, which needs read and write permission.
   */
  serialize(): Promise<Uint8Array> {
    return asCall(this.serialize, undefined, (call) => this.#scope.submit(serialize(call)));
  }

  /**
   * Loads a SQLite extension. Rejects with `SQLITE_AUTH` unless the shell was opened with
   * `unsafe`. The `extensions` option works without `unsafe`.
   */
  loadExtension(path: string | URL, entryPoint?: string): Promise<void> {
    return asCall(this.loadExtension, undefined, (call) => {
      if (!this.#connection.settings.unsafe) {
        const message = "not authorized: loadExtension needs the option { unsafe: true }";
        throw new SqliteError(message, CODE.AUTH);
      }
      const command = toLoadCommand({ path, entryPoint });
      return this.#scope.submit(exclusive(call, false, async ({ connection }) => {
        await connection.runDotCommand(call, command);
      }));
    });
  }

  /**
   * Refuses new calls, waits for those already made, and ends the process. With a `timeout`, it
   * cancels what is left after that many ms. It is safe to call twice.
   */
  close(options?: CloseOptions): Promise<void> {
    const cancelAll = (): void => this.#scope.cancelCalls((call) => call.cancelForClosing());
    return closeWithin(options, () => this.#close(), cancelAll, () => this.#connection.kill());
  }

  #close(): Promise<void> {
    if (this.#scope.current !== this.#scope) return Promise.reject(insideTransaction("close()"));
    if (this.#connection.waitsForCaller) return Promise.reject(waitsForItself("its own shell"));
    this.#watchers.close();
    return this.#closing ??= closeScope(this.#scope).finally(() =>
      this.#database.unseenFailures.reportAll()
    );
  }

  /** The same as {@linkcode Shell.close}, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}

function closeScope(scope: Scope): Promise<void> {
  return scope.close("The shell is closed", () => scope.connection.close());
}
