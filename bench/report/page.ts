/** Puts the tables for users into `README.md` and `docs/performance.md`, and draws the chart. */

import { ROOT, run } from "../../scripts/tools/run.ts";
import {
  type Benchmark,
  BETTER,
  medianOf,
  NODE,
  PIPE,
  type Ratio,
  type Samples,
  SHARED,
  speed,
  STOCK,
  SYSTEM,
  TAG,
  THIS,
} from "../benchmark.ts";
import { PUBLISHED } from "../catalog.ts";
import { OPENING, SIZES, tenfold, totalMb } from "../footprint/benchmarks.ts";
import type { Results } from "../results.ts";
import { RUNTIMES } from "../runtimes/benchmarks.ts";
import { STARTING } from "../runtimes/starting.ts";
import { CALLS, FEATURES, HTTP, HTTP_VARIANTS } from "../server/benchmarks.ts";
import { LATENCY } from "../server/latency.ts";
import { WAL } from "../server/wal.ts";
import { SHELL } from "../shell/benchmarks.ts";
import { chart, type ChartRow } from "./chart.ts";
import { figure, table, timesWithSpread, whole } from "./tables.ts";

const [README, PAGE] = [`${ROOT}README.md`, `${ROOT}docs/performance.md`];
const OTHER_DRIVERS = [SYSTEM, BETTER, "libsql", "node-sqlite3-wasm", TAG, PIPE];

/** The README's rows. They are fixed here, so that no run can choose which ones to show. */
const SUMMARY: [benchmark: string, words: string][] = [
  ["http-inserts", "a server that inserts a row for each request"],
  ["http-mix", "a server where one request in five writes"],
  ["http-reads", "a server that reads a row for each request"],
  ["batch", "batches of three statements, from 64 callers"],
  ["all", "reading 200,000 rows at once"],
  ["pages", "pages of 20 rows, from 64 callers"],
  ["transactions", "transactions of three statements, from 64 callers"],
  ["points-1", "small reads, one after another"],
  ["blobs-out", "reading blobs of 1 MB"],
];

/** Writes nothing unless every published benchmark has had a full run, all on one machine. */
export async function writePages(results: Results): Promise<void> {
  const lacking = PUBLISHED.map(({ name }) => name).filter((name) =>
    results[name]?.shortened ?? true
  );
  if (lacking.length > 0) throw new Error(`--write needs a full run of: ${lacking.join(" ")}`);
  const [machine, other] = new Set(PUBLISHED.map(({ name }) => results[name].machine));
  if (other) throw new Error(`--write needs one machine, and has two:\n${machine}\n${other}`);
  const page = fill(await Deno.readTextFile(PAGE), PAGE, {
    bench: [machine, ...sections(results)],
    runtimes: [runtimesTable(results)],
  });
  const readme = fill(await Deno.readTextFile(README), README, {
    bench: [
      summary(results),
      machine.replace(/ The system CLI.*/, " In brackets are the extremes of the rounds."),
    ],
  });
  await Deno.writeTextFile(PAGE, page);
  await Deno.writeTextFile(README, readme);
  await Deno.writeTextFile(`${ROOT}docs/performance.svg`, drawChart(results));
  await run(Deno.execPath(), ["fmt", PAGE, README]);
}

/** Takes each title and table that `tests/ecosystem/compare.mjs` has printed. */
export async function writeOrms(output: string): Promise<void> {
  if (/: FAILED$/m.test(output)) throw new Error("That run of bench:orms failed.");
  const found = [...output.matchAll(/^(.+: calls per second.*)\n\n((?:\|.*\n){3,})/gm)];
  if (found.length === 0) throw new Error("That file holds no table of bench:orms.");
  const orms = found.flatMap(([, title, rows]) => [`${title}.`, rows.trim()]);
  await Deno.writeTextFile(PAGE, fill(await Deno.readTextFile(PAGE), PAGE, { orms }));
  await run(Deno.execPath(), ["fmt", PAGE]);
}

/** Replaces what stands between each `<!-- name -->` and the next `<!-- end -->`. */
function fill(text: string, path: string, parts: Record<string, string[]>): string {
  for (const [name, blocks] of Object.entries(parts)) {
    const between = new RegExp(`(?<=<!-- ${name} -->)[^]*?(?=<!-- end -->)`);
    if (!between.test(text)) throw new Error(`${path} lacks <!-- ${name} --> and <!-- end -->.`);
    text = text.replace(between, () => `\n\n${blocks.join("\n\n")}\n\n`);
  }
  return text;
}

function summary(results: Results): string {
  const rows = SUMMARY
    .map(([name, words]) => ({ words, ratio: speed(results[name].samples, THIS, NODE)! }))
    .sort((a, b) => b.ratio.median - a.ratio.median)
    .map(({ words, ratio }) => [words, ...inWords(ratio)]);
  return table(["work", "sqlite-shell is", "speed ÷ `node:sqlite`"], rows);
}

function inWords(ratio: Ratio): string[] {
  // A verdict holds on another machine only if every round agrees on it here.
  const verdict = ratio.low > 1 ? "faster" : ratio.high < 1 ? "slower" : "level";
  return [verdict, timesWithSpread(ratio)];
}

const rate = (samples: Samples, who: string): string =>
  whole(who in samples ? 1e6 / medianOf(samples, who)! : undefined);
const micros = (samples: Samples, who: string): string => figure(medianOf(samples, who));
const millis = (samples: Samples, who: string): string => figure(medianOf(samples, who)! / 1000);

