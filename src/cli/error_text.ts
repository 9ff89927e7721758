/** Reads SQLite's message and extended code out of what the CLI prints on stderr. */

import type { Stop } from "../base/cancellation.ts";
import { ShellError, SqliteError } from "../base/errors.ts";
import { CODE, primaryCode } from "../base/result_codes.ts";

/** A failed statement, as the CLI reported it. */
export interface Failure {
  readonly message: string;
  readonly errcode: number;
  /** The line of input that failed. A dot-command has none. */
  readonly line?: number;
  /** What a function of the user's threw, if that is why the statement failed. */
  readonly thrown?: Stop;
}

const PREFIX =
  /^(Parse error|Runtime error|Error):? near line (\d+)(?: of [^:\n]*)?: (in prepare, |stepping, )?/gm;
/** The CLI quotes the SQL, values and all, under a parse error. */
const CONTEXT = /\n {2}.*\n +(?:\^--- error here|error here ---\^)$/s;
const LOG_ENTRY = /^\((\d+)\) (statement aborts at|abort at)?/gm;

/** SQLite cuts a log entry at 209 bytes, or later in newer versions. */
const SHORTEST_CUT = 209;
/** How much of a message is sure to be in the log, where it comes before the SQL. */
const ECHOED = 400;
/** No log entry has room for this many lines that look like a report. */
const MOST_IN_LOG = 50;

const [FOREIGN_KEY, TRIGGER] = [787, 1811];

/** SQLite logs nothing when a statement cannot get its lock or commit, so these go by their text. */
const KNOWN_MESSAGES = new Map([
  ["FOREIGN KEY constraint failed", FOREIGN_KEY],
  ["database is locked", 5],
  ["source database is busy", 5],
  ["database table is locked", 6],
  ["out of memory", 7],
  ["attempt to write a readonly database", 8],
  ["interrupted", 9],
  ["disk I/O error", 10],
  ["database disk image is malformed", 11],
  ["malformed database schema", 11],
  ["database or disk is full", 13],
  ["unable to open database", 14],
  ["cannot open", 14],
  ["locking protocol", 15],
  ["string or blob too big", 18],
  ["statement too long", 18],
  ["file is not a database", 26],
]);

/** Whether a statement seems to have failed. A value that the log quotes can look like it too. */
export function mentionsFailure(stderr: string): boolean {
  return stderr.search(PREFIX) >= 0;
}

/**
 * The failure that `stderr` ends with, if any. `input` is the statement as it was sent: the log comes
 * first and quotes it, so what it holds is not to be believed.
 */
export function readFailure(stderr: string, input: string): Failure | undefined {
  const prefix = findPrefix(stderr);
  if (!prefix) return undefined;
  const [whole, kind, line, phase] = prefix;
  let message = stderr.slice(prefix.index + whole.length).replace(/\n$/, "");
  if (kind === "Parse error") message = withoutContext(message);
  // Most versions append a primary code above 1; the newest, only to parse errors.
  const suffix = kind !== "Error" || phase ? / \((\d+)\)$/.exec(message) : null;
  const bare = message.slice(0, suffix?.index);
  const errcode = codeOf(bare, stderr.slice(0, prefix.index), input) ?? Number(suffix?.[1] ?? 1);
  const appended = Number(suffix?.[1]) === primaryCode(errcode) && (errcode > 1 || phase);
  return { message: appended ? bare : message, errcode, line: Number(line) };
}

/**
 * The CLI's report comes last, but its message may have a line that looks like another report. Then
 * the log, which has the message too, shows where the message really begins.
 */
function findPrefix(stderr: string): RegExpExecArray | undefined {
  const prefixes = [...stderr.matchAll(PREFIX)];
  const end = stderr.length - (/( \(\d+\))?\n$/.exec(stderr.slice(-10))?.[0].length ?? 0);
  const echoed = prefixes.slice(0, -1).slice(0, MOST_IN_LOG).find(({ 0: whole, index }) => {
    const start = index + whole.length;
    const message = stderr.slice(start, Math.min(end, start + ECHOED));
    const logged = stderr.indexOf(`: ${message}`);
    return logged >= 0 && logged < index && /(aborts at \d+|\])$/.test(stderr.slice(0, logged));
  });
  return echoed ?? prefixes.at(-1);
}

function withoutContext(message: string): string {
  const lines = message.split("\n");
  const tail = `\n${lines.slice(-2).join("\n")}`;
  return lines.length > 2 && CONTEXT.test(tail) ? message.slice(0, -tail.length) : message;
}

/** The failure of a dot-command, which has no line number and no code, if `stderr` holds one. */
export function readCommandFailure(stderr: string): Failure | undefined {
  const message = /^Error: (.*)/ms.exec(stderr)?.[1].trim();
  if (message === undefined) return undefined;
  // The URI of a copy may hold a key.
  return {
    message: message.replace(/(file:[^?"]*)\?[^"]*key=[^"]*/, "$1"),
    errcode: knownCode(message) ?? CODE.ERROR,
  };
}

/** The error to give a caller for a failure. */
export function toError({ message, errcode, thrown }: Failure, sql?: string): unknown {
  if (thrown) return thrown.reason;
  if (!/^unknown command or invalid arguments: +"load"/.test(message)) {
    return new SqliteError(message, errcode, { sql });
  }
  return new ShellError(
    "This sqlite3 was built without extensions, as the one that comes with macOS is. " +
      "Name another with the sqliteProgram option, or let connect() download one",
    "UNSUPPORTED",
  );
}

/** What a process that exited had to say, without the log, which quotes SQL with its values. */
export function lastWords(stderr: string): string {
  const log = stderr.search(LOG_ENTRY);
  const lines = stderr.trim().split(/\r?\n/).filter((line) => !line.startsWith("-- Loading"));
  const said = log < 0 ? lines : lines.slice(-1).filter((line) => /^Error|safe mode$/.test(line));
  return said.slice(0, 3).join(" ").slice(0, 500);
}

function knownCode(message: string): number | undefined {
  for (const [text, code] of KNOWN_MESSAGES) if (message.startsWith(text)) return code;
}

function codeOf(message: string, log: string, input: string): number | undefined {
  const start = message.slice(0, 40);
  const entries = [...log.matchAll(LOG_ENTRY)].filter((entry) => {
    const code = primaryCode(Number(entry[1]));
    if (code === CODE.NOTICE || code === CODE.WARNING || code === CODE.SCHEMA) return false;
    return entry[2] !== undefined || log.startsWith(start, entry.index + entry[0].length);
  });
  const quoted = (text: string): boolean =>
    input.includes(`\\n${text}`) || message.includes(`\n${text}`);
  // A nested statement, as in a virtual table, logs before the one that the caller ran.
  const entry = entries.findLast(([text]) => !quoted(text)) ?? entries[0];
  const known = knownCode(message);
  if (!entry) return known;
  const logged = Number(entry[1]);
  // A key that is checked when its statement ends logs nothing, so another constraint's entry is an
  // earlier statement's. Only `RESTRICT` and `RAISE` give this message with a code of their own.
  if (known === FOREIGN_KEY && logged !== TRIGGER) return known;
  if (known === undefined || primaryCode(known) === primaryCode(logged)) return logged;
  // The entry is left over from an earlier statement, unless it names this message. Older versions
  // log the SQL first, so a long statement leaves no room for that.
  const text = log.slice(entry.index + `(${logged}) `.length);
  const cut = new TextEncoder().encode(text).length >= SHORTEST_CUT;
  return cut || text.includes(start) ? logged : known;
}
