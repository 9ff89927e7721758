/** Races one shell against other drivers, all in this process and each on a file of its own. */

import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { run } from "../../scripts/tools/run.ts";
import {
  type Benchmark,
  BETTER,
  NODE,
  PIPE,
  type Sample,
  type Samples,
  type Setup,
  speedAtLeast,
  STOCK,
  SYSTEM,
  TAG,
  takesPart,
  THIS,
} from "../benchmark.ts";
import { takeTurns, timed } from "../measure.ts";
import { cpuMicros } from "../memory.ts";
import { barePipe } from "./bare_pipe.ts";
import * as contenders from "./contenders.ts";
import { ROWS } from "./data.ts";
import { seed } from "./seed.ts";
import { REDIRECT, VALUES, type Workload, WORKLOADS } from "./workloads.ts";

export const SHELL: Benchmark[] = WORKLOADS.map((workload) => {
  const { name, title, unit, rounds = 7 } = workload;
  const targets = Object.entries(workload.targets).map(([than, bound]) =>
    speedAtLeast(bound, than)
  );
  if (workload.needs === "all") targets.push(speedAtLeast(1, THIS, VALUES));
  if (workload.needs !== "callFunction" && !(STOCK in workload.targets)) {
    targets.push(speedAtLeast(0.95, STOCK));
  }
  const rival = workload.without?.includes(NODE) ? REDIRECT : NODE;
  const run = (setup: Setup) => {
    const field = openers(workload, setup).filter(([who]) =>
      takesPart(who, { rival, targets }, setup)
    );
    return race(workload, field, setup);
  };
  return { name, title, unit, rounds, rival, targets, run };
});

interface Entrant {
  readonly name: string;
  readonly path: string;
  readonly driver: contenders.Driver;
}

function openers(workload: Workload, setup: Setup): [string, contenders.Open][] {
  const { program, checkouts } = setup;
  const here = checkouts.get(THIS)!;
  const all = new Map([...checkouts].map(([name, at]) => [name, contenders.shell(at, program)]));
  if (workload.needs === "all") all.set(VALUES, contenders.shell(here, program, "values"));
  all.set(STOCK, contenders.shell(here, setup.stockProgram))
    .set(SYSTEM, contenders.shell(here, "sqlite3"))
    .set(NODE, contenders.nodeSqlite)
    .set(BETTER, contenders.betterSqlite)
    .set("libsql", contenders.libsql)
    .set("node-sqlite3-wasm", contenders.wasmSqlite)
    .set(TAG, contenders.tagSpawned(program))
    .set(PIPE, barePipe(program))
    .set(REDIRECT, contenders.redirect(program));
  if (workload.needs === "callFunction") {
    return [[THIS, contenders.shell(here, program, "all", contenders.FUNCTIONS)], [
      NODE,
      contenders.nodeSqlite,
    ]];
  }
  return [...all].filter(([name]) => !workload.without?.includes(name));
}

async function race(
  workload: Workload,
  entries: [string, contenders.Open][],
  setup: Setup,
): Promise<Samples> {
  const seeded = seed(`${setup.dir}/seed.db`, ROWS);
  const field: Entrant[] = [];
  try {
    for (const [name, open] of entries) {
      const path = `${setup.dir}/${field.length}.db`;
      await Deno.copyFile(seeded, path);
      field.push({ name, path, driver: await open(path) });
    }
    const able = field.filter(({ driver }) => driver[workload.needs]);
    for (const entrant of able) {
      await workload.prepare?.(entrant.driver);
      await turn(workload, entrant);
      if (workload.stored) await checkStored(entrant.path, workload.stored);
    }
    return await takeTurns(able, setup.rounds, (entrant) => turn(workload, entrant));
  } finally {
    for (const { driver } of field) await driver.close();
  }
}

async function turn(workload: Workload, { name, driver }: Entrant): Promise<Sample> {
  if (workload.reset) await driver.script(`${workload.reset};`);
  const before = driver.pid && await cpuMicros(driver.pid);
  const { ms, result } = await timed(() => workload.run(driver));
  const childCpu = driver.pid && (await cpuMicros(driver.pid) - before!) / workload.count;
  if (name !== PIPE) workload.checkResult?.(result as never);
  return { micros: ms * 1000 / workload.count, childCpu };
}

/** Reads a copy, since one contender keeps its file to itself, and no file should have two SQLites. */
async function checkStored(
  path: string,
  [sql, expected]: NonNullable<Workload["stored"]>,
): Promise<void> {
  // From another process: closing a file here would drop this process's locks on it.
  const copy = 'cp "$0" "$0.copy" && { [ ! -e "$0-wal" ] || cp "$0-wal" "$0.copy-wal"; }';
  await run("sh", ["-c", copy, path]);
  using db = new DatabaseSync(`${path}.copy`);
  assert.deepEqual(db.prepare(sql).all().map(Object.values), expected);
}
