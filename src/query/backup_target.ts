/** The file that a backup is written to: its state before, how far the copy is, and undoing one. */

import { SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import { Task } from "../base/task.ts";
import { deleteCommand, withMode } from "../cli/mod.ts";
import type { Connection, Settings } from "../connection/mod.ts";
import { runtime, WINDOWS } from "../runtime/mod.ts";
import { pathOf } from "./file_errors.ts";
import { withSideConnection } from "./side_connection.ts";

const ALIAS = `"sqlite-shell backup"`;

function ownFile(): SqliteError {
  return new SqliteError("cannot backup onto the database's own file", CODE.ERROR);
}

async function sizeOf(path: string): Promise<number> {
  if (!runtime.isGranted({ name: "read", path })) return 0;
  return await runtime.files.stat(path).then(({ size }) => size, () => 0);
}

export class BackupTarget {
  readonly #uri: string;
  readonly #size: number;
  /** A backup changes the schema version when it commits. Undefined if that could not be read. */
  readonly #version: number | "no file" | undefined;

  private constructor(uri: string, size: number, version: number | "no file" | undefined) {
    this.#uri = uri;
    this.#size = size;
    this.#version = version;
  }

  /** Throws if `uri` is one of the connection's files. SQLite resolves links, which we may not read. */
  static async of(connection: Connection, uri: string): Promise<BackupTarget> {
    if (uri.split("?")[0] === connection.settings.database.split("?")[0]) throw ownFile();
    const size = await sizeOf(pathOf(uri));
    try {
      await connection.queryUntracked(
        `ATTACH '${withMode(uri, "ro").replaceAll("'", "''")}' AS ${ALIAS}`,
      );
    } catch (error) {
      const missing = error instanceof SqliteError && error.code === "SQLITE_CANTOPEN";
      return new BackupTarget(uri, size, missing ? "no file" : undefined);
    }
    try {
      const files = (await connection.queryUntracked("PRAGMA database_list"))
        .map(([, , path]) => WINDOWS ? String(path).toLowerCase() : path);
      if (files.indexOf(files.at(-1)) < files.length - 1) throw ownFile();
      const [[version]] = await connection.queryUntracked(`PRAGMA ${ALIAS}.schema_version`);
      return new BackupTarget(uri, size, version as number);
    } finally {
      await connection.queryUntracked(`DETACH ${ALIAS}`);
    }
  }

  /**
   * About how many bytes have been copied, or 0 without permission to read. While pages replace
   * older ones, only the target's journal or WAL grows.
   */
  async copied(): Promise<number> {
    const path = pathOf(this.#uri);
    const [size, ...logs] = await Promise.all(
      ["", "-journal", "-wal"].map((end) => sizeOf(path + end)),
    );
    return Math.max(size > this.#size ? size : 0, ...logs);
  }

  /**
   * After a copy that failed, or whose process was `killed`: leaves the target as it was. Gives true
   * if it is too late for that, because the copy was committed.
   */
  async undo(settings: Settings, killed: boolean): Promise<boolean> {
    const isNew = this.#version === "no file";
    if (!killed && !isNew) return false;
    // Opening the file rolls back what was not committed. If that fails, whoever opens it next does.
    return await withSideConnection(
      { ...settings, busyTimeout: 0 },
      this.#uri,
      "rw",
      async (file) => {
        const [[[version]], [[pages]], [[mode]], [[, , path]]] = await Promise.all(
          ["schema_version", "page_count", "journal_mode", "database_list"]
            .map((name) => file.queryUntracked(`PRAGMA ${name}`)),
        );
        // Leaving the mode `persist` deletes a journal that held nothing to roll back.
        for (const next of mode === "delete" ? ["persist", mode] : []) {
          await file.queryUntracked(`PRAGMA journal_mode = ${next}`);
        }
        if (isNew && pages === 0) {
          await file.runDotCommand(new Task(), deleteCommand(path as string));
        }
        return killed && this.#version !== undefined && version !== (isNew ? 0 : this.#version);
      },
    ).catch(() => false);
  }
}
