/** Starts the CLI, sets it up, and finds out by its behaviour what it can do. */

import { ShellError, SqliteError } from "../base/errors.ts";
import { MAX_TEXT } from "../base/limits.ts";
import { CODE } from "../base/result_codes.ts";
import { Ticker } from "../base/ticker.ts";
import { clearTimeout, setTimeout } from "../base/timers.ts";
import { ignoresSigterm } from "../binary/mod.ts";
import { WINDOWS } from "../runtime/mod.ts";
import { asArithmetic } from "../sql/mod.ts";
import { probeDeadline } from "./batch_mode.ts";
import type { Command } from "./commands.ts";
import { InsertRows } from "./decode/insert_rows.ts";
import { JsonRows } from "./decode/json_rows.ts";
import { Output } from "./decode/output.ts";
import { QuoteRows } from "./decode/quote_rows.ts";
import type { RowDecoder } from "./decode/row_decoder.ts";
import { lastWords, readFailure } from "./error_text.ts";
import { toLine } from "./line.ts";
import { roomIn } from "./nested_mode.ts";
import { Process } from "./process.ts";
import { Gone, type Launch, MARKER_SIZE, Surfaced, Terminal } from "./terminal.ts";
import { mayNeedExtension, openThroughExtension } from "./vfs.ts";
import { mayRun, SH } from "./watchdog.ts";

export interface CliSettings {
  readonly program: string;
  /** `:memory:`, the empty string or a `file:` URI. The CLI reads meanings into a plain path. */
  readonly database: string;
  readonly readonly: boolean;
  readonly unsafe: boolean;
  readonly authorize: unknown;
  readonly doubleQuotedStrings: boolean;
  readonly busyTimeout: number;
  readonly env: Readonly<Record<string, string>>;
  /** The commands that load the extensions. */
  readonly extensions: readonly Command[];
}

/** What a CLI has been found to do. */
export interface CliTraits {
  readonly version: string;
  /** How many bytes of statements fit in one request of several lines. 0 in batch mode. */
  readonly roomForLines: number;
  /** How many bytes a read may have for its flight to pin it. 0 in batch mode. */
  readonly roomWhenPinned: number;
  /** How many bytes of queries fit on a shared line. 0 if their results can't be told apart. */
  readonly roomOnSharedLine: number;
  /** A signal stops a statement, and the process goes on. */
  readonly interruptible: boolean;
  /** The CLI cannot be signalled, but can be given a time limit in advance: see `batch_mode.ts`. */
  readonly takesDeadlines: boolean;
  /** The CLI counts a result's columns before the statement starts: see `pin.ts`. */
  readonly countsColumnsEarly: boolean;
  /** The CLI reads every decimal as the nearest double. */
  readonly exactDecimals: boolean;
}

/** A CLI that is ready for statements. */
export interface Started {
  readonly terminal: Terminal;
  readonly traits: CliTraits;
}

/** How long a program may take to answer, in ms, besides any wait for a lock. */
const PATIENCE = 5000;

/** How often a start is tried again after a signal from outside. */
const MAX_RESTARTS = 3;

/** The first that gives {@linkcode PROBE} back exactly is used. */
const FORMATS: [setup: string, Decoder: new () => RowDecoder][] = [
  [".mode json --blob-quote sql\n", JsonRows],
  [".mode quote\n.headers on\n", QuoteRows],
  [".mode insert t\n.headers on\n", InsertRows],
];

const PROBE_TEXT = `\x01\\u0041'"é\r\n${"long ".repeat(70)}`;
/** Doubles whose shortest decimal form one version or another has misread. */
const HARD_DECIMALS = [292.4273073146841, 1.417793093550579e238]
  .map((value) => `${value} = ${asArithmetic(value)}`).join(" AND ");
const PROBE = toLine(
  `SELECT sqlite_version(), ${HARD_DECIMALS} AS exact, ` +
    `x'00', x'41', 'A', '${PROBE_TEXT.replaceAll("'", "''")}' AS text, ` +
    "9007199254740993, 1./3, 2.0, -9e999, NULL",
  true,
) as string;
const PROBE_ROW = [
  Uint8Array.of(0),
  Uint8Array.of(65),
  "A",
  PROBE_TEXT,
  9007199254740993n,
  1 / 3,
  2,
  -Infinity,
  null,
];

