/** Copying a whole database, through SQLite's backup API. */

import { join } from "node:path";
import type { Call } from "../base/call.ts";
import { messageOf, ShellError, SqliteError } from "../base/errors.ts";
import { isUint8Array } from "../base/realms.ts";
import { CODE } from "../base/result_codes.ts";
import { backupCommand, isTransient, restoreCommand, toUri, withMode } from "../cli/mod.ts";
import type { Connection, Scope, Work } from "../connection/mod.ts";
import { runtime, WINDOWS } from "../runtime/mod.ts";
import { withSideConnection } from "./side_connection.ts";
import { checkWholeFile, checkWholeImage } from "./whole_file.ts";

/** The two bytes of a database's header that say whether it is in WAL mode. */
const JOURNAL_BYTES = [18, 20] as const;

function fileUri(name: string, path: unknown): string {
  const uri = toUri(path, `The path for ${name}`);
  if (isTransient(uri)) throw new TypeError(`The path for ${name} must name a file`);
  return uri;
}

function copying<T>(
  call: Call,
  name: string,
  copy: (connection: Connection) => Promise<T>,
): Work<T> {
  const run = async ({ connection }: Scope): Promise<T> => {
    await connection.settled(call);
    if (call.cancelled) throw call.cancelled.reason;
    if (connection.state.transaction) {
      throw new SqliteError(`cannot ${name} from within a transaction`, CODE.ERROR);
    }
    return await copy(connection);
  };
  return { call, writes: name === "restore", holdsSnapshot: true, exclusive: true, run };
}

export function backUp(call: Call, path: unknown): Work<void> {
  const uri = fileUri("backup", path);
  return copying(call, "backup", async (connection) => {
    if (await isOpenOn(connection, uri)) {
      throw new SqliteError("cannot backup onto the database's own file", CODE.ERROR);
    }
    await copyOut(connection, call, uri);
  });
}

export function serialize(call: Call): Work<Uint8Array> {
  return copying(call, "serialize", (connection) =>
    withTemporaryFile(async (path) => {
      await copyOut(connection, call, fileUri("serialize", path));
      // An image in WAL mode can't be opened in memory, nor from a folder that can't be written.
      return (await runtime.files.read(path)).fill(1, ...JOURNAL_BYTES);
    }));
}

export function restore(call: Call, source: unknown): Work<void> {
  const copyIn = async (connection: Connection, uri: string): Promise<void> => {
    const { settings, guard } = connection;
    await withSideConnection(
      settings,
      uri,
      "ro",
      (side) => guard.screenSchemas((sql) => side.ask(sql), ["main"]),
    );
    if (call.cancelled) throw call.cancelled.reason;
    await connection.command(call, restoreCommand(uri));
  };
  if (!isUint8Array(source)) {
    const uri = fileUri("restore", source);
    return copying(call, "restore", async (connection) => {
      await checkWholeFile(connection.settings, uri);
      await copyIn(connection, uri);
    });
  }
  const bytes = new Uint8Array(source);
  checkWholeImage(bytes);
  return copying(call, "restore", (connection) =>
    withTemporaryFile(async (path) => {
      await runtime.files.write(path, bytes, 0o600).catch(noTemporaryFile);
      await copyIn(connection, fileUri("restore", path));
    }));
}

async function copyOut(connection: Connection, call: Call, uri: string): Promise<void> {
  // Without a read transaction, each write by another process would start the copy again.
  await connection.control(call, "BEGIN");
  try {
    await connection.control(call, "SELECT 1 FROM main.sqlite_master LIMIT 1");
    await connection.command(call, backupCommand(uri));
  } finally {
    await connection.abandon(call, undefined);
  }
}

/** Whether `uri` is one of the connection's files. SQLite resolves links, which we may not read. */
async function isOpenOn(connection: Connection, uri: string): Promise<boolean> {
  const [file, own] = [uri, connection.settings.database].map((each) => each.split("?")[0]);
  if (file === own) return true;
  const name = `"sqlite-shell backup"`;
  try {
    await connection.ask(`ATTACH '${withMode(uri, "ro").replaceAll("'", "''")}' AS ${name}`);
  } catch {
    // It is missing, or no database.
    return false;
  }
  const files = (await connection.ask("PRAGMA database_list"))
    .map(([, , path]) => WINDOWS ? String(path).toLowerCase() : path);
  await connection.ask(`DETACH ${name}`);
  return files.indexOf(files.at(-1)) < files.length - 1;
}

async function withTemporaryFile<T>(action: (path: string) => Promise<T>): Promise<T> {
  const folder = await runtime.files.makeTemporaryFolder().catch(noTemporaryFile);
  try {
    return await action(join(folder, "image.db"));
  } finally {
    await runtime.files.remove(folder);
  }
}

function noTemporaryFile(cause: unknown): never {
  // Deno's own error names the flag that is missing.
  if (runtime.isPermissionError(cause)) throw cause;
  throw new ShellError(
    "serialize() and restore(bytes) need a temporary file, and none could be written " +
      `(${
        messageOf(cause)
      }). Set TMPDIR to a writable folder, or use backup(path) and restore(path)`,
    "UNSUPPORTED",
    { cause },
  );
}
