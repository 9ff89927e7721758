/** What it costs to start on Node, with the package as it is built. */

import { ROOT, run } from "../../scripts/tools/run.ts";
import { runtimeProgram } from "../../scripts/tools/runtimes.ts";
import { type Benchmark, NODE, speedAtLeast, STOCK, type Target, THIS } from "../benchmark.ts";
import { takeTurns } from "../measure.ts";
import { seed } from "../shell/seed.ts";

let built: Promise<unknown> | undefined;

/** One of the jobs of `starting.mjs`, each time in a new process. */
function starting(
  job: string,
  title: string,
  rival: string,
  rounds: number,
  ...targets: Target[]
): Benchmark {
  return {
    name: `start-${job}`,
    title,
    unit: "start",
    rival,
    rounds,
    targets,
    async run({ dir, program, stockProgram, rounds }) {
      await (built ??= run(Deno.execPath(), ["task", "build"], { cwd: ROOT }));
      const [node, path] = [await runtimeProgram("node"), seed(`${dir}/start.db`, 10)];
      return takeTurns(
        [...new Set([THIS, rival])].map((name) => ({ name })),
        rounds,
        async ({ name }) => {
          const args = [
            name === NODE ? "native" : job,
            name === STOCK ? stockProgram : program,
            path,
          ];
          return JSON.parse(
            await run(node, ["bench/runtimes/starting.mjs", ...args], { cwd: ROOT }),
          );
        },
      );
    },
  };
}

export const STARTING: Benchmark[] = [
  starting("import", "importing the package", THIS, 15),
  starting("first", "from a new process to its first row", NODE, 15),
  starting("open", "open, answer one query and close", STOCK, 7, speedAtLeast(1.5, STOCK)),
  starting("stall", "the stall from starting a shell, in a process that holds 1 GB", STOCK, 3),
];