function spelt(row: unknown[]): string {
  return JSON.stringify(row.map((value) => [typeof value, String(value)]));
}

/** Starts with all that a CLI may offer, and again with less for each thing that it turns down. */
export async function start(settings: CliSettings): Promise<Started> {
  const { program, readonly, unsafe } = settings;
  const opensLate = mayNeedExtension(settings.database, settings.extensions);
  // On Windows there is no SIGTERM, and the children end with their parent.
  const needsHelp = !WINDOWS && !ignoresSigterm(program);
  let launch: Launch = {
    program,
    database: opensLate ? ":memory:" : settings.database,
    readonly,
    // The packaged CLI then runs no other program, whatever a schema comes to hold.
    env: { ...settings.env, SQLITE_SHELL_SAFE: unsafe ? "" : "1" },
    nested: !WINDOWS,
    // `-safe` takes SQLite's one authorizer for itself. The `Authorizer` then does its job.
    safe: !unsafe && !settings.authorize,
    throughSh: needsHelp && mayRun(SH) && mayRun(program) && !program.startsWith("-"),
  };
  for (let signals = 0;;) {
    let terminal: Terminal;
    try {
      terminal = new Terminal(launch);
    } catch (error) {
      if (!launch.throughSh) throw error;
      launch = { ...launch, throughSh: false };
      continue;
    }
    let silent = false;
    let patience = PATIENCE;
    const timer = new Ticker(100, (count) => {
      if (count * 100 < patience) return;
      silent = true;
      terminal.process.signal("SIGKILL");
    });
    try {
      await terminal.descend();
      patience += settings.busyTimeout;
      if (opensLate) await openThroughExtension(terminal, settings, () => silent);
      const found = await configure(terminal, settings);
      const printsJson = terminal.output.decoder instanceof JsonRows;
      if (launch.nested) terminal.inputBuffer = await measureInputBuffer(terminal);
      const takesDeadlines = !launch.nested && printsJson && await probeDeadline(terminal);
      await terminal.ready();
      if (needsHelp) terminal.process.endWithProgram(program);
      const room = roomIn(terminal.inputBuffer);
      const roomOnSharedLine = printsJson ? room.roomWhenPinned : 0;
      const traits = {
        ...found,
        ...room,
        roomOnSharedLine,
        interruptible: launch.nested,
        takesDeadlines,
      };
      return { terminal, traits };
    } catch (error) {
      terminal.process.signal("SIGKILL");
      await terminal.process.exited;
      const { stderr } = terminal;
      if (launch.throughSh && [126, 127].includes(terminal.status!.code)) {
        // `sh` could not run the program. A direct start says why.
        launch = { ...launch, throughSh: false };
      } else if (launch.safe && /unknown option: -+(safe|nonce)/.test(stderr)) {
        launch = { ...launch, safe: false };
      } else if (launch.nested && stderr.includes('cannot open "/dev/stdin"')) {
        launch = { ...launch, nested: false };
      } else if (!wasSignalled(terminal, error) || ++signals > MAX_RESTARTS) {
        throw error instanceof Gone || error instanceof Surfaced
          ? await startError(terminal, silent)
          : error;
      }
    } finally {
      timer.stop();
    }
  }
}

/** A CLI can't yet ward off a process manager's signal while it starts. */
function wasSignalled({ status, stderr }: Terminal, error: unknown): boolean {
  return error instanceof Surfaced || /^SIG(INT|TERM)$/.test(status?.signal ?? "") ||
    stderr.includes("Program interrupted");
}

/**
 * Measures the nested level's input buffer: the level is ended early in a write of the size in
 * question, and the write's last line must vanish with it. That is 4096 bytes with glibc and 1024 with
 * musl. It leaves a fresh level, which `.bail on` needs: errors from before would count against it.
 */
