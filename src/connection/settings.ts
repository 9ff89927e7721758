/** The options of opening a database, checked and with their defaults. */

import { basename, isAbsolute, join } from "node:path";
import { fileURLToPath } from "node:url";
import { checkChoice, checkFunction, checkName, checkNumber, checkObject } from "../base/checks.ts";
import { describe } from "../base/errors.ts";
import { MAX_MS } from "../base/limits.ts";
import { nearest } from "../base/misspellings.ts";
import type { Extension, ShellOptions } from "../base/options.ts";
import { isUrl } from "../base/realms.ts";
import type { IntegerMode } from "../base/types.ts";
import { type CliSettings, type Command, loadCommand, toUri, withMode } from "../cli/mod.ts";
import { runtime } from "../runtime/mod.ts";
import { pragmaStatements } from "../sql/mod.ts";
import { type Encryption, isAboutCipher, toEncryption } from "./encryption.ts";
import { toUserFunctions, type UserFunction } from "./function_options.ts";

/** {@linkcode ShellOptions}, checked and with the defaults filled in. */
export interface Settings extends CliSettings {
  readonly path: string;
  readonly queryTimeout: number | undefined;
  /** Statements to run on opening. */
  readonly pragmas: readonly string[];
  readonly maxBuffer: number;
  readonly stallTimeout: number | undefined;
  readonly integers: IntegerMode;
  readonly setup: ShellOptions["setup"];
  readonly onQuery: ShellOptions["onQuery"];
  readonly authorize: ShellOptions["authorize"];
  readonly functions: readonly UserFunction[];
  readonly encryption: Encryption;
}

/** The options of every way to open a database, so that one object can serve them all. */
const KNOWN = [
  ...["databasePath", "sqliteProgram", "readonly", "create", "busyTimeout", "queryTimeout"],
  ...["pragmas", "doubleQuotedStrings", "maxBuffer", "integers", "unsafe", "download"],
  ...["max", "acquireTimeout", "idleTimeout", "maxWaiting", "stallTimeout", "groupCommit"],
  ...["extensions", "setup", "onQuery", "authorize", "env", "sharedSync", "functions", "key"],
];

/** `defaultPragmas` gives more pragmas for the caller's to be merged over. */
export function toSettings(options: ShellOptions, defaultPragmas: object = {}): Settings {
  checkObject("options", options);
  // A misspelt `readOnly` must not pass in silence.
  const unknown = Object.keys(options).find((key) => !KNOWN.includes(key));
  if (unknown !== undefined) {
    const meant = nearest(unknown, KNOWN);
    throw new TypeError(`Unknown option "${unknown}"${meant ? `. Did you mean "${meant}"?` : ""}`);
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
  const { extensions = [], setup, onQuery, authorize } = options;
  if (!Array.isArray(extensions)) {
    throw new TypeError(`extensions must be an array, not ${describe(extensions)}`);
  }
  for (const name of ["setup", "onQuery", "authorize"] as const) {
    if (options[name] !== undefined) checkFunction(name, options[name]);
  }
  const uri = toUri(databasePath, "The database's path");
  return {
    path: isUrl(databasePath) ? fileURLToPath(databasePath.href) : databasePath,
    program: sqliteProgram,
    database: create || readonly ? uri : withMode(uri, "rw"),
    readonly,
    unsafe,
    doubleQuotedStrings,
    busyTimeout: Math.ceil(Math.min(busyTimeout, MAX_MS)),
    queryTimeout: queryTimeout > MAX_MS ? undefined : queryTimeout,
    pragmas: pragmaStatements({ foreign_keys: true, ...defaultPragmas }, pragmas).filter((sql) =>
      !isAboutCipher(sql)
    ),
    maxBuffer,
    stallTimeout: stallTimeout > MAX_MS ? undefined : stallTimeout,
    integers,
    extensions: extensions.map(toLoadCommand),
    env: toVariables(options.env ?? {}),
    setup,
    onQuery,
    authorize,
    functions: toUserFunctions(options.functions),
    encryption: toEncryption(options.key, pragmas),
  };
}

function toVariables(env: NonNullable<ShellOptions["env"]>): Record<string, string> {
  checkObject("env", env);
  const entries = Object.entries(env).filter(([, value]) => value !== undefined);
  for (const [name, value] of entries) {
    if (!/^[^=\0]+$/.test(name)) {
      throw new TypeError(`env: ${JSON.stringify(name)} is not the name of a variable`);
    }
    if (typeof value !== "string" || value.includes("\0")) {
      throw new TypeError(`env.${name} must be a string without U+0000, not ${describe(value)}`);
    }
  }
  return Object.fromEntries(entries) as Record<string, string>;
}

export function toLoadCommand(extension: Extension): Command {
  const isPath = typeof extension !== "object" || extension === null || isUrl(extension);
  const { path, entryPoint } = isPath ? { path: extension, entryPoint: undefined } : extension;
  const file = isUrl(path) ? fileURLToPath(path.href) : path;
  checkName("The extension's path", file);
  if (entryPoint !== undefined) checkName("entryPoint", entryPoint);
  return loadCommand(anchored(file), entryPoint);
}

/** A relative path, fixed to the current folder for a pool's later shells. A bare name is searched for. */
export function anchored(path: string): string {
  return isAbsolute(path) || basename(path) === path ? path : join(runtime.cwd(), path);
}
