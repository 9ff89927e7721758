/** The options of opening a database. */

import type { IntegerMode } from "./types.ts";

/** How to open a shell. */
export interface ShellOptions {
  /** A path, a file `URL`, a `file:` URI, or `":memory:"`, which is the default. */
  databasePath?: string | URL;
  /** The CLI to run: a path, or a name on PATH. `"sqlite3"` by default. */
  sqliteProgram?: string;
  /** If true, writes fail with `SQLITE_READONLY`, and a missing file is not created. */
  readonly?: boolean;
  /** If false, a missing file is `SQLITE_CANTOPEN`. By default it is created. */
  create?: boolean;
  /** How long to wait for another process's lock before `SQLITE_BUSY`, in ms. 5000 by default. */
  busyTimeout?: number;
  /** How long any statement may run before `SQLITE_INTERRUPT`, in ms. No limit by default. */
  queryTimeout?: number;
  /** Pragmas to set on opening, such as `{ journal_mode: "WAL" }`. `foreign_keys` is on by default. */
  pragmas?: Readonly<Record<string, string | number | bigint | boolean | undefined>>;
  /** If true, `"abc"` is a string where no column has that name, as some old schemas need. */
  doubleQuotedStrings?: boolean;
  /**
   * How many bytes of rows a stream may hold for a slow reader while other calls wait for its shell.
   * Past that it fails with `BUFFER_FULL`. 256 MiB by default.
   */
  maxBuffer?: number;
  /**
   * How long a stream may wait for its reader, in ms. After that it fails with `SQLITE_INTERRUPT` and
   * frees its shell. No limit by default.
   */
  stallTimeout?: number;
  /** How integers are read. `"auto"` by default. */
  integers?: IntegerMode;
  /** If true, extensions can be loaded, and SQL can use the CLI's file and editor functions. */
  unsafe?: boolean;
}
