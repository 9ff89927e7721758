/** Starts a CLI with its companion, if it has one. */

import { SqliteError } from "../../base/errors.ts";
import { MAX_TEXT } from "../../base/limits.ts";
import { CODE } from "../../base/result_codes.ts";
import { openCommand } from "../commands.ts";
import { JsonRows } from "../decode/json_rows.ts";
import { readCommandFailure, toError } from "../error_text.ts";
import type { CliSettings, CliTraits } from "../traits.ts";
import { Gone, type Terminal } from "../terminal.ts";
import { NO_ANSWER } from "../vfs.ts";
import { FLAG } from "./messages.ts";
import { FLIGHT_SIZE } from "./mode.ts";

/** The version of the protocol, and then SQLite's. */
const GREETING = /^~companion 1 ([\d.]+)$/;

/** Gives SQLite's version, or undefined if the program says anything else first. A stock CLI exits. */
export async function awaitGreeting(terminal: Terminal): Promise<string | undefined> {
  // A script around a stock CLI may go on after that has exited.
  return GREETING.exec(await terminal.firstLine(/unknown option/) ?? "")?.[1];
}

/** `timedOut` tells why the process has gone, if it has. */
export async function setUpCompanion(
  terminal: Terminal,
  version: string,
  settings: CliSettings,
  timedOut: () => boolean,
): Promise<CliTraits> {
  const { database, readonly, extensions } = settings;
  if (terminal.launch.database !== database) {
    const commands = [...extensions, openCommand(database, readonly)];
    for (const { input } of commands) {
      await run(terminal, [input as string]).catch((error) => {
        if (error instanceof Gone && timedOut()) throw new SqliteError(NO_ANSWER, CODE.CANTOPEN);
        throw error;
      });
    }
  }
  const dqs = settings.doubleQuotedStrings ? "on" : "off";
  await run(terminal, [
    `PRAGMA busy_timeout = ${settings.busyTimeout};\n`,
    `.limit length ${MAX_TEXT}\n`,
    ...["defensive off", "trusted_schema on", `dqs_ddl ${dqs}`, `dqs_dml ${dqs}`].map((each) =>
      `.dbconfig ${each}\n`
    ),
  ]);
  terminal.output.decoder = new JsonRows();
  terminal.handOver();
  return {
    version,
    roomForLines: FLIGHT_SIZE,
    roomWhenPinned: FLIGHT_SIZE,
    roomOnSharedLine: 4000,
    interruptible: true,
    takesDeadlines: false,
    countsColumnsEarly: false,
    literalStyle: "raw",
    reportsEffects: true,
    runsOnlyWholeLines: true,
    callsFunctions: true,
    streamsBlobs: true,
  };
}

async function run(terminal: Terminal, lines: string[]): Promise<void> {
  const flags = (i: number): number =>
    FLAG.LIFTS_SAFE | FLAG.DROPS_ROWS | (i < lines.length - 1 ? FLAG.QUIET : 0);
  terminal.lines += lines.length;
  const input = lines.map((line, i) => `s${flags(i)} ${line}`).join("");
  const answer = await terminal.exchange(input, (line) => line[0] === "=");
  const printed = answer.filter((line) => line[0] === ">").map((line) => JSON.parse(line.slice(1)));
  const failure = readCommandFailure(printed.join(""));
  if (failure) throw toError(failure);
  const failed = answer.find((line) => line[0] === "!");
  const [, errcode, message] = failed ? JSON.parse(failed.slice(1)) : [];
  if (failed) throw new SqliteError(message, errcode);
}
