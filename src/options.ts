/** The options of opening a database, and the checks on all options. */

import { fileURLToPath } from "node:url";
import type { CliSettings } from "./cli/handshake.ts";
import { toUri, withMode } from "./cli/uri.ts";
import { describe } from "./errors.ts";
import { MAX_MS } from "./limits.ts";
import { pragmaStatements } from "./sql/pragmas.ts";
import type { IntegerMode, QueryOptions } from "./types.ts";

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

/** {@linkcode ShellOptions}, checked and with the defaults filled in. */
export interface Settings extends CliSettings {
  readonly path: string;
  readonly queryTimeout: number | undefined;
  /** Statements to run on opening. */
  readonly pragmas: readonly string[];
  readonly maxBuffer: number;
  readonly stallTimeout: number | undefined;
  readonly integers: IntegerMode;
}

/** Those of every way to open a database, so that one object can serve them all. */
const KNOWN = [
  ...["databasePath", "sqliteProgram", "readonly", "create", "busyTimeout", "queryTimeout"],
  ...["pragmas", "doubleQuotedStrings", "maxBuffer", "integers", "unsafe", "download"],
  ...["max", "acquireTimeout", "idleTimeout", "maxWaiting", "stallTimeout"],
];

export function checkObject(name: string, value: unknown): void {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return;
  throw new TypeError(`${name} must be an object, not ${describe(value)}`);
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value === "function") return;
  throw new TypeError(`${name} must be a function, not ${describe(value)}`);
}

/** Text that is passed to the CLI as an argument. */
export function checkName(name: string, value: unknown): void {
  if (typeof value === "string" && value !== "" && !value.includes("\0")) return;
  throw new TypeError(`${name} must be a string that is not empty and has no U+0000`);
}

export function checkNumber(name: string, value: unknown, min: number): void {
  if (typeof value !== "number") {
    throw new TypeError(`${name} must be a number, not ${describe(value)}`);
  }
  if (!(value >= min)) throw new RangeError(`${name} must be ${min} or more, not ${value}`);
}

export function checkChoice(name: string, value: unknown, choices: readonly unknown[]): void {
  if (value === undefined || choices.includes(value)) return;
  const given = typeof value === "string" ? JSON.stringify(value) : describe(value);
  const expected = choices.map((choice) => JSON.stringify(choice)).join(" or ");
  throw new TypeError(`${name} must be ${expected}, not ${given}`);
}

export function checkQueryOptions(options: QueryOptions): void {
  checkObject("options", options);
  const { signal, timeout, integers, arrays } = options;
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    throw new TypeError(`signal must be an AbortSignal, not ${describe(signal)}`);
  }
  if (timeout !== undefined) checkNumber("timeout", timeout, 0);
  checkChoice("integers", integers, ["auto", "bigint"]);
  checkChoice("arrays", arrays, [true, false]);
}

/** `defaultPragmas` gives more pragmas for the caller's to be merged over. */
export function toSettings(options: ShellOptions, defaultPragmas: object = {}): Settings {
  checkObject("options", options);
  // A misspelt `readOnly` must not pass in silence.
  const unknown = Object.keys(options).find((key) => !KNOWN.includes(key));
  if (unknown !== undefined) {
    throw new TypeError(`Unknown option "${unknown}". The options are ${KNOWN.join(", ")}`);
  }
  for (const flag of ["readonly", "create", "doubleQuotedStrings", "unsafe"] as const) {
    checkChoice(flag, options[flag], [true, false]);
  }
  const { databasePath = ":memory:", sqliteProgram = "sqlite3", pragmas = {} } = options;
  const { readonly = false, create = true, doubleQuotedStrings = false, unsafe = false } = options;
  const { busyTimeout = 5000, queryTimeout = Infinity } = options;
  const { maxBuffer = 256 * 2 ** 20, stallTimeout = Infinity, integers = "auto" } = options;
  checkName("sqliteProgram", sqliteProgram);
  checkNumber("busyTimeout", busyTimeout, 0);
  checkNumber("queryTimeout", queryTimeout, 1);
  checkNumber("maxBuffer", maxBuffer, 0);
  checkNumber("stallTimeout", stallTimeout, 1);
  checkChoice("integers", integers, ["auto", "bigint"]);
  checkObject("pragmas", pragmas);
  const uri = toUri(databasePath, "The database's path");
  return {
    path: databasePath instanceof URL ? fileURLToPath(databasePath) : databasePath,
    program: sqliteProgram,
    database: create || readonly ? uri : withMode(uri, "rw"),
    readonly,
    unsafe,
    doubleQuotedStrings,
    busyTimeout: Math.ceil(Math.min(busyTimeout, MAX_MS)),
    queryTimeout: queryTimeout > MAX_MS ? undefined : queryTimeout,
    pragmas: pragmaStatements({ foreign_keys: true, ...defaultPragmas }, pragmas),
    maxBuffer,
    stallTimeout: stallTimeout > MAX_MS ? undefined : stallTimeout,
    integers,
  };
}
