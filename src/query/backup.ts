/** Copying a whole database, through SQLite's backup API. */

import { join } from "node:path";
import { Call } from "../base/call.ts";
import { checkFunction, checkSpelling } from "../base/checks.ts";
import { messageOf, ShellError, SqliteError } from "../base/errors.ts";
import { isUint8Array } from "../base/realms.ts";
import { CODE } from "../base/result_codes.ts";
import type { BackupOptions } from "../base/types.ts";
import { backupCommand, isTransient, restoreCommand, toUri } from "../cli/mod.ts";
import { type Connection, type Scope, withKey, type Work } from "../connection/mod.ts";
import { runtime } from "../runtime/mod.ts";
import { copyToFile } from "./backup_copy.ts";
import { withSideConnection } from "./side_connection.ts";
import { inSnapshot } from "./transaction.ts";
import { checkWholeFile, checkWholeImage, isPlainImage } from "./whole_file.ts";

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
    if (call.refusal) throw call.refusal.reason;
    if (connection.state.transaction) {
      throw new SqliteError(`cannot ${name} from within a transaction`, CODE.ERROR);
    }
    return await copy(connection);
  };
  return { call, writes: name === "restore", holdsSnapshot: true, exclusive: true, run };
}

export function backUp(call: Call, path: unknown, options?: BackupOptions): Work<void> {
  const uri = fileUri("backup", path);
  checkSpelling(options ?? {}, ["onProgress"]);
  const onProgress = options?.onProgress;
  if (onProgress !== undefined) checkFunction("onProgress", onProgress);
  return copying(
    call,
    "backup",
    (connection) => connection.inSteps(call, () => copyToFile(connection, call, uri, onProgress)),
  );
}

export function serialize(call: Call): Work<Uint8Array> {
  return copying(call, "serialize", (connection) =>
    withTemporaryFile(async (path) => {
      await inSnapshot(connection, call, () =>
        connection.runDotCommand(
          call,
          backupCommand(withKey(fileUri("serialize", path), connection.settings.encryption)),
        ));
      const image = await runtime.files.read(path);
      // An image in WAL mode can't be opened in memory, nor from a folder that can't be written.
      return isPlainImage(image) ? image.fill(1, ...JOURNAL_BYTES) : image;
    }));
}

export function restore(call: Call, source: unknown): Work<void> {
  const copyIn = async (connection: Connection, uri: string): Promise<void> => {
    const { settings, guard } = connection;
    await withSideConnection(settings, uri, "ro", async (side) => {
      await guard.screenSchemas((sql) => side.queryUntracked(sql), ["main"]);
      // The snapshot keeps a writer from starting the WAL anew meanwhile.
      if (!isUint8Array(source) || !isPlainImage(bytes)) {
        await inSnapshot(side, new Call(), () => checkWholeFile(side, uri));
      }
    });
    if (call.cancelled) throw call.cancelled.reason;
    await connection.runDotCommand(call, restoreCommand(withKey(uri, settings.encryption)));
  };
  if (!isUint8Array(source)) {
    const uri = fileUri("restore", source);
    return copying(call, "restore", (connection) => copyIn(connection, uri));
  }
  const bytes = new Uint8Array(source);
  return copying(call, "restore", (connection) =>
    withTemporaryFile(async (path) => {
      if (isPlainImage(bytes) || !connection.settings.encryption.parameters) checkWholeImage(bytes);
      await runtime.files.write(path, bytes, 0o600).catch(noTemporaryFile);
      await copyIn(connection, fileUri("restore", path));
    }));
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
