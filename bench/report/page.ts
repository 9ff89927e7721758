/** Puts the tables for users into `docs/performance.md`, and the chart beside it. */

import assert from "node:assert/strict";
import { ROOT, run } from "../../scripts/run.ts";
import {
  AGAINST,
  type Benchmark,
  BETTER,
  NODE,
  NODE_NORMAL,
  type Outcome,
  PIPE,
  speed,
  SYSTEM,
  TAG,
  THIS,
  THIS_NORMAL,
} from "../benchmark.ts";
import { SIZES } from "../footprint/benchmarks.ts";
import { CALLS, HTTP, HTTP_VARIANTS } from "../server/benchmarks.ts";
import { LATENCY } from "../server/latency.ts";
import { SHELL } from "../shell/benchmarks.ts";
import { chart, type ChartRow } from "./chart.ts";
import { figure, table, times, whole } from "./tables.ts";

type Outcomes = ReadonlyMap<Benchmark, Outcome>;
type Micros = ReadonlyMap<string, number>;

const DRIVERS = [THIS, SYSTEM, NODE, BETTER, "libsql", "node-sqlite3-wasm", TAG, PIPE];

export async function writePage(machine: string, outcomes: Outcomes): Promise<void> {
  const path = `${ROOT}docs/performance.md`;
  const between = /(?<=<!-- bench -->)[^]*(?=<!-- end -->)/;
  const page = await Deno.readTextFile(path);
  assert.match(page, between);
  const results = [machine, ...sections(outcomes)].join("\n\n");
  await Deno.writeTextFile(path, page.replace(between, () => `\n\n${results}\n\n`));
  await Deno.writeTextFile(`${ROOT}docs/performance.svg`, drawChart(outcomes));
  await run(Deno.execPath(), ["fmt", path]);
}

function sections(outcomes: Outcomes): string[] {
  const rows = <B extends Benchmark>(group: B[], cells: (micros: Micros, it: B) => string[]) =>
    group.map((it) => [it.title, ...cells(outcomes.get(it)!.micros!, it)]);
  const rate = (micros: Micros, who: string): string =>
    whole(micros.has(who) ? 1e6 / micros.get(who)! : undefined);
  const duel = (
    micros: Micros,
    who: string,
    rival: string,
  ): string[] => [rate(micros, who), rate(micros, rival), times(speed(micros, who, rival))];
  const ratio = `this ÷ ${NODE}`;
  return [
    "### A server on a pool",
    "With `synchronous = FULL`, every commit waits for the disk:",
    table(
      ["requests a second", THIS, NODE, ratio, BETTER, `this ÷ ${BETTER}`],
      rows(HTTP, (micros) => [...duel(micros, THIS, NODE), ...duel(micros, THIS, BETTER).slice(1)]),
    ),
    "With `synchronous = NORMAL` on both sides, a commit does not wait for the disk:",
    table(
      ["requests a second", THIS, NODE, ratio],
      rows(
        HTTP.filter((it) => outcomes.get(it)!.micros!.has(THIS_NORMAL)),
        (micros) => duel(micros, THIS_NORMAL, NODE_NORMAL),
      ),
    ),
    "The mix of one write in five, in other forms, with `FULL`:",
    table(
      ["requests a second", "rival", THIS, "the rival", "this ÷ the rival"],
      rows(HTTP_VARIANTS, (micros) => {
        const rival = micros.has(NODE) ? NODE : BETTER;
        return [rival, ...duel(micros, THIS, rival)];
      }),
    ),
    "How long point reads take while a one-second report runs:",
    table(
      ["ms", THIS, NODE, `${NODE} ÷ this`],
      rows(LATENCY, (micros) => [
        ...[THIS, NODE].map((who) => figure(micros.get(who)! / 1000)),
        times(speed(micros, THIS, NODE)),
      ]),
    ),
    "### A pool without HTTP",
    table(["calls a second", THIS, NODE, ratio], rows(CALLS, (micros) => duel(micros, THIS, NODE))),
    "### One shell",
    "Less is better here.",
    table(
      ["work", "µs for each", ...DRIVERS],
      rows(SHELL, (micros, { unit }) => [unit, ...DRIVERS.map((who) => figure(micros.get(who)))]),
    ),
    "### Growth with size",
    outcomes.get(SIZES)!.table.split("\n").filter((row) => !row.includes(AGAINST)).join("\n"),
  ];
}

function drawChart(outcomes: Outcomes): string {
  const rows = (group: Benchmark[]): ChartRow[] =>
    group.filter((it) => outcomes.get(it)!.micros!.has(NODE)).map((it) => {
      const { micros } = outcomes.get(it)!;
      const speeds = {
        ours: speed(micros, THIS, NODE),
        oursNormal: speed(micros, THIS_NORMAL, NODE_NORMAL),
        better: speed(micros, BETTER, NODE),
      };
      return { label: it.title.replaceAll("`", ""), speeds };
    });
  return chart([
    { heading: "A server on a pool, synchronous = FULL", rows: rows(HTTP) },
    { heading: "A pool without HTTP, synchronous = FULL", rows: rows(CALLS) },
    { heading: "One shell, synchronous = NORMAL", rows: rows(SHELL) },
  ]);
}
