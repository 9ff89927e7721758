/** `deno task bench`: picks the benchmarks, runs them, and prints their figures and targets. */

import { existsSync } from "node:fs";
import { cpus } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { pinned } from "../scripts/clis.ts";
import { ROOT, run } from "../scripts/run.ts";
import { AGAINST, type Benchmark, type Outcome, THIS } from "./benchmark.ts";
import { FOOTPRINT } from "./footprint/benchmarks.ts";
import { writePage } from "./report/page.ts";
import { targetsTable } from "./report/tables.ts";
import { CALLS, HTTP, HTTP_VARIANTS } from "./server/benchmarks.ts";
import { LATENCY } from "./server/latency.ts";
import { SHELL } from "./shell/benchmarks.ts";

const ALL = [...HTTP, ...HTTP_VARIANTS, ...LATENCY, ...CALLS, ...SHELL, ...FOOTPRINT];
const USAGE = `deno task bench [name…] [options]

With no name, everything runs. A name also selects those that start with it and a dash.

--list              the names
--quick             one round against the main rival; with no name, of http-mix
--rounds <n>        how many turns each contender gets (5)
--against <folder>  also measure the library of another checkout
--write             put the tables and the chart into docs/, after a whole run`;

function refuse(reason: string): never {
  console.error(`${reason}\n\n${USAGE}`);
  Deno.exit(2);
}

function parseCommandLine() {
  const [flag, text] = [{ type: "boolean" }, { type: "string" }] as const;
  const options = { help: flag, list: flag, quick: flag, write: flag, rounds: text, against: text };
  try {
    return parseArgs({ args: Deno.args, options, allowPositionals: true });
  } catch (error) {
    refuse((error as Error).message);
  }
}

function select(wanted: string): Benchmark[] {
  const exact = ALL.filter(({ name }) => name === wanted);
  const found = exact.length > 0 ? exact : ALL.filter(({ name }) => name.startsWith(`${wanted}-`));
  return found.length > 0 ? found : refuse(`No benchmark is named "${wanted}".`);
}

async function describeMachine(program: string): Promise<string> {
  const version = async (cli: string) => (await run(cli, ["--version"])).split(" ")[0];
  return `Measured on ${cpus().length} cores (${cpus()[0].model.trim()}), ${Deno.build.os}, with ` +
    `Deno ${Deno.version.deno} and sqlite3 ${await version(program)}. The system CLI is ` +
    `${await version("sqlite3")}.`;
}

const { values: options, positionals: names } = parseCommandLine();
if (options.help || options.list) {
  const list = ALL.map(({ name, title }) => `${name.padEnd(20)}${title}`).join("\n");
  console.log(options.help ? USAGE : list);
  Deno.exit();
}
const { quick = false, write, against } = options;
const rounds = Number(options.rounds ?? (quick ? 1 : 5));
if (!Number.isInteger(rounds) || rounds < 1) refuse("--rounds takes a whole number, 1 or more.");
if (write && (quick || names.length > 0)) refuse("--write needs a whole run.");
if (quick && names.length === 0) names.push("http-mix");
const chosen = names.length > 0 ? new Set(names.flatMap(select)) : ALL;

const checkouts = new Map([[THIS, ROOT]]);
if (against !== undefined) {
  // A task runs in the project's root, wherever it was typed.
  const folder = resolve(Deno.env.get("INIT_CWD") ?? ".", against);
  if (!existsSync(join(folder, "pool.ts"))) refuse(`${folder} is not a checkout of this project.`);
  checkouts.set(AGAINST, folder);
}

const program = Deno.env.get("SQLITE_SHELL_PROGRAM") || await pinned();
const machine = await describeMachine(program);
console.log(machine);
const outcomes = new Map<Benchmark, Outcome>();
for (const benchmark of chosen) {
  console.log(`\n## ${benchmark.name}: ${benchmark.title}\n`);
  const dir = await Deno.makeTempDir({ prefix: "sqlite-shell-bench-" });
  const start = performance.now();
  try {
    const outcome = await benchmark.run({ dir, program, checkouts, rounds, quick });
    outcomes.set(benchmark, outcome);
    console.log(`${outcome.table}\n\n(${Math.round((performance.now() - start) / 1000)} s)`);
  } finally {
    await Deno.remove(dir, { recursive: true });
  }
}
console.log(`\n## Against the targets\n\n${targetsTable(outcomes)}`);
if (write) await writePage(machine, outcomes);
