import { SqliteError } from "./errors.ts";
import { CODE } from "./result_codes.ts";

/**
 * The most bytes in a statement as sent, or in a row as printed. Each has to fit in one JavaScript
 * string, and V8's longest holds 536,870,888 characters.
 */
export const MAX_TEXT = 500_000_000;

/** The most bytes in a bound string or blob. As hex, a blob takes twice its size. */
export const MAX_VALUE = 200_000_000;

/** The longest time, in ms, that a timer or SQLite can hold. A longer one counts as no limit. */
export const MAX_MS = 2 ** 31 - 1;

/** The error for something past one of the limits. */
export function tooBig(what: string, limit: number, sql?: string): SqliteError {
  const message = `string or blob too big: ${what} is over ${limit / 1_000_000} MB`;
  return new SqliteError(message, CODE.TOOBIG, { sql });
}
