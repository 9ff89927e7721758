/** Errors as the `sqlite3` package makes them. */

import type { EventEmitter } from "node:events";
import { ShellError, SqliteError } from "../../shell.ts";
import { MISUSE } from "./constants.ts";

const OPENING_FAILED = /^(unable to open database file|file is not a database)(?=: )/;

let keepsCallStacks = false;

export function keepCallStacks(): void {
  keepsCallStacks = true;
}

/** After `verbose()`, the place that a call is made from. */
export function callSite(): Error | undefined {
  return keepsCallStacks ? new Error() : undefined;
}

export function misuse(message: string): Error {
  return toDriverError(new SqliteError(message, MISUSE));
}

export function unsupported(what: string, advice: string): ShellError {
  return new ShellError(`The sqlite3 CLI cannot ${what}. ${advice}`, "UNSUPPORTED");
}

/** Gives SQLite's errors their primary code. One that is about the process stays as it is. */
export function toDriverError(error: unknown, site?: Error): Error {
  if (error instanceof ShellError && error.code === "CLOSED") {
    return misuse("Database handle is closed");
  }
  if (!(error instanceof SqliteError)) return error as Error;
  const code = error.code.split("_", 2).join("_");
  // The path and the reason, which this library adds to SQLite's message, go into the cause.
  const plain = OPENING_FAILED.exec(error.message)?.[0];
  const result = new Error(`${code}: ${plain ?? error.message}`, plain ? { cause: error } : {});
  if (site) result.stack = site.stack?.replace(/.*/, () => `Error: ${result.message}`);
  return Object.assign(result, { errno: error.errcode & 0xff, code });
}

export function checkCallback(callback: unknown, position: number): void {
  if (callback !== undefined && typeof callback !== "function") {
    throw new TypeError(`Argument ${position} must be a function`);
  }
}

export function checkString(text: unknown): void {
  if (typeof text !== "string") throw new TypeError("Argument 0 must be a string");
}

/** Gives an error to the callback. Without one, the error is emitted. */
export function tell(
  emitter: EventEmitter,
  callback: ((this: never, error: Error | null) => void) | undefined,
  error: Error | null,
): void {
  if (callback) callback.call(emitter as never, error);
  else if (error) emitter.emit("error", error);
}
