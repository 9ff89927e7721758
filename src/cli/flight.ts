/** A flight: the requests that go to the CLI in one write. What the modes have in common. */

import { CODE } from "../base/result_codes.ts";
import { concat, piecesOf } from "../sql/mod.ts";
import { readCommandFailure, readFailure } from "./error_text.ts";
import type { Input } from "./process.ts";
import { cancellationOf, type Outcome, receiverOf, type Request } from "./request.ts";
import type { Leftovers } from "./terminal.ts";

/**
 * All that differs between the ways to run the CLI: `companion/mode.ts`, `nested_mode.ts` and
 * `batch_mode.ts`. A mode follows one flight at a time, from the first `add` on.
 */
export interface Mode {
  /** Adds a request to the flight if it can go along, and says whether it could. The first always can. */
  add(request: Request, previous: Request | undefined): boolean;
  /** Gives the flight's input, once `last` has been added. */
  finish(last: Request): Input;
  /** Stops the running statement, whose task has been cancelled. */
  stop(request: Request): void;
  /** Makes the running statement fail if it is waiting for a lock, or comes to. */
  endLockWait?(request: Request): void;
  /** Takes a line of output that the mode has asked for itself, and says whether it was one. */
  takeLine(line: string, running: Request): boolean;
  /** Whether the rows and the acknowledgement that come next belong to the running request. */
  readonly inStep: boolean;
  acknowledged?(): void;
  /**
   * For a stock CLI, whose failures and commands need a recovery: what became of the request at which
   * the flight broke off. Undefined if it is to be sent again.
   */
  outcomeOf?(request: Request, leftovers: Leftovers): Outcome | undefined;
}

/** The oldest CLIs do not say in which phase a statement failed, but SQLite's log does. */
const ABORTED_WHILE_RUNNING = /^\(\d+\) (?:statement aborts|abort) at/m;

/**
 * A request that may be cancelled has a flight to itself. It cannot be taken back out of the pipe,
 * and a late signal would hit whatever came behind it.
 */
export function mayBeCancelled(request: Request, queryTimeout: number | undefined): boolean {
  const { signal, timeout = queryTimeout } = request.task;
  return signal !== undefined || timeout !== undefined || receiverOf(request)?.streaming === true;
}

export function mayFollow(previous: Request, request: Request, queryTimeout?: number): boolean {
  if (previous.endsFlight || previous.output === "text" || request.output === "text") return false;
  if (previous.task === request.task) return true;
  // Several lines cannot be sent again if a signal for another task cuts them short.
  return request.lines.length === 1 && !mayBeCancelled(previous, queryTimeout) &&
    !mayBeCancelled(request, queryTimeout);
}

/**
 * Reads the outcome of a request that was not acknowledged. Undefined if nothing shows that it
 * started. `firstLine` is the number that the CLI gave to the line of its first statement.
 */
export function readOutcome(
  request: Request,
  { stdout, stderr }: Leftovers,
  firstLine = 0,
): Outcome | undefined {
  const { lines, output } = request;
  const [start] = piecesOf(concat(lines));
  const failure = readFailure(stderr, start) ?? readCommandFailure(stderr);
  const cancelled = cancellationOf(request);
  if (!failure && output === "text") return { type: "printed", lines: stdout };
  if (!failure) return cancelled && { type: "refused", reason: cancelled.reason, started: true };
  return {
    type: "failed",
    failure,
    index: Math.max(0, Math.min((failure.line ?? 0) - firstLine, lines.length - 1)),
    whileCompiling: failure.errcode === CODE.ERROR && !ABORTED_WHILE_RUNNING.test(stderr),
    hitByOthersSignal: !cancelled && failure.errcode === CODE.INTERRUPT,
  };
}
