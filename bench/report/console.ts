/** The tables that a run prints, for whoever works on the library. */

import {
  AGAINST,
  type Benchmark,
  medianOf,
  type Sample,
  type Samples,
  speed,
  type Target,
  THIS,
} from "../benchmark.ts";
import { ALL } from "../catalog.ts";
import type { Results } from "../results.ts";
import { figure, spread, table, timesWithSpread, whole } from "./tables.ts";

/** Two runs agree on a ratio if the larger is at most this many times the smaller. */
const AGREEMENT = 1.15;
const EXTRAS: [keyof Sample, string][] = [
  ["cpu", "server's CPU, µs"],
  ["childCpu", "CLI's CPU, µs"],
  ["walMb", "WAL, MB"],
  ["writesPerSync", "writes a sync"],
  ["stall", "stall, ms"],
];

const measured = (results: Results): [Benchmark, Samples][] =>
  ALL.filter(({ name }) => name in results).map((it) => [it, results[it.name].samples]);

/** The highest memory of the JavaScript process, plus that of its children. */
function peak(samples: Sample[]): string {
  const highest = (key: "mb" | "childrenMb") =>
    Math.round(Math.max(...samples.map((it) => it[key]!)));
  return samples[0].mb === undefined
    ? figure(undefined)
    : `${highest("mb")} + ${highest("childrenMb")}`;
}

export function samplesTable({ unit, rival }: Benchmark, samples: Samples): string {
  const extras = EXTRAS.filter(([key]) => key in samples[THIS][0]);
  const memory = "mb" in samples[THIS][0];
  const head = ["", "a second", `µs a ${unit}`, "rounds", `speed ÷ ${rival}`];
  return table(
    [...head, ...extras.map(([, title]) => title), ...memory ? ["peak MB, own + children"] : []],
    Object.entries(samples).map(([who, all]) => [
      who,
      whole(1e6 / medianOf(samples, who)!),
      figure(medianOf(samples, who)),
      spread(all.map(({ micros }) => micros)),
      who === rival ? "" : timesWithSpread(speed(samples, who, rival)),
      ...extras.map(([key]) => figure(medianOf(samples, who, key))),
      ...memory ? [peak(all)] : [],
    ]),
  );
}

function verdict({ sign, bound }: Target, value: number | undefined): string {
  if (value === undefined) return "not measured";
  return (sign === "≥" ? value >= bound : value <= bound) ? "met" : "**missed**";
}

export function targetsTable(results: Results): string {
  const rows = measured(results).flatMap(([{ name, targets }, samples]) =>
    targets.map((it) => {
      const value = it.value(samples);
      return [name, it.what, figure(value), `${it.sign} ${it.bound}`, verdict(it, value)];
    })
  );
  return table(["benchmark", "measure", "result", "target", ""], rows);
}

export function againstTable(results: Results): string {
  const both = [THIS, AGAINST];
  return table(
    [
      "benchmark",
      "µs, this",
      "µs, other",
      "speed, this ÷ other",
      "this ÷ rival",
      "other ÷ rival",
      "peak MB, this",
      "peak MB, other",
    ],
    measured(results).filter(([, samples]) => AGAINST in samples).map((
      [{ name, rival }, samples],
    ) => [
      name,
      ...both.map((who) => figure(medianOf(samples, who))),
      timesWithSpread(speed(samples, THIS, AGAINST)),
      ...both.map((who) => figure(rival === THIS ? undefined : speed(samples, who, rival)?.median)),
      ...both.map((who) => peak(samples[who])),
    ]),
  );
}

/** Compares what both runs have: each benchmark's ratio to its rival, and those of its targets. */
export function agreement(first: Results, second: Results): { report: string; agree: boolean } {
  const rows: string[][] = [];
  const differing = new Set<string>();
  for (const [{ name, rival, targets }, samples] of measured(first)) {
    if (!(name in second)) continue;
    const pairs = [[THIS, rival], ...targets.map(({ needs }) => needs)]
      .filter((pair) => pair.length === 2 && pair[0] !== pair[1]);
    for (const [label, [who, than]] of new Map(pairs.map((pair) => [pair.join(" ÷ "), pair]))) {
      const [a, b] = [samples, second[name].samples].map((it) => speed(it, who, than));
      if (!a || !b) continue;
      const apart = Math.max(a.median / b.median, b.median / a.median);
      if (apart > AGREEMENT) differing.add(name);
      const gap = `${Math.round((apart - 1) * 100)}%`;
      rows.push([
        name,
        label,
        timesWithSpread(a),
        timesWithSpread(b),
        gap,
        apart > AGREEMENT ? "**differs**" : "",
      ]);
    }
  }
  if (rows.length === 0) return { report: "The runs have no ratio in common.", agree: false };
  const commits = (run: Results) =>
    [...new Set(Object.values(run).map((it) => it.commit))].join(", ");
  const limit = `${Math.round((AGREEMENT - 1) * 100)}%`;
  const report = [
    table(["benchmark", "speed", "first", "second", "apart", ""], rows),
    `The first run measured ${commits(first)}, and the second ${commits(second)}.`,
    differing.size === 0
      ? `All ratios agree within ${limit}.`
      : `Over ${limit} apart: ${[...differing].join(" ")}`,
  ].join("\n\n");
  return { report, agree: differing.size === 0 };
}
