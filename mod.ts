/**
 * SQLite through a long-running `sqlite3` process, with no FFI, WASM or native addon.
 * {@linkcode connect} opens a shell, which is one connection. {@linkcode createPool} opens a pool
 * of several, for a server.
 *
 * @example
 * ```ts
 * import { connect } from "@sqlite-shell/client";
 *
 * const db = await connect();
 * await db.execute("CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT)");
 * await db.execute("INSERT INTO people (name) VALUES (?)", ["Ada"]);
 * for await (const { name } of db.query("SELECT name FROM people")) console.log(name);
 * await db.close();
 * ```
 *
 * @module
 */

import { Pool, type PoolOptions } from "./pool.ts";
import { Shell, type ShellOptions } from "./shell.ts";
import { checkObject } from "./src/base/checks.ts";
import { nearest } from "./src/base/misspellings.ts";
import {
  checkDownloadOptions,
  type DownloadOptions,
  needsOf,
  openWithProgram,
} from "./src/binary/mod.ts";
import { toSettings } from "./src/connection/mod.ts";
import { toPoolSettings } from "./src/pool/mod.ts";

export { type Lease, Pool, type PoolOptions, type PoolStats } from "./pool.ts";
export * from "./shell.ts";
export { DownloadError, type DownloadErrorCode } from "./src/base/errors.ts";
export type { DownloadOptions, DownloadProgress } from "./src/binary/mod.ts";

/** The options of {@linkcode connect}. */
export interface ConnectOptions extends Omit<ShellOptions, "databasePath"> {
  /**
   * Where to download the binary from and to. If false, nothing is downloaded, and PATH comes before
   * the packaged CLI.
   */
  download?: false | DownloadOptions;
}

/** The options of {@linkcode createPool}. */
export interface CreatePoolOptions extends ConnectOptions, Omit<PoolOptions, "databasePath"> {}

/**
 * Opens a shell: one connection to a database. If `path` is `undefined`, the database is in memory.
 *
 * Runs the CLI that `sqliteProgram` or the variable `SQLITE_SHELL_PROGRAM` names. Otherwise
 * tries the cached binary, the packaged CLI, a fresh download, and `sqlite3` on PATH, in that order,
 * and skips a step that it has no permission for.
 *
 * @example
 * ```ts
 * import { connect } from "@sqlite-shell/client";
 *
 * const db = await connect("app.db", { pragmas: { journal_mode: "WAL" } });
 * console.log(db.program, db.sqliteVersion);
 * await db.close();
 * ```
 */
export async function connect(
  path: string | URL = ":memory:",
  options: ConnectOptions = {},
): Promise<Shell> {
  return await open(path, options, toSettings, Shell.create);
}

/**
 * Opens a pool: several shells on one database, for a server. Finds the CLI as
 * {@linkcode connect} does. If `path` is `undefined`, the database is in memory, and is lost on exit.
 *
 * @example
 * ```ts
 * import { createPool } from "@sqlite-shell/client";
 *
 * const pool = await createPool("app.db", { max: 4 });
 * console.log(await Promise.all([pool.value("SELECT 1"), pool.value("SELECT 2")]));
 * await pool.close();
 * ```
 */
export async function createPool(
  path: string | URL = ":memory:",
  options: CreatePoolOptions = {},
): Promise<Pool> {
  return await open(path, options, toPoolSettings, Pool.create);
}

async function open<T>(
  databasePath: string | URL,
  options: CreatePoolOptions,
  check: (options: PoolOptions) => unknown,
  create: (options: PoolOptions) => Promise<T>,
): Promise<T> {
  checkObject("options", options);
  const namesPath = (key: string): boolean => nearest(key, ["databasePath", "path"]) !== undefined;
  if ("databasePath" in options || Object.keys(options).some(namesPath)) {
    throw new TypeError("The database's path is the first argument, not an option");
  }
  const { download = {}, sqliteProgram } = options;
  // A mistake in the options should not cost a download first.
  check({ ...options, databasePath });
  if (download !== false) checkDownloadOptions(download);
  return await openWithProgram(
    sqliteProgram,
    download,
    async (program) => await create({ ...options, databasePath, sqliteProgram: program }),
    needsOf(options),
  );
}
