/**
 * Puts a statement on one line of input, in a form that the CLI passes to SQLite untouched.
 *
 * The CLI reads lines: it drops a CR, runs `.shell`, skips `#`, ends a statement at `go`, and waits
 * for more when a quote is open. But with `-backslash` it resolves C escapes after all that and just
 * before it calls SQLite, so whatever is escaped here is hidden from it.
 */

import { Buffer } from "node:buffer";
import { MAX_TEXT, tooBig } from "../limits.ts";

/** Ctrl-Z ends the input on Windows. */
const LINE_BREAKERS = [["\\", "\\\\"], ["\n", "\\n"], ["\r", "\\r"], ["\x1a", "\\032"]];
// deno-lint-ignore no-control-regex
const ANY_LINE_BREAKER = /[\\\n\r\x1a]/;
/** What could keep the CLI from seeing that a statement is complete. */
const OPENERS = ["'", '"', "`", "[", "--", "/*", "\v"].map((text) => [text, hideFirst(text)]);
/** A command, a comment, `go`, or the start of a trigger. */
const SPECIAL_START = /^[.#gce]/i;

function hideFirst(text: string): string {
  return `\\${text.charCodeAt(0).toString(8).padStart(3, "0")}${text.slice(1)}`;
}

function replaceEach(text: string, pairs: string[][]): string {
  return pairs.reduce((result, [from, to]) => result.replaceAll(from, to), text);
}

/** `plain` promises that every quote in `sql` is closed and that it has no comment. */
export function toLine(sql: string, plain: boolean): string {
  let line = sql;
  try {
    if (ANY_LINE_BREAKER.test(line)) line = replaceEach(line, LINE_BREAKERS);
    if (!plain) line = replaceEach(line, OPENERS);
  } catch {
    // Only a string past the engine's longest makes these throw.
    throw tooBig("the statement", MAX_TEXT);
  }
  if (line.length > MAX_TEXT / 3 && Buffer.byteLength(line) > MAX_TEXT) {
    throw tooBig("the statement", MAX_TEXT);
  }
  const terminated = plain && line.endsWith(";");
  if (SPECIAL_START.test(line)) line = hideFirst(line);
  // The CLI needs the semicolon. SQLite stops at the NUL, so it sees the statement as written.
  return terminated ? `${line}\n` : `${line}\\0;\n`;
}

/** The size of a line in bytes, or a bound that is above `enough` either way. */
export function sizeOf(line: string, enough: number): number {
  return line.length > enough || !/[\x80-\uffff]/.test(line)
    ? line.length
    : Buffer.byteLength(line);
}

/** Quotes one argument of a dot-command. */
export function toArgument(text: string): string {
  // deno-lint-ignore no-control-regex
  return `"${text.replace(/[\x00-\x1f"\\]/g, hideFirst)}"`;
}
