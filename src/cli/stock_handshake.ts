/** Sets up a CLI that has no companion, and finds out by its behaviour what it can do. */

import { SqliteError } from "../base/errors.ts";
import { MAX_TEXT } from "../base/limits.ts";
import { CODE } from "../base/result_codes.ts";
import { WINDOWS } from "../runtime/mod.ts";
import { asArithmetic } from "../sql/mod.ts";
import { probeDeadline } from "./batch_mode.ts";
import { InsertRows } from "./decode/insert_rows.ts";
import { JsonRows } from "./decode/json_rows.ts";
import { OutputReader } from "./decode/output.ts";
import { QuoteRows } from "./decode/quote_rows.ts";
import type { RowDecoder } from "./decode/row_decoder.ts";
import { readFailure } from "./error_text.ts";
import { toLine } from "./line.ts";
import { roomIn } from "./nested_mode.ts";
import { unsupported } from "./start_errors.ts";
import { MARKER_SIZE, type Terminal } from "./terminal.ts";
import type { CliSettings, CliTraits } from "./traits.ts";
import { openThroughExtension } from "./vfs.ts";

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

/** For a CLI that has answered once. `timedOut` tells why its process has gone, if it has. */
export async function setUpStock(
  terminal: Terminal,
  settings: CliSettings,
  timedOut: () => boolean,
): Promise<CliTraits> {
  const { nested, database } = terminal.launch;
  if (database !== settings.database) await openThroughExtension(terminal, settings, timedOut);
  const found = await configure(terminal, settings);
  const printsJson = terminal.output.decoder instanceof JsonRows;
  if (nested) terminal.inputBuffer = await measureInputBuffer(terminal);
  const takesDeadlines = !nested && printsJson && await probeDeadline(terminal);
  await terminal.ready();
  const room = roomIn(terminal.inputBuffer);
  return {
    ...found,
    ...room,
    roomOnSharedLine: printsJson ? room.roomWhenPinned : 0,
    interruptible: nested,
    takesDeadlines,
    reportsEffects: false,
    runsOnlyWholeLines: false,
    callsFunctions: false,
    streamsBlobs: false,
  };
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
): Promise<Pick<CliTraits, "version" | "countsColumnsEarly" | "literalStyle">> {
  const dqs = settings.doubleQuotedStrings ? "on" : "off";
  await terminal.ask(
    `.timeout ${settings.busyTimeout}\n.explain off\n.limit length ${MAX_TEXT}\n` +
      ".dbconfig defensive off\n.dbconfig trusted_schema on\n" +
      `.dbconfig dqs_ddl ${dqs}\n.dbconfig dqs_dml ${dqs}\n`,
  );
  // The probe reads the file.
  for (const sql of settings.encryption.statements) {
    await terminal.ask(toLine(sql, false) as string);
  }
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
        literalStyle: recent && exact ? "decimal" : "arithmetic",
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
  const output = new OutputReader({ sink: () => sink, acknowledge() {}, overflow() {}, line() {} });
  output.decoder = decoder;
  output.push(new TextEncoder().encode(`${lines.join("\n")}\n`));
  return row;
}
