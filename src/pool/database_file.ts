/** Keeps a pool on the file that its first shell opened, whatever becomes of the path. */

import { SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import { toUri } from "../cli/mod.ts";
import type { Connection } from "../connection/mod.ts";
import { runtime } from "../runtime/mod.ts";

/** An extension's VFS may give its files names that are no paths. */
const FOREIGN_VFS = /[?&]vfs=(?!unix|win32)/;

export class DatabaseFile {
  /** The file's path with every link resolved. Undefined if the database is no ordinary file. */
  readonly path: string | undefined;
  /** What later shells open. */
  readonly uri: string;
  readonly #identity: string | undefined;

  private constructor(path: string | undefined, uri: string, identity: string | undefined) {
    this.path = path;
    this.uri = uri;
    this.#identity = identity;
  }

  /** SQLite is asked for the path, since that needs no permission to read. */
  static async of(connection: Connection): Promise<DatabaseFile> {
    const { database } = connection.settings;
    const path = (await connection.queryUntracked("PRAGMA database_list"))[0][2] as string;
    // U+FFFD stands for a byte that is not UTF-8, so such a path can't be written back.
    if (path === "" || path.includes("\uFFFD") || FOREIGN_VFS.test(database)) {
      return new DatabaseFile(undefined, database, undefined);
    }
    const parameters = /\?[^#]*/.exec(database)?.[0] ?? "";
    return new DatabaseFile(path, toUri(path, "path") + parameters, await identityOf(path));
  }

  /** Rejects if another file has taken the path. Without permission to read, that can't be seen. */
  async check(): Promise<void> {
    if (this.#identity === undefined) return;
    const identity = await identityOf(this.path!);
    if (identity === undefined || identity === this.#identity) return;
    throw new SqliteError(
      `unable to open database file: ${this.path} has been replaced by another file since the ` +
        "pool opened it. Create a new pool, or replace the contents with restore()",
      CODE.CANTOPEN,
    );
  }
}

/** Undefined for a file that is missing, which SQLite reports itself. */
async function identityOf(path: string): Promise<string | undefined> {
  if (!runtime.isGranted({ name: "read", path })) return undefined;
  return await runtime.files.stat(path).then(({ dev, ino }) => `${dev}:${ino}`, () => undefined);
}
