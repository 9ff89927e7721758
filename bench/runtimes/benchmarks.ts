/** One shell on Node and on Bun, each against its own built-in driver. */

import { ROOT, run } from "../../scripts/tools/run.ts";
import { runtimeProgram, VERSIONS } from "../../scripts/tools/runtimes.ts";
import type { Benchmark } from "../benchmark.ts";
import { ROWS } from "../shell/data.ts";
import { seed } from "../shell/seed.ts";

const HOSTS = [
  {
    runtime: "node",
    label: "Node",
    rival: "node:sqlite",
    flags: ["--experimental-transform-types"],
  },
  { runtime: "bun", label: "Bun", rival: "bun:sqlite", flags: [] },
] as const;
const JOBS = [
  { job: "all", title: "`all` of 200,000 rows", unit: "row" },
  { job: "points-1", title: "point reads, one at a time", unit: "read" },
  { job: "points-100", title: "point reads, 100 in flight", unit: "read" },
];

export const RUNTIMES: Benchmark[] = HOSTS.flatMap(({ runtime, label, rival, flags }) =>
  JOBS.map(({ job, title, unit }): Benchmark => ({
    name: `${runtime}-${job}`,
    title: `${label} ${VERSIONS[runtime]}: ${title}`,
    unit,
    rival,
    rounds: 9,
    targets: [],
    async run({ dir, program, rounds }) {
      const paths = [seed(`${dir}/this.db`, ROWS), `${dir}/rival.db`];
      await Deno.copyFile(paths[0], paths[1]);
      const args = [
        ...flags,
        "bench/runtimes/workload.ts",
        job,
        `${rounds}`,
        rival,
        program,
        ...paths,
      ];
      return JSON.parse(await run(await runtimeProgram(runtime), args, { cwd: ROOT }));
    },
  }))
);
