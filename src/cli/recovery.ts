/** Finds out what became of a flight that ended in an error, a signal or a command. */

import { CODE } from "../base/result_codes.ts";
import { concat, piecesOf } from "../sql/mod.ts";
import { readCommandFailure, readFailure } from "./error_text.ts";
import type { Outcome, Request } from "./request.ts";
import type { Terminal } from "./terminal.ts";

/** What the CLI printed, other than rows and acknowledgements, until it was back in step. */
export interface Leftovers {
  readonly stdout: string[];
  readonly stderr: string;
}

/** The oldest CLIs do not say in which phase a statement failed, but SQLite's log does. */
const ABORTED_WHILE_RUNNING = /^\(\d+\) (?:statement aborts|abort) at/m;

/** Gets back in step with the CLI. Acknowledgements that were on their way still arrive meanwhile. */
export async function getBackInStep(terminal: Terminal, command: boolean): Promise<Leftovers> {
  const { output, output: { decoder } } = terminal;
  if (command) output.decoder = undefined;
  const leftovers = await terminal.recover();
  output.decoder = decoder;
  return leftovers;
}

/** The outcome of the first request that was not acknowledged. Undefined if it never started. */
export function outcomeOf(
  request: Request,
  { stdout, stderr }: Leftovers,
  signalled: boolean,
): Outcome | undefined {
  const { lines, firstLine, options, task } = request;
  const [start] = piecesOf(concat(lines));
  const failure = readFailure(stderr, start);
  if (options.command) {
    const fault = failure ?? readCommandFailure(stderr);
    if (!fault) return { type: "printed", lines: stdout };
    const cause = { whileCompiling: false, hitByOthersSignal: false };
    return { type: "failed", failure: fault, index: 0, ...cause };
  }
  const stop = options.uncancellable ? undefined : task.cancelled;
  if (!failure) return stop && { type: "refused", reason: stop.reason, started: true };
  return {
    type: "failed",
    failure,
    index: Math.max(0, Math.min(failure.line - firstLine, lines.length - 1)),
    whileCompiling: failure.errcode === CODE.ERROR && !ABORTED_WHILE_RUNNING.test(stderr),
    hitByOthersSignal: signalled && !stop && failure.errcode === CODE.INTERRUPT,
  };
}
