import { withMode } from "../cli/mod.ts";
import { Connection, type Settings } from "../connection/mod.ts";
import { failNamingFile } from "./file_errors.ts";

/**
 * Opens a process of its own on the file at `uri`, for work that must not disturb the caller's shell.
 * Safe mode is off, since only the library's SQL runs there, and none from the file's schema.
 */
export function openSideConnection(
  settings: Settings,
  uri: string,
  mode: "ro" | "rw",
): Promise<Connection> {
  const database = withMode(uri, mode);
  return Connection.open({
    ...settings,
    database,
    readonly: mode === "ro",
    unsafe: true,
    authorize: undefined,
    pragmas: [],
    functions: [],
  }).catch((error) => failNamingFile(error, database));
}

/** Runs `action` with such a connection, and closes it. */
export async function withSideConnection<T>(
  settings: Settings,
  uri: string,
  mode: "ro" | "rw",
  action: (connection: Connection) => Promise<T>,
): Promise<T> {
  const connection = await openSideConnection(settings, uri, mode);
  try {
    return await action(connection);
  } finally {
    await connection.close();
  }
}
