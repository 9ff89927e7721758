/**
 * Flights where the CLI can't have a nested level, as on Windows. There an error skips no input, and
 * a signal is fatal. So only reads are sent ahead, since they can be run again, and a time limit is
 * handed to the CLI before its statement starts.
 */

import { MAX_MS } from "../base/limits.ts";
import { now } from "../base/timers.ts";
import { concat, type Text } from "../sql/mod.ts";
import { mayFollow, type Mode, readOutcome } from "./flight.ts";
import { sizeOf } from "./line.ts";
import { type Outcome, receiverOf, type Request } from "./request.ts";
import type { Stopper } from "./stopper.ts";
import type { Leftovers, Terminal } from "./terminal.ts";

/** How many bytes of reads go out at once. */
const READ_AHEAD = 4096;

/** Stands between two reads. If no acknowledgement comes before its output, the first has failed. */
const SEPARATOR = ".print ~next\n";

/** The failures that make SQLite roll back, even in a read. Running it again would hide that. */
const ROLLS_BACK =
  /^[\w ]*rror:? near line \d+[^:\n]*: (?:stepping, |in prepare, )?(?:out of memory|disk I\/O error|database or disk is full).*\n/m;

/** The CLI looks at the clock once in this many steps. `BEGIN` and `COMMIT` take far fewer. */
const STEPS = 1000;
const CLEAR_DEADLINE = ".progress 0\n";

function setDeadline(ms: number): string {
  return `.progress ${STEPS} --timeout ${(Math.max(ms, 1) / 1000).toFixed(3)}\n`;
}

/** The notice may come at the end of a row that is not finished. A whole row ends in another way. */
function isDeadlineNotice(line: string): boolean {
  return /Progress timeout after [\d.]+ seconds\r?$/.test(line.slice(-80));
}

/** Whether the CLI takes time limits. They came with exact JSON, but a build may lack them. */
export async function probeDeadline(terminal: Terminal): Promise<boolean> {
  const help = await terminal.ask(".help progress\n");
  if (!help.some((line) => line.includes("--timeout"))) return false;
  // On Windows the CLI has no clock until `.timer` has been used.
  const printed = await terminal.ask(
    `.timer on\n.timer off\n${setDeadline(1)}` +
      "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c LIMIT 5e6) " +
      `SELECT count(*) FROM c;\n${CLEAR_DEADLINE}`,
  );
  await terminal.surface();
  return printed.some(isDeadlineNotice);
}

export interface BatchSettings {
  readonly takesDeadlines: boolean;
  readonly queryTimeout: number | undefined;
}

export class BatchMode implements Mode {
  readonly #terminal: Terminal;
  readonly #stopper: Stopper;
  readonly #settings: BatchSettings;
  readonly #recover: () => void;
  #parts: Text[] = [];
  #size = 0;
  /** After `"a read failed"` or `"time is up"`, what the CLI prints for the flight is of no use. */
  #phase: "awaiting an answer" | "answered" | "a read failed" | "time is up" = "answered";
  /** When the CLI will stop the flight's one statement by itself, by {@linkcode now}. */
  #deadline: number | undefined;
  /** Reads that were sent along with one that failed. Each now goes by itself. */
  readonly #suspects = new WeakSet<Request>();
  #flight: Request[] = [];

  /** `recover` has the queue get back in step with the CLI. */
  constructor(terminal: Terminal, stopper: Stopper, settings: BatchSettings, recover: () => void) {
    this.#terminal = terminal;
    this.#stopper = stopper;
    this.#settings = settings;
    this.#recover = recover;
  }

  get inStep(): boolean {
    return this.#phase === "awaiting an answer" || this.#phase === "answered";
  }

  add(request: Request, previous: Request | undefined): boolean {
    const [line] = request.lines;
    const size = this.#size + sizeOf(line, READ_AHEAD) + SEPARATOR.length;
    if (previous) {
      const ahead = this.#mayReadAhead(previous) && this.#mayReadAhead(request);
      if (!ahead || size > READ_AHEAD || !mayFollow(previous, request)) return false;
      this.#parts.push(SEPARATOR);
    } else {
      this.#flight = [];
    }
    const left = this.#mayHaveDeadline(request) ? this.#timeLeft(request) : undefined;
    const nonce = request.liftsSafe ? this.#terminal.nonceLine : "";
    if (left === undefined) this.#parts.push(nonce, line);
    else this.#parts.push(setDeadline(left), nonce, line, CLEAR_DEADLINE);
    this.#deadline = left === undefined ? undefined : now() + left;
    this.#size = size;
    this.#flight.push(request);
    return true;
  }

  finish(): Text {
    this.#phase = "awaiting an answer";
    this.#size = 0;
    return concat(this.#parts.splice(0));
  }

  /** A read that is sent ahead runs even if the one before it fails, and is then run again. */
  #mayReadAhead(request: Request): boolean {
    const receiver = receiverOf(request);
    return request.effect === "reads" && request.role === "work" && !this.#suspects.has(request) &&
      !receiver?.streaming && !receiver?.line && this.#timeLeft(request) === undefined;
  }

  /**
   * SQLite looks at the clock once more after a statement has committed, and then reports it as
   * interrupted all the same. So a write gets a deadline only in a transaction, which is rolled back.
   */
  #mayHaveDeadline({ task, effect, output }: Request): boolean {
    return this.#settings.takesDeadlines && output !== "text" &&
      (effect !== "writes" || task.transaction !== undefined);
  }

  /** How long a request may run from now, in ms, if it has a limit. */
  #timeLeft({ task, role }: Request): number | undefined {
    const limit = task.timeout ?? this.#settings.queryTimeout;
    if (limit === undefined || limit > MAX_MS || role !== "work") return undefined;
    return task.deadline === undefined ? limit : task.deadline - now();
  }

  stop({ task }: Request): void {
    this.#stopper.outwait(task.cancelled!.urgency, this.#deadline);
  }

  takeLine(line: string, { task }: Request): boolean {
    if (/^~next\r?$/.test(line)) {
      this.#phase = this.#phase === "answered" ? "awaiting an answer" : "a read failed";
      this.#terminal.output.decoder?.reset();
    } else if (this.#deadline !== undefined && isDeadlineNotice(line)) {
      // The notice may have spoilt a row, so even a statement that finishes has no result.
      this.#phase = "time is up";
      task.timeOut(task.timeout ?? this.#settings.queryTimeout!);
    } else {
      return false;
    }
    if (!this.inStep) this.#recover();
    return true;
  }

  acknowledged(): void {
    this.#phase = "answered";
  }

  outcomeOf(request: Request, leftovers: Leftovers): Outcome | undefined {
    if (this.#phase !== "a read failed") return readOutcome(request, leftovers);
    // Stderr may hold the failures of several reads, so each is run again by itself.
    for (const each of this.#flight) this.#suspects.add(each);
    receiverOf(request)?.restart();
    return readOutcome(request, {
      stdout: [],
      stderr: ROLLS_BACK.exec(leftovers.stderr)?.[0] ?? "",
    });
  }
}
