/** Runs on any runtime: times this library and the built-in driver, and prints the samples. */

import assert from "node:assert/strict";
import process from "node:process";
import { Shell } from "../../shell.ts";
import { THIS } from "../benchmark.ts";
import { takeTurns, timed } from "../measure.ts";
import { person, POINT, PRAGMAS, ROWS, SCAN } from "../shell/data.ts";

const [job, rounds, rival, sqliteProgram, databasePath, rivalPath] = process.argv.slice(2);
const ids = job === "all"
  ? Array.from({ length: ROWS }, (_, i) => 1 + i)
  : Array.from({ length: 5000 }, (_, i) => 1 + (i * 7919) % ROWS);

const db = await Shell.create({ sqliteProgram, databasePath });
await db.execute(PRAGMAS);
const builtIn = await import(rival);
const native = new (builtIn.Database ?? builtIn.DatabaseSync)(rivalPath);
native.exec(PRAGMAS);
const [point, scan] = [native.prepare(POINT), native.prepare(SCAN)];

async function pointReads(inFlight: number): Promise<unknown[]> {
  const rows = new Array(ids.length);
  let next = 0;
  const worker = async (): Promise<void> => {
    for (let i = next++; i < ids.length; i = next++) rows[i] = await db.get(POINT, [ids[i]]);
  };
  await Promise.all(Array.from({ length: inFlight }, worker));
  return rows;
}

const contenders = [
  { name: THIS, work: () => job === "all" ? db.all(SCAN) : pointReads(Number(job.split("-")[1])) },
  { name: rival, work: () => job === "all" ? scan.all() : ids.map((id) => point.get(id)) },
];

async function turn({ work }: typeof contenders[number]): Promise<{ micros: number }> {
  const { ms, result } = await timed(work);
  assert.equal(result.length, ids.length);
  ids.forEach((id, i) => {
    const values = Object.values(result[i]);
    assert(person(id).every((value, at) => value === values[at]), "A row is wrong");
  });
  return { micros: ms * 1000 / ids.length };
}

await takeTurns(contenders, 2, turn);
console.log(JSON.stringify(await takeTurns(contenders, Number(rounds), turn)));
native.close();
await db.close();