async function measureInputBuffer(terminal: Terminal): Promise<number> {
  for (const size of [4096, 1024]) {
    const tail = ".print ~spilt\n";
    const probe = ".quit\n".padEnd(size - MARKER_SIZE - tail.length, "\n") + tail;
    // A spilt line may come in the same piece of output as the first marker, or after it.
    const printed = [...await terminal.ask("", probe), ...await terminal.descend()];
    if (!printed.some((line) => line.endsWith("~spilt"))) return size;
  }
  return 0;
}

/** Makes every version behave as SQLite's library does, and picks the wire format. */
async function configure(
  terminal: Terminal,
  settings: CliSettings,
): Promise<Pick<CliTraits, "version" | "countsColumnsEarly" | "exactDecimals">> {
  const dqs = settings.doubleQuotedStrings ? "on" : "off";
  await terminal.ask(
    `.timeout ${settings.busyTimeout}\n.explain off\n.limit length ${MAX_TEXT}\n` +
      ".dbconfig defensive off\n.dbconfig trusted_schema on\n" +
      `.dbconfig dqs_ddl ${dqs}\n.dbconfig dqs_dml ${dqs}\n`,
  );
  if (WINDOWS) {
    // Some versions print names in text mode. Those without this command complain, on stderr.
    await terminal.ask(".crlf off\n");
    await terminal.surface();
    terminal.stderr = "";
  }
  for (const [setup, Decoder] of FORMATS) {
    const printed = await terminal.ask(setup + PROBE);
    const [version, exact, ...row] = decodeRow(new Decoder(), printed);
    if (spelt(row) === spelt(PROBE_ROW)) {
      terminal.output.decoder = new Decoder();
      // Exact JSON came with the output code that counts early, and with the exact parser.
      const recent = Decoder === JsonRows;
      return {
        version: `${version}`,
        countsColumnsEarly: recent,
        exactDecimals: recent && !!exact,
      };
    }
  }
  // Some versions read the database even for a query that names no table.
  const failure = readFailure(await terminal.surface(), PROBE);
  if (failure && failure.errcode !== CODE.ERROR) {
    throw new SqliteError(failure.message, failure.errcode);
  }
  throw await unsupported(settings.program, "none of its output modes is exact");
}

function decodeRow(decoder: RowDecoder, lines: string[]): unknown[] {
  let row: unknown[] = [];
  const sink = { arrays: true, bigints: false, push: (next: unknown) => row = next as unknown[] };
  const output = new Output({ sink: () => sink, acknowledge() {}, overflow() {}, line() {} });
  output.decoder = decoder;
  output.push(new TextEncoder().encode(`${lines.join("\n")}\n`));
  return row;
}

async function startError({ launch, status, stderr }: Terminal, silent: boolean): Promise<Error> {
  const { program } = launch;
  // Somebody else's kill says nothing about the program. A crash does.
  if (!silent && status?.signal && /^SIG(KILL|TERM|INT)$/.test(status.signal)) {
    return new ShellError(`The sqlite3 process was killed by ${status.signal}`, "EXITED");
  }
  const unopened = /unable to open database "[^\n]*": (.*)/.exec(stderr);
  if (unopened) return new SqliteError(unopened[1], CODE.CANTOPEN);
  const said = lastWords(stderr);
  return await unsupported(
    program,
    silent ? `it did not answer within ${PATIENCE / 1000} s` : `it exited${said && `: ${said}`}`,
  );
}

async function unsupported(program: string, reason: string): Promise<ShellError> {
  const version = await versionOf(program);
  return new ShellError(
    `"${program}" (version ${version}) is not a usable sqlite3 CLI: ${reason}. ` +
      "Version 3.36 or later is needed",
    "UNSUPPORTED",
  );
}

async function versionOf(program: string): Promise<string> {
  let text = "";
  const process = new Process(program, ["--version"], {}, {
    stdout: (bytes) => text ||= new TextDecoder().decode(bytes),
    stderr() {},
    exit() {},
  });
  process.closeInput();
  const timer = setTimeout(() => process.signal("SIGKILL"), 500);
  await process.exited;
  clearTimeout(timer);
  return /\d+(\.\d+)+/.exec(text)?.[0] ?? "unknown";
}
