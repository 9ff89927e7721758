/** A run's raw samples, as they are kept in a JSON file. Every report is made from these alone. */

import { dirname } from "node:path";
import type { Samples } from "./benchmark.ts";

export interface Measurement {
  /** A sentence that names the hardware and the versions. */
  readonly machine: string;
  /** From `git describe`, for whoever merges or compares runs. */
  readonly commit: string;
  /** Whether the run was quick, or had fewer rounds than usual. Such figures are not published. */
  readonly shortened: boolean;
  readonly samples: Samples;
}

/** By the benchmark's name. */
export type Results = Record<string, Measurement>;

export async function readResults(path: string): Promise<Results> {
  const results: Results = JSON.parse(await Deno.readTextFile(path));
  if (!Object.values(results).every((it) => it?.samples)) {
    throw new Error("these are not a benchmark's results");
  }
  return results;
}

export async function saveResults(path: string, results: Results): Promise<void> {
  await Deno.mkdir(dirname(path), { recursive: true });
  await Deno.writeTextFile(path, JSON.stringify(results));
}
