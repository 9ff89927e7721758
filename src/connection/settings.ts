/** The options of opening a database, checked and with their defaults. */

import { fileURLToPath } from "node:url";
import { checkChoice, checkName, checkNumber, checkObject } from "../base/checks.ts";
import { MAX_MS } from "../base/limits.ts";
import type { ShellOptions } from "../base/options.ts";
import type { IntegerMode } from "../base/types.ts";
import { type CliSettings, toUri, withMode } from "../cli/mod.ts";
import { pragmaStatements } from "../sql/mod.ts";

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
  ...["max", "acquireTimeout", "idleTimeout", "maxWaiting", "stallTimeout", "groupCommit"],
];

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
