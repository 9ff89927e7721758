import { resolve } from "node:path";
import { queueMicrotask } from "../../src/base/timers.ts";
import type sqlite3 from "../sqlite3.ts";
import { type Callback, Database } from "./database.ts";
// `verbose` gives the module itself.
import * as itself from "./mod.ts";
import { traceCalls } from "./verbose.ts";

export { Backup } from "./backup.ts";
export * from "./constants.ts";
export { type Callback, Database } from "./database.ts";
export { type Complete, type RowCallback, type RunResult, Statement } from "./statement.ts";

/** Opens a file once, and gives the same {@linkcode Database} after that. `new` is optional. */
export interface CachedDatabase {
  (filename: string, mode?: number | Callback<Database>, callback?: Callback<Database>): Database;
  /** The same as a call without `new`. */
  new (
    filename: string,
    mode?: number | Callback<Database>,
    callback?: Callback<Database>,
  ): Database;
}

/** `cached.Database` keeps what it has opened in `cached.objects`, by absolute path. */
export const cached: { Database: CachedDatabase; objects: Record<string, Database> } = {
  Database: function (filename: string, mode?: number, callback?: Callback<Database>): Database {
    if (filename === "" || filename === ":memory:") return new Database(filename, mode, callback);
    const path = resolve(filename);
    const db = cached.objects[path];
    if (!db) return cached.objects[path] = new Database(path, mode, callback);
    const opened: unknown = typeof mode === "number" ? callback : mode;
    if (typeof opened !== "function") return db;
    if (db.open) queueMicrotask(() => opened.call(db, null));
    else db.once("open", () => opened.call(db, null));
    return db;
  } as CachedDatabase,
  objects: {},
};

/** From now on, an error's stack also shows where its call was made. Gives this module. */
export function verbose(): typeof sqlite3 {
  traceCalls();
  return itself;
}
