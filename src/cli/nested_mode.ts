/**
 * Flights on the nested level, which an error or a signal ends together with its buffered input.
 *
 * A flight is either small enough for the CLI to take into its input buffer whole, or else a single
 * line. Either way nothing of it is left in the pipe, and all that was behind the failed statement is
 * known not to have run.
 */

import { CODE } from "../base/result_codes.ts";
import { concat, type Text } from "../sql/mod.ts";
import { mayFollow, type Mode, readOutcome } from "./flight.ts";
import { followedBy, sizeOf, toLine } from "./line.ts";
import { PIN, RELOAD_SCHEMA, UNPIN } from "./pin.ts";
import type { Outcome, Request } from "./request.ts";
import type { Stopper } from "./stopper.ts";
import { type Leftovers, MAX_PRINTED, type Terminal } from "./terminal.ts";

/** Without acknowledgements the CLI has nothing to flush, which halves the cost of a statement. */
const QUIET = ".changes off\n";
const LOUD = ".changes on\n";
/** Stands before quiet statements. Without its output, a signal is known to have dropped them all. */
const BEGUN = "~begun";
const QUIET_LINES = `.print ${BEGUN}\n${QUIET}`;
/** Shows that the CLI has taken the line that lifts `-safe`. */
const LIFTED = "~lifted";
/** A dot-command may print nothing. The acknowledgement of this empty statement shows that it ran. */
const RECEIPT = toLine("", true) as string;
const isAcknowledgement = (line: string): boolean => /^changes: +\d+ +total_changes/.test(line);
const QUIET_PIN = `${QUIET}${PIN}${RELOAD_SCHEMA}\n${LOUD}`;

/** How many bytes of statements fit in one request of several lines, and in one that is pinned. */
export function roomIn(inputBuffer: number): { roomForLines: number; roomWhenPinned: number } {
  return {
    roomForLines: Math.max(0, inputBuffer - QUIET_LINES.length - LOUD.length),
    // The last 32 are for the line that lifts `-safe`.
    roomWhenPinned: Math.max(0, inputBuffer - QUIET_PIN.length - UNPIN.length - 32),
  };
}

export class NestedMode implements Mode {
  readonly inStep = true;
  readonly #terminal: Terminal;
  readonly #stopper: Stopper;
  readonly #queryTimeout: number | undefined;
  /** All of the flight but its latest line, which may yet have to release a pin. */
  #input = "";
  #latestLine: Text = "";
  /** A long line, which is sent once {@linkcode LIFTED} has been printed. */
  #afterLifting: Text | undefined;
  #size = 0;
  /** For each request of several lines in the flight, the number that the CLI gives to its first. */
  readonly #firstLines = new Map<Request, number>();
  /** The request whose quiet statements have begun to run. */
  #begun: Request | undefined;

  constructor(terminal: Terminal, stopper: Stopper, queryTimeout: number | undefined) {
    this.#terminal = terminal;
    this.#stopper = stopper;
    this.#queryTimeout = queryTimeout;
  }

  add(request: Request, previous: Request | undefined): boolean {
    if (previous && !mayFollow(previous, request, this.#queryTimeout)) return false;
    const terminal = this.#terminal;
    const { inputBuffer } = terminal;
    const { lines, pinned } = request;
    // Neighbours share one pin.
    const pin = pinned && !previous?.pinned ? QUIET_PIN : "";
    const nonce = request.liftsSafe ? terminal.nonceLine : "";
    const quiet = lines.length > 1 ? QUIET_LINES + lines.slice(0, -1).join("") + LOUD : "";
    const before = pin + nonce + quiet;
    const last = lines[lines.length - 1];
    const line = isDotCommand(request) ? last + RECEIPT : last;
    const size = this.#size + sizeOf(before, inputBuffer) + sizeOf(line, inputBuffer) +
      (pin ? UNPIN.length : 0);
    if (previous && size > inputBuffer) return false;
    if (!previous && this.#firstLines.size > 0) this.#firstLines.clear();
    this.#input += pinned ? this.#latestLine : this.#unpinned(previous);
    // A signal makes the CLI drop a line and all that it has buffered, so nothing may stand before a
    // long line: its tail would run as SQL. A command's length is bounded, so padding does for that.
    const liftsLong = nonce !== "" && size > inputBuffer;
    const waits = liftsLong && request.output !== "text";
    if (waits) this.#input += `.print ${LIFTED}\n${nonce}`;
    else this.#input += liftsLong ? `${nonce.trim().padEnd(inputBuffer - 1)}\n` : before;
    this.#latestLine = waits ? "" : line;
    this.#afterLifting = waits ? line : undefined;
    this.#size = size;
    terminal.lines += (pin ? 3 : 0) + (nonce ? 1 : 0) + (waits ? 1 : 0);
    if (quiet) this.#firstLines.set(request, terminal.lines + 3);
    terminal.lines += lines.length + (quiet ? 3 : 0);
    return true;
  }

  finish(last: Request): Text {
    const line = this.#unpinned(last);
    const input = typeof line === "string" ? this.#input + line : concat([this.#input, line]);
    this.#input = this.#latestLine = "";
    this.#size = 0;
    return input;
  }

  #unpinned(latest: Request | undefined): Text {
    return latest?.pinned ? followedBy(this.#latestLine as string, UNPIN) : this.#latestLine;
  }

  stop({ task }: Request): void {
    this.#afterLifting = undefined;
    this.#stopper.interrupt(task.cancelled!.urgency);
  }

  takeLine(line: string, running: Request): boolean {
    if (line === BEGUN) this.#begun = running;
    if (line === LIFTED && this.#afterLifting) this.#terminal.process.write(this.#afterLifting);
    return line === BEGUN || line === LIFTED;
  }

  outcomeOf(request: Request, leftovers: Leftovers): Outcome | undefined {
    const outcome = readOutcome(request, leftovers, this.#firstLines.get(request));
    if (outcome?.type === "printed") {
      // Of very long output, the end is not kept.
      if (outcome.lines.length >= MAX_PRINTED) return outcome;
      const receipt = outcome.lines.findLastIndex(isAcknowledgement);
      return receipt < 0 ? undefined : { type: "printed", lines: outcome.lines.slice(0, receipt) };
    }
    // An interrupted `EXPLAIN` of a write rolls back, and new CLIs report only what follows from that.
    const lostPin = outcome?.type === "failed" && request.effect === "other" && request.pinned &&
      outcome.failure.message.startsWith("no such savepoint");
    if (lostPin) return interrupted("interrupted");
    if (outcome || request !== this.#begun) return outcome;
    return interrupted(
      "interrupted: a signal from outside came between this statement and " +
        `the ${request.lines.length - 1} after it. Some of them may have run`,
    );
  }
}

/** The outcome of a request that can't be run again. */
function interrupted(message: string): Outcome {
  const failure = { message, errcode: CODE.INTERRUPT };
  return { type: "failed", failure, index: 0, whileCompiling: false, hitByOthersSignal: false };
}

function isDotCommand({ output, lines: [line] }: Request): boolean {
  return output === "text" && typeof line === "string" && !line.endsWith(";\n");
}
