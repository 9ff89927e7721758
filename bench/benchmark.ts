/** What every benchmark is given, and what it gives back. */

/** The names of the contenders that reports and targets look up. */
export const THIS = "this";
export const AGAINST = "the other checkout";
export const SYSTEM = "this, system CLI";
export const NODE = "node:sqlite";
export const BETTER = "better-sqlite3";
export const TAG = "sqlite-tag-spawned";
export const PIPE = "bare pipe";
export const THIS_NORMAL = "this, NORMAL";
export const NODE_NORMAL = "node:sqlite, NORMAL";

export interface Setup {
  /** An empty folder for this benchmark's databases. */
  readonly dir: string;
  /** The CLI to run. */
  readonly program: string;
  /** The folder of each checkout to measure: `THIS`, and `AGAINST` if one was given. */
  readonly checkouts: ReadonlyMap<string, string>;
  readonly rounds: number;
  /** If true, only the checkouts and their main rival run, after a shorter warm-up. */
  readonly quick: boolean;
}

export interface Benchmark {
  /** Its name on the command line. */
  readonly name: string;
  readonly title: string;
  run(setup: Setup): Promise<Outcome>;
}

export interface Outcome {
  /** Its figures, as Markdown. */
  readonly table: string;
  readonly targets: readonly Target[];
  /** By contender, the median µs for each unit of work, or of latency. */
  readonly micros?: ReadonlyMap<string, number>;
}

export interface Target {
  readonly what: string;
  /** Undefined if this run lacks a contender that it needs. */
  readonly value: number | undefined;
  readonly sign: "≥" | "≤";
  readonly bound: number;
}

/** How many times as fast as `rival` a contender is, if both ran. */
export function speed(micros: Outcome["micros"], who: string, rival: string): number | undefined {
  return micros?.has(who) && micros.has(rival) ? micros.get(rival)! / micros.get(who)! : undefined;
}

export function atLeast(what: string, value: number | undefined, bound: number): Target {
  return { what, value, sign: "≥", bound };
}

export function atMost(what: string, value: number | undefined, bound: number): Target {
  return { what, value, sign: "≤", bound };
}
