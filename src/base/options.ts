/** The options of opening a database. */

import type { ColumnValue, IntegerMode, Queryable, SqlValue } from "./types.ts";

/** How to open a shell. */
export interface ShellOptions {
  /** A path, a file `URL`, a `file:` URI, or `":memory:"`, which is the default. */
  databasePath?: string | URL;
  /** The CLI to run: a path, or a name on PATH. By default the library finds one. */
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
   * How long a stream may wait for its reader, or `executeMany` for its source, in ms. After that the
   * call fails with `SQLITE_INTERRUPT` and frees its shell. No limit by default.
   */
  stallTimeout?: number;
  /** How integers are read. `"auto"` by default. */
  integers?: IntegerMode;
  /** If true, `loadExtension` works, and SQL can use the CLI's file and editor functions. */
  unsafe?: boolean;
  /** SQLite extensions to load into every shell. They need no `unsafe`, and SQL still can't load one. */
  extensions?: readonly Extension[];
  /** Variables to add to the environment of each `sqlite3` process, for extensions that read them. */
  env?: Readonly<Record<string, string | undefined>>;
  /**
   * Prepares each new shell, as with `ATTACH` or a temporary view. It is awaited after `extensions`
   * and `pragmas`, before the shell takes calls. If it throws or leaves a transaction open, the
   * shell is closed, and the call that needed the shell gets the error.
   */
  setup?: (db: Queryable) => unknown;
  /**
   * Called once for each finished call that ran SQL, in the caller's async context. If it throws or
   * rejects, that is ignored.
   */
  onQuery?: (event: QueryEvent) => void;
  /**
   * Allows or denies each thing that a statement would do, before any of it runs. It is called in
   * the caller's async context, and any result but `true` fails the statement with `SQLITE_AUTH`.
   * The function is not asked about `setup`, nor about SQL that a virtual table runs for itself.
   */
  authorize?: (access: Access) => boolean;
  /** SQL functions in JavaScript, by name, for every shell. They need the CLI of the npm package. */
  functions?: Readonly<Record<string, SqlFunction>>;
  /** Encrypts the file, on a CLI that has a cipher. On any other, opening fails with `UNSUPPORTED`. */
  key?: string;
}

/** What a function may give. `undefined` is NULL. */
export type FunctionResult = SqlValue | void | PromiseLike<SqlValue | void>;

/** SQLite's flags for a function. */
export interface FunctionFlags {
  /** It always gives the same result for the same arguments, and so can be in an index. */
  deterministic?: boolean;
  /** It can't be called from a view, a trigger or the schema. */
  directOnly?: boolean;
}

/** A function that gives one value for its arguments. */
export interface ScalarFunction extends FunctionFlags {
  /** Gives the result. */
  call(...args: ColumnValue[]): FunctionResult;
}

/** A function of a group of rows. With `inverse` it is a window function too. */
export interface AggregateFunction<State = unknown> extends FunctionFlags {
  /** Gives a group's first state. */
  start(): State | PromiseLike<State>;
  /** Gives the state with one more row. */
  step(state: State, ...args: ColumnValue[]): State | PromiseLike<State>;
  /** Gives the value for a state. By default that is the state itself. */
  result?(state: State): FunctionResult;
  /** Gives the state without a row that has left the window. */
  inverse?(state: State, ...args: ColumnValue[]): State | PromiseLike<State>;
}

/** An entry of the option `functions`. Any of its functions may be `async`. */
export type SqlFunction =
  // Every function has a `call` of its own, which would keep that of an object from being inferred.
  | (ScalarFunction["call"] & Pick<ScalarFunction, "call">)
  | ScalarFunction
  | AggregateFunction;

/** One thing that a statement would do, as SQLite's authorizer reports it. */
export interface Access {
  /** SQLite's action code in lower case, such as `"read"`, `"create_table"` or `"function"`. */
  action: string;
  /** The table that the action concerns. If `column` is empty, this is spelt as in the query. */
  table?: string;
  /** The column that is read or updated. It is empty if a table is read for no column. */
  column?: string;
  /** The database that holds the table or other object, such as `"main"`. */
  database?: string;
  /** The name of a function, pragma, index, view, trigger, module, savepoint or attached file. */
  name?: string;
  /** The innermost view, trigger or `WITH` table from which the action comes. */
  via?: string;
}

/** The path of an extension's file, perhaps with the name of the function that starts it. */
export type Extension = string | URL | { path: string | URL; entryPoint?: string };

/** A call that has finished. */
export interface QueryEvent {
  /** The call's SQL, with placeholders and never the values. A batch's statements are joined by `;`. */
  sql: string;
  /** The time from the call to its end, in ms, waiting included. */
  duration: number;
  /** How many rows the call gave. */
  rows: number;
  /** How many rows the call changed. */
  changes: number;
  /** What the call rejected with, if it failed. */
  error?: unknown;
}
