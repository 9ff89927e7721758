/** Runs on any runtime: times this library and the built-in driver, and prints µs for each unit. */

import assert from "node:assert/strict";
import process from "node:process";
import { Shell } from "../../shell.ts";
import { medians, takeTurns, timed } from "../measure.ts";

const [sqliteProgram, databasePath] = process.argv.slice(2);
const [ROWS, READS, AT_ONCE] = [50_000, 2000, 100];
const ONE = "SELECT id, name, score FROM t WHERE id = ?";
const ALL = "SELECT id, name, score FROM t";

const db = await Shell.create({ sqliteProgram, databasePath, pragmas: { journal_mode: "WAL" } });
await db.execute(`CREATE TABLE t (id INTEGER PRIMARY KEY, name, score);
  WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c LIMIT ${ROWS})
  INSERT INTO t SELECT x, 'name ' || x, x / 8.0 FROM c`);
const builtIn = await import("Bun" in globalThis ? "bun:sqlite" : "node:sqlite");
const native = new (builtIn.Database ?? builtIn.DatabaseSync)(databasePath);
const [one, all] = [native.prepare(ONE), native.prepare(ALL)];

const contenders = [
  {
    name: "this",
    get: (id: number) => db.get(ONE, [id]),
    all: () => db.all(ALL),
  },
  { name: "built-in", get: (id: number) => one.get(id), all: () => all.all() },
];
type Contender = typeof contenders[number];

async function reads({ get }: Contender, atOnce: number): Promise<number> {
  for (let from = 1; from <= READS; from += atOnce) {
    const rows = await Promise.all(Array.from({ length: atOnce }, (_, i) => get(from + i)));
    assert.equal(rows.at(-1).id, from + atOnce - 1);
  }
  return READS;
}

const WORKLOADS: Record<string, (contender: Contender) => Promise<number>> = {
  "a read, one by one": (contender) => reads(contender, 1),
  [`a read, ${AT_ONCE} at once`]: (contender) => reads(contender, AT_ONCE),
  "a row of a scan": async ({ all }) => (await all()).length,
};

const figures: Record<string, number[]> = {};
for (const [name, work] of Object.entries(WORKLOADS)) {
  const samples = await takeTurns(contenders, 7, async (contender) => {
    const { ms, result } = await timed(() => work(contender));
    return ms * 1000 / result;
  });
  figures[name] = [...medians(samples).values()];
}
native.close();
await db.close();
console.log(JSON.stringify(figures));
