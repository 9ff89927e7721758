import { Task } from "../base/task.ts";
import { SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import type { Queryable } from "../base/types.ts";
import { withMode } from "../cli/mod.ts";
import { Connection, outsideTransaction, Scope, type Settings } from "../connection/mod.ts";
import { Database } from "./database.ts";
import { failNamingFile } from "./file_errors.ts";
import { Queries } from "./queries.ts";

const ENDED = "setup has ended, and so has the use of its argument";

/** Opens a connection, and runs the `setup` option on it, unless `opening` is cancelled. */
export async function openConnection(
  settings: Settings,
  opening: Task = new Task(),
): Promise<Connection> {
  const connection = await Connection.open(settings).catch((error) => {
    const { database, readonly, encryption } = settings;
    const hint = encryption.parameters ? ". The key is wrong, or the file is not encrypted" : "";
    return failNamingFile(error, readonly ? withMode(database, "ro") : database, hint);
  });
  if (settings.setup) await setUp(connection, settings.setup, opening);
  connection.sender.startAuthorizing();
  return connection;
}

async function setUp(
  connection: Connection,
  setup: (db: Queryable) => unknown,
  opening: Task,
): Promise<void> {
  const scope = new Scope(connection);
  const database = new Database(connection);
  const endSetup = (): Promise<void> => {
    scope.abandonStreams(ENDED);
    return scope.close(ENDED, () => connection.settled(new Task()));
  };
  const stop = (): void => scope.cancelCalls((call) => call.cancelForClosing());
  try {
    // A pool's shell may be started by a call from inside a lease, which has nothing to do with it.
    await outsideTransaction(async () => {
      try {
        if (opening.cancelled) throw opening.cancelled.reason;
        await opening.race((async () => await setup(new Queries(scope, database)))(), stop);
      } finally {
        await endSetup();
      }
    });
    database.unseenFailures.reportAll();
    if (connection.state.transaction) {
      throw new SqliteError("setup left a transaction open", CODE.ERROR);
    }
  } catch (error) {
    await connection.close();
    throw error;
  }
  connection.markClean();
}
