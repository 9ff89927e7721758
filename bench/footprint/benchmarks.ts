/** What a shell costs: the time to open, memory, and stalls. Each runs in a process of its own. */

import { atMost, type Benchmark, type Outcome, type Setup, THIS } from "../benchmark.ts";
import { median } from "../measure.ts";
import { figure, table } from "../report/tables.ts";
import { seed } from "../shell/data.ts";
import { outputOf } from "../spawn.ts";

export const SIZES: Benchmark = { name: "sizes", title: "growth with size", run: sizes };
export const FOOTPRINT: Benchmark[] = [
  { name: "opening", title: "open, answer and close", run: opening },
  { name: "streaming", title: "memory and stalls, streaming millions of rows", run: streaming },
  SIZES,
];

const BARE = "bare spawn";
const JOBS: [job: string, size: number, label: string][] = [
  ["blob", 10_000_000, "a blob of 10 MB, in and out"],
  ["text", 10_000_000, "a text of 10 MB in many lines, in and out"],
  ["script", 20_000, "a script of 20,000 statements"],
  ["columns", 200, "1,000 rows of 200 columns"],
  ["parameters", 3276, "3,276 parameters"],
];

interface Probed {
  readonly ms: number;
  readonly stall: number;
  readonly mb: number;
}

function probe(
  job: string,
  size: number,
  checkout: string,
  program: string,
  path: string,
): Promise<Probed> {
  return outputOf(new URL("probe.ts", import.meta.url), [job, size, checkout, program, path]);
}

function describe({ ms, mb, stall }: Probed): string {
  return `${figure(ms)} ms, ${figure(mb)} MB, stall ${figure(stall)} ms`;
}

const labelled = (label: string, who: string): string => who === THIS ? label : `${label} (${who})`;

async function opening({ dir, program, checkouts }: Setup): Promise<Outcome> {
  const args = [program, seed(`${dir}/open.db`, 10), BARE, JSON.stringify([...checkouts])];
  const ms = new Map(
    await outputOf<[string, number][]>(new URL("opening.ts", import.meta.url), args),
  );
  return {
    table: table(["", "ms"], [...ms].map(([name, time]) => [name, figure(time)])),
    targets: [atMost(`time ÷ ${BARE}`, ms.get(THIS)! / ms.get(BARE)!, 2)],
  };
}

/** Streams rows into a new file and out again. Reading's stall is the median of its runs. */
async function inAndOut(
  rows: number,
  reads: number,
  checkout: string,
  { dir, program }: Setup,
): Promise<Record<"in" | "out", Probed>> {
  const path = seed(`${dir}/stream.db`, 0);
  const written = await probe("in", rows, checkout, program, path);
  const read = [];
  for (let i = 0; i < reads; i++) read.push(await probe("out", rows, checkout, program, path));
  await Deno.remove(path);
  return { in: written, out: { ...read[0], stall: median(read.map(({ stall }) => stall)) } };
}

async function streaming(setup: Setup): Promise<Outcome> {
  const rows = [];
  const targets = [];
  for (const [who, checkout] of setup.checkouts) {
    const small = await inAndOut(1e6, 3, checkout, setup);
    const large = await inAndOut(1e7, 1, checkout, setup);
    for (const way of ["in", "out"] as const) {
      rows.push([labelled(way, who), describe(small[way]), describe(large[way])]);
    }
    if (who !== THIS) continue;
    targets.push(
      atMost("longest stall reading a million rows, ms", small.out.stall, 20),
      atMost("peak memory, 10 ÷ 1 million rows in", large.in.mb / small.in.mb, 1.5),
      atMost("peak memory, 10 ÷ 1 million rows out", large.out.mb / small.out.mb, 1.5),
    );
  }
  return { table: table(["", "a million rows", "ten million"], rows), targets };
}

async function sizes({ dir, program, checkouts }: Setup): Promise<Outcome> {
  const rows = [];
  for (const [job, size, label] of JOBS) {
    for (const [who, checkout] of checkouts) {
      const row = [labelled(label, who)];
      for (const n of [size, size * 10]) {
        const path = seed(`${dir}/${rows.length}-${n}.db`, 0);
        row.push(describe(await probe(job, n, checkout, program, path)));
      }
      rows.push(row);
    }
  }
  return { table: table(["work", "at that size", "at ten times that"], rows), targets: [] };
}
