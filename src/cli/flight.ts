/**
 * A flight: the requests that go to the CLI in one write.
 *
 * It is either small enough for the CLI to take into its input buffer whole, or else a single line.
 * Either way an error or a signal leaves nothing of it in the pipe, and all that was behind the
 * failed statement is known not to have run. `batch_mode.ts` has the exception.
 */

import { concat, type Text } from "../sql/mod.ts";
import {
  CLEAR_DEADLINE,
  mayHaveDeadline,
  READ_AHEAD,
  SEPARATOR,
  setDeadline,
  timeLeft,
} from "./batch_mode.ts";
import { followedBy, sizeOf } from "./line.ts";
import { PIN, UNPIN } from "./pin.ts";
import type { Request } from "./request.ts";
import type { Terminal } from "./terminal.ts";

/** Without acknowledgements the CLI has nothing to flush, which halves the cost of a statement. */
const QUIET = ".changes off\n";
const LOUD = ".changes on\n";
const QUIET_PIN = `${QUIET}${PIN}\n${LOUD}`;

/** The bytes that a flight adds to a request of several lines. */
export const GROUP_OVERHEAD: number = QUIET.length + LOUD.length;
/** The most bytes that a flight adds to a pinned request, with the line that lifts `-safe`. */
export const PIN_OVERHEAD: number = QUIET_PIN.length + UNPIN.length + 32;

export interface FlightLimits {
  /** The size of the CLI's input buffer. 0 if it cannot be sent statements ahead. */
  readonly inputBuffer: number;
  /** It can be given a time limit in advance, and needs that, since it cannot be signalled. */
  readonly takesDeadlines: boolean;
  readonly queryTimeout: number | undefined;
}

/**
 * What may be cancelled has a flight to itself. It cannot be taken back out of the pipe, and a late
 * signal would hit whatever came behind it.
 */
export function mayBeCancelled({ task, options }: Request, limits: FlightLimits): boolean {
  return task.signal !== undefined || (task.timeout ?? limits.queryTimeout) !== undefined ||
    options.receiver?.streaming === true;
}

function mayFollow(previous: Request, request: Request, limits: FlightLimits): boolean {
  const { endsFlight, command } = previous.options;
  if (endsFlight || command || request.options.command) return false;
  if (previous.task === request.task) return true;
  // A group of lines cannot be sent again if a signal for another call cuts it short.
  return request.lines.length === 1 && !mayBeCancelled(previous, limits) &&
    !mayBeCancelled(request, limits);
}

/** For batch mode, where it runs even if the read before it fails, and is then run again. */
function mayReadAhead(request: Request, limits: FlightLimits): boolean {
  const { repeatable, receiver, liftsSafe } = request.options;
  return repeatable === true && !request.alone && !receiver?.streaming && !receiver?.line &&
    !liftsSafe && timeLeft(request, limits.queryTimeout) === undefined;
}

/** Puts a flight's input together. */
export class FlightWriter {
  readonly #terminal: Terminal;
  readonly #limits: FlightLimits;
  /** All but the latest line, which may yet have to release a pin. */
  #input = "";
  #latestLine: Text = "";
  #size = 0;
  #previous: Request | undefined;

  constructor(terminal: Terminal, limits: FlightLimits) {
    this.#terminal = terminal;
    this.#limits = limits;
  }

  /** Adds a request if it can go along, and says whether it could. The first always can. */
  add(request: Request): boolean {
    const previous = this.#previous;
    if (previous && !mayFollow(previous, request, this.#limits)) return false;
    const terminal = this.#terminal;
    const { inputBuffer } = this.#limits;
    if (inputBuffer === 0 && request.lines.length === 1) return this.#addInBatchMode(request);
    const { lines, options: { pinned, liftsSafe } } = request;
    // Neighbours share one pin.
    const pin = pinned && !previous?.options.pinned ? QUIET_PIN : "";
    const nonceLine = liftsSafe ? terminal.nonceLine : "";
    const group = lines.length > 1 ? QUIET + lines.slice(0, -1).join("") + LOUD : "";
    const before = pin + nonceLine + group;
    const line = lines[lines.length - 1];
    const size = this.#size + sizeOf(before, inputBuffer) + sizeOf(line, inputBuffer) +
      (pin ? UNPIN.length : 0);
    if (previous && size > inputBuffer) return false;
    this.#input += (pinned ? this.#latestLine : this.#unpinned()) + before;
    this.#latestLine = line;
    this.#size = size;
    this.#previous = request;
    request.exceedsInputBuffer = size > inputBuffer && before !== "";
    request.firstLine = terminal.lines + (pin ? 3 : 0) + (nonceLine ? 1 : 0) + (group ? 2 : 1);
    terminal.lines = request.firstLine + lines.length - (group ? 0 : 1);
    return true;
  }

  /** No request is pinned here. */
  #addInBatchMode(request: Request): boolean {
    const previous = this.#previous;
    const limits = this.#limits;
    const { lines: [line], options: { liftsSafe } } = request;
    const size = this.#size + sizeOf(line, READ_AHEAD) + SEPARATOR.length;
    if (previous) {
      const fits = size <= READ_AHEAD && !this.#terminal.launch.nested;
      if (!fits || !mayReadAhead(previous, limits) || !mayReadAhead(request, limits)) return false;
      this.#input += this.#latestLine + SEPARATOR;
    }
    const limited = limits.takesDeadlines && mayHaveDeadline(request);
    const left = limited ? timeLeft(request, limits.queryTimeout) : undefined;
    const nonceLine = liftsSafe ? this.#terminal.nonceLine : "";
    this.#input += left === undefined ? nonceLine : setDeadline(left) + nonceLine;
    this.#latestLine = left === undefined ? line : concat([line, CLEAR_DEADLINE]);
    this.#size = size;
    this.#previous = request;
    request.deadline = left === undefined ? undefined : performance.now() + left;
    return true;
  }

  /** Gives the input, and makes ready for the next flight. */
  finish(): Text {
    const line = this.#unpinned();
    const input = typeof line === "string" ? this.#input + line : concat([this.#input, line]);
    this.#input = this.#latestLine = "";
    this.#size = 0;
    this.#previous = undefined;
    return input;
  }

  #unpinned(): Text {
    const line = this.#latestLine;
    return this.#previous?.options.pinned ? followedBy(line as string, UNPIN) : line;
  }
}
