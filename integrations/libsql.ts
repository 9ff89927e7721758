/**
 * The interface of `@libsql/client` for local files, on `sqlite3` processes. Import `createClient`
 * from here instead, and Drizzle's libsql driver and other users of that package work as before.
 *
 * @example
 * ```ts
 * import { createClient } from "@sqlite-shell/client/libsql";
 *
 * const client = createClient({ url: "file:app.db" });
 * await client.execute("CREATE TABLE people (id INTEGER PRIMARY KEY, name TEXT)");
 * await client.execute("INSERT INTO people (name) VALUES (?)", ["Ada"]);
 * const { rows } = await client.execute("SELECT name FROM people");
 * console.log(rows[0].name); // Ada
 * await client[Symbol.asyncDispose](); // or client.close(), which does not wait
 * ```
 *
 * @module
 */

import { ShellClient } from "./libsql/client.ts";
import { toClientSettings } from "./libsql/config.ts";
import type { Client, Config } from "./libsql/types.ts";

export { LibsqlBatchError, LibsqlError } from "./libsql/errors.ts";
export type * from "./libsql/types.ts";

/**
 * Makes a client of a local file, or of a database in memory. It finds the CLI as `connect` does,
 * and leaves the file's journal mode alone. A remote URL or `syncUrl` throws. If
 * the file can't be opened, each call rejects.
 *
 * `close()` can't be awaited. To wait until the file is closed, as before deleting it, use
 * `await using` or `await client[Symbol.asyncDispose]()`.
 */
export function createClient(config: Config): Client & AsyncDisposable {
  return new ShellClient(toClientSettings(config));
}
