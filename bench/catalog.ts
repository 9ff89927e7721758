/** Every benchmark, and how names on the command line select them. */

import type { Benchmark } from "./benchmark.ts";
import { OPENING, SIZES } from "./footprint/benchmarks.ts";
import { RUNTIMES } from "./runtimes/benchmarks.ts";
import { STARTING } from "./runtimes/starting.ts";
import { CALLS, FEATURES, HTTP, HTTP_VARIANTS, UNPUBLISHED } from "./server/benchmarks.ts";
import { LATENCY } from "./server/latency.ts";
import { WAL } from "./server/wal.ts";
import { SHELL } from "./shell/benchmarks.ts";

export const GROUPS: Record<string, Benchmark[]> = {
  "A server on a pool": HTTP,
  "A server, one write in five": HTTP_VARIANTS,
  "A server beside a slow report": LATENCY,
  "A pool without HTTP": [...CALLS, ...FEATURES, WAL],
  "One shell": [...SHELL, OPENING],
  "Growth with size": SIZES,
  "Node and Bun": RUNTIMES,
  "Starting on Node": STARTING,
  "Only by name": UNPUBLISHED,
};
export const ALL: Benchmark[] = Object.values(GROUPS).flat();
export const PUBLISHED: Benchmark[] = ALL.filter((it) => !UNPUBLISHED.includes(it));

/** The work that servers and ORMs spend most of their time on. */
const CORE = [
  ...["http-reads", "http-reads-large", "http-mix", "http-mix-slow", "http-inserts"],
  ...["http-inserts-slow", "pages", "batch", "batch-slow", "transactions", "transactions-slow"],
  ...["transactions-normal", "all", "texts"],
];

/** The benchmark of this name, or else those whose names start with it and a dash. */
export function select(wanted: string): Benchmark[] {
  if (wanted === "core") return CORE.flatMap(select);
  const exact = ALL.filter(({ name }) => name === wanted);
  return exact.length > 0 ? exact : ALL.filter(({ name }) => name.startsWith(`${wanted}-`));
}
