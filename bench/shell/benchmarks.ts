/** Races one shell against other drivers, all in this process and each on a file of its own. */

import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { run } from "../../scripts/run.ts";
import {
  atLeast,
  atMost,
  type Benchmark,
  BETTER,
  NODE,
  type Outcome,
  PIPE,
  type Setup,
  speed,
  SYSTEM,
  TAG,
  THIS,
} from "../benchmark.ts";
import { medians, takeTurns, timed } from "../measure.ts";
import { figure, spread, table, times } from "../report/tables.ts";
import { barePipe } from "./bare_pipe.ts";
import * as contenders from "./contenders.ts";
import { seed } from "./data.ts";
import { REDIRECT, ROWS, VALUES, type Workload, WORKLOADS } from "./workloads.ts";

export const SHELL: (Benchmark & { unit: string })[] = WORKLOADS.map((workload) => ({
  name: workload.name,
  title: workload.title,
  unit: workload.unit,
  run: (setup) => race(workload, setup),
}));

interface Entrant {
  readonly name: string;
  readonly path: string;
  readonly driver: contenders.Driver;
}

function openers(workload: Workload, setup: Setup): [string, contenders.Open][] {
  const { program, checkouts, quick } = setup;
  const here = checkouts.get(THIS)!;
  const all = new Map([...checkouts].map(([name, at]) => [name, contenders.shell(at, program)]));
  if (workload.needs === "all") all.set(VALUES, contenders.shell(here, program, "values"));
  all.set(SYSTEM, contenders.shell(here, "sqlite3"))
    .set(NODE, contenders.nodeSqlite)
    .set(BETTER, contenders.betterSqlite)
    .set("libsql", contenders.libsql)
    .set("node-sqlite3-wasm", contenders.wasmSqlite)
    .set(TAG, contenders.tagSpawned(program))
    .set(PIPE, barePipe(program))
    .set(REDIRECT, contenders.redirect(program));
  const isNeeded = (name: string): boolean =>
    checkouts.has(name) || name === NODE || name === VALUES || name in workload.targets;
  return [...all].filter(([name]) =>
    !workload.without?.includes(name) && (!quick || isNeeded(name))
  );
}

async function race(workload: Workload, setup: Setup): Promise<Outcome> {
  const seeded = seed(`${setup.dir}/seed.db`, ROWS);
  const field: Entrant[] = [];
  try {
    for (const [name, open] of openers(workload, setup)) {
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
    return summarize(
      workload,
      await takeTurns<Entrant, number>(able, setup.rounds, async (entrant, earlier) => {
        // A rival that takes over a second a run is far behind, and three runs show by how much.
        const isFarBehind = !setup.checkouts.has(entrant.name) && earlier[0] * workload.count > 1e6;
        return isFarBehind && earlier.length >= 3 ? undefined : await turn(workload, entrant);
      }),
    );
  } finally {
    for (const { driver } of field) await driver.close();
  }
}

/** Gives the µs for each unit of work. */
async function turn(workload: Workload, { name, driver }: Entrant): Promise<number> {
  if (workload.reset) await driver.script(`${workload.reset};`);
  const { ms, result } = await timed(() => workload.run(driver));
  if (name !== PIPE) workload.checkResult?.(result as never);
  return ms * 1000 / workload.count;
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

function summarize(workload: Workload, samples: Map<string, number[]>): Outcome {
  const micros = medians(samples);
  const rival = micros.has(NODE) ? NODE : REDIRECT;
  const rows = [...samples].map(([name, all]) => [
    name,
    figure(micros.get(name)),
    spread(all),
    times(speed(micros, name, rival)),
  ]);
  const targets = Object.entries(workload.targets)
    .map(([name, bound]) => atLeast(`speed ÷ ${name}`, speed(micros, THIS, name), bound));
  if (micros.has(VALUES)) {
    targets.push(atLeast("speed, `values` ÷ `all`", speed(micros, VALUES, THIS), 1));
  }
  targets.push(atMost("time, system ÷ new CLI", speed(micros, THIS, SYSTEM), 1.25));
  const head = ["", `µs for each ${workload.unit}`, "rounds", `speed ÷ ${rival}`];
  return { micros, targets, table: table(head, rows) };
}
