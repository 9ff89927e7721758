/** What every benchmark is given, and what it gives back. */

import { median } from "./measure.ts";

/** The names of the contenders that reports and targets look up. */
export const THIS = "this";
export const AGAINST = "the other checkout";
export const STOCK = "this, stock CLI";
export const SYSTEM = "this, system CLI";
export const SHARED = "this, sharedSync";
export const NODE = "node:sqlite";
export const BETTER = "better-sqlite3";
export const TAG = "sqlite-tag-spawned";
export const PIPE = "bare pipe";

export interface Setup {
  /** An empty folder for this benchmark's databases. */
  readonly dir: string;
  /** The CLI to run. */
  readonly program: string;
  /** The same release of SQLite, without the companion. */
  readonly stockProgram: string;
  /** The folder of each checkout to measure: `THIS`, and `AGAINST` if one was given. */
  readonly checkouts: ReadonlyMap<string, string>;
  readonly rounds: number;
  /** If true, the warm-up is short, and contenders that no target needs are left out. */
  readonly quick: boolean;
}

export interface Benchmark {
  /** Its name on the command line. */
  readonly name: string;
  readonly title: string;
  /** What `Sample.micros` is the time of, such as "row". */
  readonly unit: string;
  /** The contender that speeds are divided by. */
  readonly rival: string;
  /** How many turns each contender gets by default. Noisy benchmarks have more. */
  readonly rounds: number;
  readonly targets: readonly Target[];
  run(setup: Setup): Promise<Samples>;
}

/** What one turn of one contender measured. */
export interface Sample {
  /** The time for each unit of work, or a latency. */
  readonly micros: number;
  /** The µs of CPU that the server's own process spent on each call. */
  readonly cpu?: number;
  /** The µs of CPU that the CLI spent on each unit. */
  readonly childCpu?: number;
  /** The most that the WAL held, in MB. */
  readonly walMb?: number;
  /** The peak memory so far, of the JavaScript process and of its children. */
  readonly mb?: number;
  readonly childrenMb?: number;
  /** How far each of those rose during the turn. */
  readonly grewMb?: number;
  readonly childGrewMb?: number;
  /** The event loop's longest stall, in ms. */
  readonly stall?: number;
  /** Counted only on the slow disk. */
  readonly writesPerSync?: number;
}

/** By contender, one sample for each round, in order. */
export type Samples = Record<string, Sample[]>;

export interface Target {
  readonly what: string;
  /** Undefined if the run lacks a contender that the target needs. */
  value(samples: Samples): number | undefined;
  readonly sign: "≥" | "≤";
  readonly bound: number;
  /** The contenders that `value` looks up. */
  readonly needs: readonly string[];
}

/** The ratio of two medians, with the lowest and the highest ratio that a single round had. */
export interface Ratio {
  readonly median: number;
  readonly low: number;
  readonly high: number;
}

export function medianOf(
  samples: Samples,
  who: string,
  measure: keyof Sample = "micros",
): number | undefined {
  const values = samples[who]?.flatMap((sample) => sample[measure] ?? []);
  return values?.length ? median(values) : undefined;
}

/** How many times as fast as `rival` a contender is, if both ran. */
export function speed(samples: Samples, who: string, rival: string): Ratio | undefined {
  if (!(who in samples && rival in samples)) return undefined;
  const rounds = samples[who].map(({ micros }, i) => samples[rival][i].micros / micros);
  return {
    median: medianOf(samples, rival)! / medianOf(samples, who)!,
    low: Math.min(...rounds),
    high: Math.max(...rounds),
  };
}

/** The target that `who` has at least `bound` times the speed of `rival`. */
export function speedAtLeast(bound: number, rival: string, who = THIS): Target {
  const value = (samples: Samples) => speed(samples, who, rival)?.median;
  return { what: `speed, ${who} ÷ ${rival}`, value, sign: "≥", bound, needs: [who, rival] };
}

/** The target that `who` takes at most `bound` times as long as `rival`. */
export function timeAtMost(bound: number, rival: string, who = THIS): Target {
  const value = (samples: Samples) => speed(samples, rival, who)?.median;
  return { what: `time, ${who} ÷ ${rival}`, value, sign: "≤", bound, needs: [who, rival] };
}

/** Whether a contender takes part. A quick run has only those that its ratios need. */
export function takesPart(
  name: string,
  { rival, targets }: Pick<Benchmark, "rival" | "targets">,
  { quick, checkouts }: Setup,
): boolean {
  return !quick || checkouts.has(name) || name === rival ||
    targets.some(({ needs }) => needs.includes(name));
}
