/**
 * Puts a statement on one line of input, in a form that the CLI passes to SQLite untouched.
 *
 * The CLI reads lines: it drops a CR, runs `.shell`, skips `#`, ends a statement at `go`, and waits
 * for more when a quote is open. But with `-backslash` it resolves C escapes after all that and just
 * before it calls SQLite, so whatever is escaped here is hidden from it.
 */

import { Buffer } from "node:buffer";
import { SqliteError } from "../base/errors.ts";
import { MAX_TEXT, tooBig } from "../base/limits.ts";
import { CODE } from "../base/result_codes.ts";
import { WINDOWS } from "../runtime/mod.ts";
import { lazily, type LongText, PIECE, type Text } from "../sql/mod.ts";

const LINE_BREAKERS = [["\\", "\\\\"], ["\n", "\\n"], ["\r", "\\r"]];
// Ctrl-Z ends the input there.
if (WINDOWS) LINE_BREAKERS.push(["\x1a", "\\032"]);
// deno-lint-ignore no-control-regex
const ANY_LINE_BREAKER = /[\\\n\r\x1a]/;
/** The CLI needs the semicolon. SQLite stops at the NUL, so it sees the statement as written. */
const TERMINATOR = "\\0;\n";
/** What could keep the CLI from seeing that a statement is complete. After `;` it looks for a trigger. */
const OPENERS = ["'", '"', "`", "[", "--", "/*", "\v", ";"].map((text) => [text, hide(text)]);
/** A command, a comment, `go`, or the start of a trigger. */
const SPECIAL_START = /^[.#gce]/i;

/** A pipe holds at least 4,096 bytes. Some are left for the commands around a line. */
const WHOLE_WRITE = 4000;

/** Longer than any path that SQLite opens, and short enough for a command to fit in one write. */
const LONGEST_ARGUMENT = 3000;

function hide(text: string): string {
  return text.replace(/[^]/g, (char) => `\\${char.charCodeAt(0).toString(8).padStart(3, "0")}`);
}

function replaceEach(text: string, pairs: string[][]): string {
  return pairs.reduce((result, [from, to]) => result.replaceAll(from, to), text);
}

function escape(sql: string, plain: boolean): string {
  const line = ANY_LINE_BREAKER.test(sql) ? replaceEach(sql, LINE_BREAKERS) : sql;
  return plain ? line : replaceEach(line, OPENERS);
}

function escapeStart(line: string): string {
  return SPECIAL_START.test(line) ? hide(line[0]) + line.slice(1) : line;
}

/** `plain` promises that every quote in `sql` is closed, with no comment or inner semicolon. */
export function toLine(sql: Text, plain: boolean): Text {
  if (typeof sql !== "string" || sql.length > PIECE) return toLongLine(lazily([sql]), plain);
  return escapeStart(escape(sql, plain)) + (plain && sql.endsWith(";") ? "\n" : TERMINATOR);
}

function toLongLine(sql: LongText, plain: boolean): LongText {
  let length = sql.length;
  // Escapes make it up to four times as long, and the CLI breaks up a line past a gigabyte.
  if (length > MAX_TEXT / 8 && length <= MAX_TEXT && !plain) {
    length = 0;
    for (const piece of sql.pieces()) length += Buffer.byteLength(escape(piece, plain));
  }
  if (length > MAX_TEXT) throw tooBig("the statement", MAX_TEXT);
  return {
    length,
    values: sql.values,
    *pieces() {
      let first = true;
      for (const piece of sql.pieces()) {
        let line = escape(piece, plain);
        // A comment could begin in one piece and go on in the next.
        if (!plain && /[-/]/.test(line.at(-1)!)) line = line.slice(0, -1) + hide(line.at(-1)!);
        yield first ? escapeStart(line) : line;
        first = false;
      }
      yield TERMINATOR;
    },
  };
}

/** Adds a statement to a line of one `plain` statement. The two get one answer. */
export function followedBy(line: string, sql: string): string {
  return line.endsWith(TERMINATOR)
    ? `${line.slice(0, -TERMINATOR.length)};${sql}\n`
    : `${line.slice(0, -1)}${sql}\n`;
}

/** The size of a line in bytes. Past `enough`, only that it is more. */
export function sizeOf(line: Text, enough: number): number {
  return typeof line !== "string" || line.length > enough ? line.length : Buffer.byteLength(line);
}

/** Quotes one argument of a dot-command. */
export function toArgument(text: string): string {
  // deno-lint-ignore no-control-regex
  const argument = `"${text.replace(/[\x00-\x1f"\\]/g, hide)}"`;
  if (sizeOf(argument, LONGEST_ARGUMENT) <= LONGEST_ARGUMENT) return argument;
  throw new SqliteError("unable to open file: its path is too long", CODE.CANTOPEN);
}

/**
 * Whether a line is too long for a pipe to take in one piece. If this program dies in between, the
 * CLI runs the part that it has, and `UPDATE t SET a = 1` is a statement without its `WHERE`.
 */
export function mayArriveInPart(line: Text): boolean {
  return sizeOf(line, WHOLE_WRITE) > WHOLE_WRITE;
}
