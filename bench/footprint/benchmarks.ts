/** What a shell costs: the time to open, memory, and stalls. Each runs in a process of its own. */

import {
  type Benchmark,
  medianOf,
  type Sample,
  type Samples,
  type Target,
  THIS,
  timeAtMost,
} from "../benchmark.ts";
import { takeTurns } from "../measure.ts";
import { seed } from "../shell/seed.ts";
import { outputOf } from "../spawn.ts";

const BARE = "a bare spawn of the CLI";

export const OPENING: Benchmark = {
  name: "opening",
  title: "open, answer one query and close",
  unit: "shell",
  rival: BARE,
  rounds: 9,
  targets: [timeAtMost(2, BARE)],
  run({ dir, program, checkouts, rounds }) {
    const args = [
      program,
      seed(`${dir}/open.db`, 10),
      BARE,
      JSON.stringify([...checkouts]),
      rounds,
    ];
    return outputOf(new URL("opening.ts", import.meta.url), args);
  },
};

/** The name of a checkout's contender that does a job at ten times its size. */
export const tenfold = (who: string): string => `${who}, ten times the size`;

/** The peak memory of the process and its child together. */
export function totalMb(samples: Samples, who: string): number | undefined {
  if (!(who in samples)) return undefined;
  return medianOf(samples, who, "mb")! + medianOf(samples, who, "childrenMb")!;
}

const FLAT_MEMORY: Target = {
  what: "peak memory, ten times the rows",
  value: (samples) =>
    tenfold(THIS) in samples
      ? totalMb(samples, tenfold(THIS))! / totalMb(samples, THIS)!
      : undefined,
  sign: "≤",
  bound: 1.5,
  needs: [],
};
const SHORT_STALLS: Target = {
  what: "longest stall, ms",
  value: (samples) => medianOf(samples, THIS, "stall"),
  sign: "≤",
  bound: 20,
  needs: [],
};

const SMALL_GROWTH = (["grewMb", "childGrewMb"] as const).map((measure): Target => ({
  what: `MB that ${measure === "grewMb" ? "this process" : "the CLI"} grows by, for 400 MB`,
  value: (samples) => medianOf(samples, tenfold(THIS), measure),
  sign: "≤",
  bound: 50,
  needs: [],
}));

export const SIZES: Benchmark[] = [
  growth("in", 1e6, "a million rows, streamed in", [FLAT_MEMORY]),
  growth("out", 1e6, "a million rows, streamed out", [FLAT_MEMORY, SHORT_STALLS]),
  growth("blob", 1e7, "a blob of 10 MB, in and out"),
  growth("stream", 4e7, "a blob of 40 MB, through `writeBlob` and `readBlob`", SMALL_GROWTH),
  growth("text", 1e7, "a text of 10 MB in many lines, in and out"),
  growth("script", 20_000, "a script of 20,000 statements"),
  growth("columns", 200, "1,000 rows of 200 columns"),
  growth("parameters", 3276, "3,276 parameters"),
];

/** One of the jobs of `probe.ts`, at a size and, unless the run is quick, at ten times that. */
function growth(job: string, size: number, title: string, targets: Target[] = []): Benchmark {
  return {
    name: `sizes-${job}`,
    title,
    unit: "job",
    rival: THIS,
    rounds: 3,
    targets,
    run({ dir, program, checkouts, rounds, quick }) {
      const contenders = [...checkouts].flatMap(([name, checkout]) => [
        { name, checkout, n: size },
        ...quick ? [] : [{ name: tenfold(name), checkout, n: size * 10 }],
      ]);
      const filled = new Map<number, string>();
      return takeTurns(contenders, rounds, async ({ checkout, n }) => {
        if (job === "out" && !filled.has(n)) filled.set(n, seed(`${dir}/${n}.db`, n));
        const path = filled.get(n) ?? seed(`${dir}/empty.db`, 0);
        const args = [job, n, checkout, program, path];
        const sample = await outputOf<Sample>(new URL("probe.ts", import.meta.url), args);
        if (!filled.has(n)) await Deno.remove(path);
        return sample;
      });
    },
  };
}
