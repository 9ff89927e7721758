/**
 * What stands in for the nested level where the CLI can't have one, as on Windows. There an error
 * skips no input, and a signal is fatal. So only reads are sent ahead, since they can be run again,
 * and a time limit is handed to the CLI before its statement starts.
 */

import { MAX_MS } from "../base/limits.ts";
import type { Request } from "./request.ts";

/** How many bytes of reads go out at once. */
export const READ_AHEAD = 4096;

/** It stands between two reads. If no acknowledgement comes before it, the first has failed. */
export const SEPARATOR = ".print ~next\n";
export const isSeparator = (line: string): boolean => /^~next\r?$/.test(line);

/** The failures that make SQLite roll back, even in a read. Running it again would hide that. */
const ROLLS_BACK =
  /^[\w ]*rror:? near line \d+[^:\n]*: (?:stepping, |in prepare, )?(?:out of memory|disk I\/O error|database or disk is full).*\n/m;

/** The report of such a failure, if `stderr` holds one. */
export function findRollback(stderr: string): string | undefined {
  return ROLLS_BACK.exec(stderr)?.[0];
}

/** The CLI looks at the clock once in this many steps. `BEGIN` and `COMMIT` take far fewer. */
const STEPS = 1000;

export const setDeadline = (ms: number): string =>
  `.progress ${STEPS} --timeout ${(Math.max(ms, 1) / 1000).toFixed(3)}\n`;
export const CLEAR_DEADLINE = ".progress 0\n";

/** It may come at the end of a row that is not finished. A whole row ends in another way. */
export const isDeadlineNotice = (line: string): boolean =>
  /Progress timeout after [\d.]+ seconds\r?$/.test(line.slice(-80));

/** On Windows the CLI has no clock until `.timer` has been used. */
export const DEADLINE_PROBE: string = `.timer on\n.timer off\n${setDeadline(1)}` +
  "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c LIMIT 5e6) SELECT count(*) FROM c;\n" +
  CLEAR_DEADLINE;

/** How long a request may run from now, in ms, if it has a limit. */
export function timeLeft({ task, options }: Request, queryTimeout?: number): number | undefined {
  const limit = task.timeout ?? queryTimeout;
  if (limit === undefined || limit > MAX_MS || options.uncancellable) return undefined;
  return task.deadline === undefined ? limit : task.deadline - performance.now();
}

/**
 * SQLite looks at the clock once more after a statement has committed, and then reports it as
 * interrupted all the same. So a write gets a deadline only in a transaction, which is rolled back.
 */
export function mayHaveDeadline({ task, options }: Request): boolean {
  return !options.command && (!options.writes || task.transaction !== undefined);
}

/** Follows a flight of reads. A separator without an acknowledgement before it shows a failure. */
export class ReadAhead {
  #state: "awaiting an answer" | "answered" | "dropping" = "awaiting an answer";

  /** A read has failed, so the answers to those behind it are of no use. */
  get dropping(): boolean {
    return this.#state === "dropping";
  }

  startFlight(): void {
    this.#state = "awaiting an answer";
  }

  acknowledgement(): void {
    this.#state = "answered";
  }

  separator(): void {
    this.#state = this.#state === "answered" ? "awaiting an answer" : "dropping";
  }
}