/** The cells of two contenders and of their ratio. */
function duel(samples: Samples, rival: string, show = rate, who = THIS): string[] {
  return [show(samples, who), show(samples, rival), timesWithSpread(speed(samples, who, rival))];
}

function sections(results: Results): string[] {
  const rows = (group: Benchmark[], cells: (samples: Samples, it: Benchmark) => string[]) =>
    group.map((it) => [it.title, ...cells(results[it.name].samples, it)]);
  const named = (samples: Samples, { rival }: Benchmark) => [rival, ...duel(samples, rival)];
  const RIVAL = ["against", THIS, "the other", "speed ratio"];
  const NATIVE = [THIS, NODE, "speed ratio"];
  const having = (group: Benchmark[], who: string) =>
    group.filter(({ name }) => who in results[name].samples);
  const size = (samples: Samples, who: string): string =>
    `${whole(medianOf(samples, who)! / 1000)} ms, ${whole(totalMb(samples, who))} MB, ` +
    `stall ${figure(medianOf(samples, who, "stall"))} ms`;
  const grown = (measure: "grewMb" | "childGrewMb"): string =>
    whole(medianOf(results["sizes-stream"].samples, tenfold(THIS), measure));
  return [
    "### A server on a pool",
    table(
      ["requests a second", ...NATIVE, BETTER, "speed ratio"],
      rows(HTTP, (samples) => [...duel(samples, NODE), ...duel(samples, BETTER).slice(1)]),
    ),
    "One write in five, in other forms:",
    table(["requests a second", ...RIVAL], rows(HTTP_VARIANTS, named)),
    "How long point reads take while a one-second report runs:",
    table(["ms", ...NATIVE], rows(LATENCY, (samples) => duel(samples, NODE, millis))),
    "### A pool without HTTP",
    "There are 64 callers, unless the row says otherwise.",
    table(
      ["calls a second", ...NATIVE],
      CALLS.flatMap(({ name, title }) => {
        const { samples } = results[name];
        const shared = [`${title}, \`sharedSync\``, ...duel(samples, NODE, rate, SHARED)];
        return [[title, ...duel(samples, NODE)], ...SHARED in samples ? [shared] : []];
      }),
    ),
    "What the library adds to a bare pipe, and what `result` and `watch` cost:",
    table(["calls a second", ...RIVAL], [
      ...rows(
        having(CALLS, PIPE),
        (samples) => ["a bare pipe's five trips", ...duel(samples, PIPE)],
      ),
      ...rows(FEATURES, named),
    ]),
    `The WAL under ${WAL.title}:`,
    table(
      ["", "the WAL's peak, MB", "p99 of a write, ms"],
      [THIS, WAL.rival].map((
        who,
      ) => [
        who,
        figure(medianOf(results.wal.samples, who, "walMb")),
        millis(results.wal.samples, who),
      ]),
    ),
    "### One shell",
    "These are times, so less is better.",
    table(
      ["work", "µs for each", ...NATIVE, ...OTHER_DRIVERS],
      rows(SHELL, (samples, { unit }) => [
        unit,
        ...duel(samples, NODE, micros),
        ...OTHER_DRIVERS.map((who) => micros(samples, who)),
      ]),
    ),
    "### Against a stock CLI",
    "This is the same library on the same release of SQLite, without the companion. The CLI's " +
    "CPU time is in µs for each unit of the table above.",
    table(
      ["work", "speed ratio", "CPU, packaged", "CPU, stock"],
      rows(having([...HTTP, ...HTTP_VARIANTS, ...CALLS, ...SHELL], STOCK), (samples) => [
        timesWithSpread(speed(samples, THIS, STOCK)),
        ...[THIS, STOCK].map((who) => figure(medianOf(samples, who, "childCpu"))),
      ]),
    ),
    "### Starting",
    "The first row is on Deno, and the others are on Node.",
    table(
      ["ms", ...RIVAL],
      rows(
        [OPENING, ...STARTING],
        (samples, { rival }) =>
          rival === THIS
            ? ["", millis(samples, THIS), "", ""]
            : [rival, ...duel(samples, rival, millis)],
      ),
    ),
    "### Growth with size",
    table(
      ["work", "at that size", "at ten times that"],
      rows(SIZES, (samples) => [size(samples, THIS), size(samples, tenfold(THIS))]),
    ),
    `For the streamed blob of 400 MB, Deno grows by ${grown("grewMb")} MB, and the CLI by ` +
    `${grown("childGrewMb")} MB.`,
  ];
}

function runtimesTable(results: Results): string {
  return table(
    ["work", "µs for each", THIS, "built-in driver", "speed ratio"],
    RUNTIMES.map((
      { name, title, unit, rival },
    ) => [title, unit, ...duel(results[name].samples, rival, micros)]),
  );
}

function drawChart(results: Results): string {
  const rows = (group: Benchmark[]): ChartRow[] =>
    group.filter(({ rival }) => rival === NODE).map(({ name, title }) => {
      const [ours, shared, better] = [THIS, SHARED, BETTER]
        .map((who) => speed(results[name].samples, who, NODE)?.median);
      return { label: title.replaceAll("`", ""), speeds: { ours, shared, better } };
    });
  return chart([
    { heading: "A server on a pool", rows: rows(HTTP) },
    { heading: "A pool without HTTP", rows: rows(CALLS) },
    { heading: "One shell", rows: rows(SHELL) },
  ]);
}
