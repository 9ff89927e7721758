/** Copying a whole database, through SQLite's backup API. */

import type { Call } from "../base/call.ts";
import { SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import { backupCommand, isTransient, restoreCommand, toUri } from "../cli/mod.ts";
import type { Connection, Work } from "../connection/mod.ts";
import { exclusive } from "./work.ts";

function copying(
  call: Call,
  name: string,
  path: unknown,
  copy: (connection: Connection, uri: string) => Promise<void>,
): Work<void> {
  const uri = toUri(path, `The path for ${name}`);
  if (isTransient(uri)) throw new TypeError(`The path for ${name} must name a file`);
  return exclusive(call, true, async ({ connection }) => {
    await connection.settled(call);
    if (connection.state.transaction) {
      throw new SqliteError(`cannot ${name} from within a transaction`, CODE.ERROR);
    }
    await copy(connection, uri);
  });
}

export function backUp(call: Call, path: unknown): Work<void> {
  return copying(call, "backup", path, async (connection, uri) => {
    // Without a read transaction, each write by another process would start the copy again.
    await connection.control(call, "BEGIN");
    try {
      await connection.control(call, "SELECT 1 FROM sqlite_master LIMIT 1");
      await connection.command(call, backupCommand(uri));
    } finally {
      await connection.abandon(call, undefined);
    }
  });
}

export function restore(call: Call, path: unknown): Work<void> {
  return copying(call, "restore", path, async (connection, uri) => {
    await connection.command(call, restoreCommand(uri));
    await connection.inspectSchemas();
  });
}
