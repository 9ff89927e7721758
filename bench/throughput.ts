/** Runs the workloads on every contender, interleaved. */

import assert from "node:assert/strict";
import { DatabaseSync } from "node:sqlite";
import { barePipe } from "./bare_pipe.ts";
import * as contenders from "./contenders.ts";
import { INSERT, people, PRAGMAS, SCHEMA } from "./data.ts";
import { median, type Setup, timed } from "./measure.ts";
import { ROWS, type Workload } from "./workloads.ts";

export const NEW = "this, new CLI";
export const SYSTEM = "this, system CLI";
export const NODE = "node:sqlite";
export const TAG = "sqlite-tag-spawned";
export const PIPE = "bare pipe";

/** By workload and contender, the median µs for each unit of work. */
export type Timings = Map<string, Map<string, number>>;

/** Makes a database with the schema and `rows` people. */
export function seed(path: string, rows = ROWS): string {
  using db = new DatabaseSync(path);
  db.exec(`${PRAGMAS} ${SCHEMA} BEGIN`);
  const insert = db.prepare(INSERT.replace("added", "people"));
  for (const row of people(rows)) insert.run(...row);
  db.exec("COMMIT");
  return path;
}

/** Reads a copy, since one contender keeps its file to itself, and no file should have two SQLites. */
async function checkStored(
  path: string,
  [sql, expected]: NonNullable<Workload["stored"]>,
): Promise<void> {
  // From another process: closing a file here would drop this process's locks on it.
  const copy = 'cp "$0" "$0.copy" && cp "$0-wal" "$0.copy-wal"';
  assert((await new Deno.Command("sh", { args: ["-c", copy, path] }).output()).success);
  using db = new DatabaseSync(`${path}.copy`);
  const statement = db.prepare(sql);
  statement.setReturnArrays(true);
  assert.deepEqual(statement.all(), expected);
}

export async function throughput(
  workloads: Workload[],
  { dir, program, rounds }: Setup,
): Promise<Timings> {
  const openers = Object.entries({
    [NEW]: contenders.shell(program),
    [SYSTEM]: contenders.shell("sqlite3"),
    [NODE]: contenders.nodeSqlite,
    "better-sqlite3": contenders.betterSqlite,
    libsql: contenders.libsql,
    "node-sqlite3-wasm": contenders.wasmSqlite,
    [TAG]: contenders.tagSpawned(program),
    [PIPE]: barePipe(program),
  });
  const field = [];
  for (const [name, open] of openers) {
    const path = seed(`${dir}/${field.length}.db`);
    field.push({ name, path, driver: await open(path) });
  }
  const timings: Timings = new Map();
  for (const workload of workloads) {
    console.error(`${workload.name}…`);
    const able = field.filter(({ driver }) => driver[workload.needs]);
    const times = new Map(able.map(({ name }) => [name, [] as number[]]));
    // Round 0 warms up and checks. Each round starts with another contender.
    for (let round = 0; round <= rounds; round++) {
      for (let i = 0; i < able.length; i++) {
        const { name, path, driver } = able[(i + round) % able.length];
        const earlier = times.get(name)!;
        // One that takes seconds a run is far behind, and three runs show by how much.
        if (earlier.length >= 3 && earlier[0] * workload.count > 2e6) continue;
        if (workload.reset) await driver.script(`${workload.reset};`);
        const { ms, result } = await timed(() => workload.run(driver));
        if (name !== PIPE) workload.checkResult?.(result as never);
        if (round > 0) earlier.push(ms * 1000 / workload.count);
        else if (workload.stored) await checkStored(path, workload.stored);
      }
    }
    timings.set(workload.name, new Map([...times].map(([name, all]) => [name, median(all)])));
  }
  for (const { driver } of field) await driver.close();
  return timings;
}
