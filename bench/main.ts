/** `deno task bench`: picks the benchmarks, runs them, and prints their figures and targets. */

import { existsSync } from "node:fs";
import { cpus } from "node:os";
import { join, resolve } from "node:path";
import { parseArgs } from "node:util";
import { pinned } from "../scripts/fixtures/stock_clis.ts";
import { hostTarget, packagedCli } from "../scripts/build/cli.ts";
import { ROOT, run } from "../scripts/tools/run.ts";
import { AGAINST, type Benchmark, THIS } from "./benchmark.ts";
import { GROUPS, PUBLISHED, select } from "./catalog.ts";
import { againstTable, agreement, samplesTable, targetsTable } from "./report/console.ts";
import { writeOrms, writePages } from "./report/page.ts";
import { readResults, type Results, saveResults } from "./results.ts";

const USAGE = `deno task bench [name…] [options]

With no name, all that is published runs. "core" selects the main rows. A word that is no
benchmark's name selects those that start with it and a dash.

--list              the names
--quick             one round, with few contenders; with no name, of http-mix
--rounds <n>        how many turns each contender gets
--against <folder>  also measure the library of another checkout
--save <file>       where the samples go, instead of a new file in .cache/bench/
--from <file>       start from saved samples, and measure only the benchmarks that are named.
                    Of several files, the last that has a benchmark counts
--write             put the tables into README.md and docs/, and draw the chart
--compare <a> <b>   say whether two saved runs agree
--orms <file>       put the saved output of \`deno task bench:orms\` into docs/`;

function refuse(reason: string): never {
  console.error(`${reason}\n\n${USAGE}`);
  Deno.exit(2);
}

function parseCommandLine() {
  const [flag, text] = [{ type: "boolean" }, { type: "string" }] as const;
  const options = {
    ...{ help: flag, list: flag, quick: flag, write: flag, compare: flag },
    ...{ rounds: text, against: text, save: text, orms: text },
    from: { type: "string", multiple: true },
  } as const;
  try {
    return parseArgs({ args: Deno.args, options, allowPositionals: true });
  } catch (error) {
    refuse((error as Error).message);
  }
}

/** A task runs in the project's root, wherever it was typed. */
const asTyped = (path: string): string => resolve(Deno.env.get("INIT_CWD") ?? ".", path);

function read(path: string): Promise<Results> {
  return readResults(asTyped(path)).catch((error) => refuse(`${path}: ${error.message}`));
}

async function describeMachine(program: string): Promise<string> {
  const version = async (cli: string) => (await run(cli, ["--version"])).split(" ")[0];
  const cli = Deno.env.get("SQLITE_SHELL_PROGRAM")
    ? `sqlite3 ${await version(program)}`
    : "the packaged CLI";
  return `Measured on ${cpus().length} cores (${cpus()[0].model.trim()}), ${Deno.build.os}, with ` +
    `Deno ${Deno.version.deno} and ${cli}. The system CLI is ${await version("sqlite3")}.`;
}

/** Saves after each benchmark, and goes on after one that fails, so that a long run is not lost. */
async function measure(chosen: Set<Benchmark>, results: Results, file: string): Promise<void> {
  const program = Deno.env.get("SQLITE_SHELL_PROGRAM") || await pinned();
  const stockProgram = await packagedCli(hostTarget()!, { stock: true });
  const machine = await describeMachine(program);
  const commit = await run("git", ["describe", "--always", "--dirty"], { cwd: ROOT })
    .then((text) => text.trim(), () => "unknown");
  console.log(machine);
  for (const benchmark of chosen) {
    console.log(`\n## ${benchmark.name}: ${benchmark.title}\n`);
    delete results[benchmark.name];
    const dir = await Deno.makeTempDir({ prefix: "sqlite-shell-bench-" });
    const rounds = givenRounds ?? (quick ? 1 : benchmark.rounds);
    const start = performance.now();
    try {
      const samples = await benchmark.run({ dir, program, stockProgram, checkouts, rounds, quick });
      results[benchmark.name] = {
        machine,
        commit,
        shortened: quick || rounds < benchmark.rounds,
        samples,
      };
      console.log(samplesTable(benchmark, samples));
      console.log(`\n(${Math.round((performance.now() - start) / 1000)} s)`);
    } catch (error) {
      console.error(error);
      Deno.exitCode = 1;
    } finally {
      await Deno.remove(dir, { recursive: true });
    }
    await saveResults(file, results);
  }
}

const { values: options, positionals: names } = parseCommandLine();
if (options.help || options.list) {
  const list = Object.entries(GROUPS).map(([heading, group]) =>
    [heading, ...group.map(({ name, title }) => `  ${name.padEnd(22)}${title}`)].join("\n")
  );
  console.log(options.help ? USAGE : list.join("\n\n"));
  Deno.exit();
}
if (options.compare) {
  if (names.length !== 2) refuse("--compare takes two files.");
  const { report, agree } = agreement(await read(names[0]), await read(names[1]));
  console.log(report);
  Deno.exit(agree ? 0 : 1);
}
if (options.orms !== undefined) {
  await Deno.readTextFile(asTyped(options.orms)).then(writeOrms).catch((error) =>
    refuse(error.message)
  );
  Deno.exit();
}

const { quick = false, write, against, from = [] } = options;
const givenRounds = options.rounds === undefined ? undefined : Number(options.rounds);
if (givenRounds !== undefined && !(Number.isInteger(givenRounds) && givenRounds >= 1)) {
  refuse("--rounds takes a whole number, 1 or more.");
}
if (write && (quick || (names.length > 0 && from.length === 0))) {
  refuse("--write needs a whole run, measured now or given with --from.");
}
if (quick && names.length === 0) names.push("http-mix");
for (const name of names) if (select(name).length === 0) refuse(`No benchmark is named "${name}".`);
const chosen = new Set(names.length > 0 || from.length > 0 ? names.flatMap(select) : PUBLISHED);

const checkouts = new Map([[THIS, ROOT]]);
if (against !== undefined) {
  const folder = asTyped(against);
  if (!existsSync(join(folder, "pool.ts"))) refuse(`${folder} is not a checkout of this project.`);
  checkouts.set(AGAINST, folder);
}

const results: Results = Object.assign({}, ...await Promise.all(from.map(read)));
const stamp = new Date().toISOString().slice(0, 19).replaceAll(":", "");
const file = options.save ? asTyped(options.save) : join(ROOT, ".cache", "bench", `${stamp}.json`);
if (chosen.size > 0) await measure(chosen, results, file);
else if (options.save) await saveResults(file, results);

console.log(`\n## Against the targets\n\n${targetsTable(results)}`);
if (Object.values(results).some(({ samples }) => AGAINST in samples)) {
  console.log(`\n## Against the other checkout\n\n${againstTable(results)}`);
}
const failed = [...chosen].map(({ name }) => name).filter((name) => !(name in results));
if (failed.length > 0) console.log(`\nFailed: ${failed.join(" ")}`);
if (chosen.size > 0 || options.save) console.log(`\nThe samples are in ${file}`);
if (write) {
  await writePages(results).catch((error) => {
    console.error(`\n${error.message}`);
    Deno.exitCode = 1;
  });
}
