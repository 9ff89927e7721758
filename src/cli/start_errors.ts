/** Says why a CLI did not start. */

import { ShellError, SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import { clearTimeout, setTimeout } from "../base/timers.ts";
import { KilledAtStart } from "../binary/mod.ts";
import { lastWords } from "./error_text.ts";
import { Process } from "./process.ts";
import type { Terminal } from "./terminal.ts";

/** How long a program may take to answer, in ms, besides any wait for a lock. */
export const PATIENCE = 5000;

export async function startError(
  { launch, status, stderr }: Terminal,
  silent: boolean,
): Promise<Error> {
  const { program } = launch;
  // Somebody else's kill says nothing about the program. A crash does.
  if (!silent && status?.signal && /^SIG(KILL|TERM|INT)$/.test(status.signal)) {
    return new KilledAtStart(`The sqlite3 process was killed by ${status.signal}`, "EXITED");
  }
  const unopened = /unable to open database "[^\n]*": (.*)/.exec(stderr);
  if (unopened) return new SqliteError(unopened[1], CODE.CANTOPEN);
  const said = lastWords(stderr);
  return await unsupported(
    program,
    silent ? `it did not answer within ${PATIENCE / 1000} s` : `it exited${said && `: ${said}`}`,
  );
}

export async function unsupported(program: string, reason: string): Promise<ShellError> {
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
