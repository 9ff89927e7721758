/** What it costs a pool's writers to keep its WAL small, while its reads overlap. */

import { statSync } from "node:fs";
import { type Benchmark, medianOf, type Sample, THIS } from "../benchmark.ts";
import { load } from "../checkout.ts";
import { percentile, takeTurns } from "../measure.ts";

/** A checkpoint pragma of the user's own leaves the WAL to SQLite. */
const UNBOUNDED = "left to SQLite";
const SECONDS = 8;
const READ = "SELECT sum(a.n > b.n) FROM t a, t b WHERE a.id <= 25";

async function turn(
  checkout: string,
  databasePath: string,
  sqliteProgram: string,
  pragmas: Record<string, number>,
): Promise<Sample> {
  const { Pool } = await load(checkout, "pool.ts");
  await using pool = await Pool.create({ databasePath, sqliteProgram, pragmas, max: 4 });
  await pool.execute(`DROP TABLE IF EXISTS t; CREATE TABLE t (id INTEGER PRIMARY KEY, n, pad);
    INSERT INTO t SELECT value, 0, randomblob(180) FROM generate_series(1, 10000)`);
  const end = performance.now() + SECONDS * 1000;
  const repeat = (count: number, call: () => Promise<unknown>) =>
    Array.from({ length: count }, async () => {
      while (performance.now() < end) await call();
    });
  const times: number[] = [];
  let peak = 0;
  await Promise.all([
    ...repeat(3, () => pool.value(READ)),
    ...repeat(8, async () => {
      const start = performance.now();
      await pool.execute("UPDATE t SET n = n + 1 WHERE id = ?", [
        1 + Math.floor(Math.random() * 10_000),
      ]);
      if (times.push(performance.now() - start) % 50 > 0) return;
      peak = Math.max(peak, statSync(`${databasePath}-wal`).size);
    }),
  ]);
  return { micros: percentile(times, 0.99) * 1000, walMb: peak / 1e6 };
}

export const WAL: Benchmark = {
  name: "wal",
  title: `eight writers beside three readers, for ${SECONDS} s`,
  unit: "write, at p99",
  rival: UNBOUNDED,
  rounds: 3,
  targets: [{
    what: "the WAL's peak, MB",
    value: (samples) => medianOf(samples, THIS, "walMb"),
    sign: "≤",
    bound: 32,
    needs: [],
  }],
  run({ dir, program, checkouts, rounds }) {
    const contenders = [{ name: THIS }, { name: UNBOUNDED }];
    return takeTurns(
      contenders,
      rounds,
      ({ name }) =>
        turn(
          checkouts.get(THIS)!,
          `${dir}/wal.db`,
          program,
          name === THIS ? {} : { wal_autocheckpoint: 1001 },
        ),
    );
  },
};
