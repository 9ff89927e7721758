/** `deno task bench` prints the tables. With `--write` it puts them, and a chart, in the docs. */

import { cpus } from "node:os";
import { downloaded } from "../scripts/clis.ts";
import { ROOT, run } from "../scripts/run.ts";
import { chart } from "./chart.ts";
import type { Setup } from "./measure.ts";
import * as scenarios from "./scenarios.ts";
import { NEW, NODE, PIPE, seed, SYSTEM, TAG, throughput, type Timings } from "./throughput.ts";
import { WORKLOADS } from "./workloads.ts";

const SIZES: [job: string, size: number, label: string][] = [
  ["blob", 10_000_000, "a blob of 10 MB, in and out"],
  ["text", 10_000_000, "a text of 10 MB in many lines, in and out"],
  ["script", 20_000, "a script of 20,000 statements"],
  ["columns", 200, "1,000 rows of 200 columns"],
  ["parameters", 3276, "3,276 parameters"],
];

const figure = (value: number): string => value >= 100 ? value.toFixed(0) : value.toPrecision(3);

function table(head: string[], rows: string[][]): string {
  return [head, head.map(() => "---"), ...rows].map((row) => `| ${row.join(" | ")} |`).join("\n");
}

function timingsTable(timings: Timings): string {
  const names = [...timings.get("all")!.keys()];
  return table(
    ["µs for each", ...names],
    WORKLOADS.map(({ name, unit }) => [
      `${unit}: ${name}`,
      ...names.map((who) => timings.get(name)!.get(who)).map((time) => time ? figure(time) : "–"),
    ]),
  );
}

async function targetsTable(timings: Timings, setup: Setup): Promise<string> {
  const rows: string[][] = [];
  const add = (what: string, value: number, sign: "≥" | "≤", target: number, detail = ""): void => {
    const met = sign === "≥" ? value >= target : value <= target;
    rows.push([what, `${figure(value)}${detail}`, `${sign} ${target}`, met ? "met" : "**missed**"]);
  };
  const speed = (workload: string, rival: string, target: number): void => {
    const times = timings.get(workload)!;
    add(`${workload}: speed ÷ ${rival}`, times.get(rival)! / times.get(NEW)!, "≥", target);
  };
  const of = (a: number, b: number, unit: string): string =>
    ` (${figure(a)} ÷ ${figure(b)} ${unit})`;
  speed("all", NODE, 1.4);
  speed("all", PIPE, 0.75);
  speed("for await", NODE, 1);
  speed("executeMany", NODE, 1);
  speed("point reads, one at a time", TAG, 1);
  speed("point reads, 100 in flight", TAG, 1.7);
  speed("point reads, 100 in flight", NODE, 0.5);
  const [script, redirect] = await scenarios.script(setup);
  add(
    "script: speed ÷ `sqlite3 < script`",
    redirect / script,
    "≥",
    0.5,
    of(redirect, script, "ms"),
  );
  speed("1 MB blobs in", PIPE, 0.7);
  speed("1 MB blobs out", PIPE, 0.7);
  const [pool, node] = [
    await scenarios.httpP99(setup, "pool"),
    await scenarios.httpP99(setup, "node"),
  ];
  add("HTTP p99: node:sqlite ÷ pool", node / pool, "≥", 20, of(node, pool, "ms"));
  const [small, large] = [
    await scenarios.streaming(setup, 1e6),
    await scenarios.streaming(setup, 1e7),
  ];
  add("longest stall streaming a million rows, ms", small[1].stall, "≤", 20);
  ["in", "out"].forEach((way, i) => {
    const [a, b] = [large[i].mb, small[i].mb];
    add(`peak memory, 10 ÷ 1 million rows ${way}`, a / b, "≤", 1.5, of(a, b, "MB"));
  });
  const [opening, spawn] = await scenarios.opening(setup);
  add("open, answer, close: time ÷ bare spawn", opening / spawn, "≤", 2, of(opening, spawn, "ms"));
  for (const [name, times] of timings) {
    add(`${name}: time, system ÷ new CLI`, times.get(SYSTEM)! / times.get(NEW)!, "≤", 1.25);
  }
  return table(["measure", "result", "target", ""], rows);
}

async function sizesTable({ dir, program }: Setup): Promise<string> {
  const rows = [];
  for (const [job, size, label] of SIZES) {
    const row = [label];
    for (const n of [size, size * 10]) {
      const { ms, mb, stall } = await scenarios.probe(
        job,
        n,
        program,
        seed(`${dir}/${job}${n}.db`, 0),
      );
      row.push(`${figure(ms)} ms, ${figure(mb)} MB, stall ${figure(stall)} ms`);
    }
    rows.push(row);
  }
  return table(["work", "at that size", "at ten times that"], rows);
}

const dir = await Deno.makeTempDir();
try {
  const setup = { dir, program: await downloaded(dir), rounds: 11 };
  const version = async (program: string): Promise<string> =>
    (await run(program, ["--version"])).split(" ")[0];
  const timings = await throughput(WORKLOADS, setup);
  const report = [
    `Measured on ${cpus().length} cores (${cpus()[0].model.trim()}), ${Deno.build.os}, with Deno ` +
    `${Deno.version.deno}. The new CLI is ${await version(setup.program)}, and the system CLI ` +
    `${await version("sqlite3")}.`,
    timingsTable(timings),
    "### Against the targets",
    await targetsTable(timings, setup),
    "### Growth with size",
    await sizesTable(setup),
  ].join("\n\n");
  console.log(report);
  if (Deno.args.includes("--write")) {
    const page = `${ROOT}docs/performance.md`;
    const between = /(<!-- bench -->)[^]*(<!-- end -->)/;
    await Deno.writeTextFile(
      page,
      (await Deno.readTextFile(page)).replace(between, `$1\n\n${report}\n\n$2`),
    );
    await Deno.writeTextFile(`${ROOT}docs/performance.svg`, chart(timings));
    await run(Deno.execPath(), ["fmt", page]);
  }
} finally {
  await Deno.remove(dir, { recursive: true });
}
