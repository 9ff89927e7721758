/**
 * `deno task bench:soak [minutes]`: a mixed load on one pool, beside tenants that come and go. It fails
 * unless memory, descriptors, processes and the WAL stay flat, and each write is stored just once.
 * First it prints what 300 tenants cost.
 */

import assert from "node:assert/strict";
import { statSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Pool, type PoolOptions } from "../pool.ts";
import { pinned } from "../scripts/fixtures/stock_clis.ts";
import { median } from "./measure.ts";
import { usage } from "./memory.ts";
import { table, whole } from "./report/tables.ts";

const MINUTES = Number(Deno.args[0] ?? 10);
const TENANTS = 300;
const ENDLESS = "WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n FROM c) SELECT n FROM c";

const dir = await Deno.makeTempDir({ prefix: "soak-" });
const sqliteProgram = Deno.env.get("SQLITE_SHELL_PROGRAM") || await pinned();
const open = (name: string | number, options: PoolOptions): Promise<Pool> =>
  Pool.create({ databasePath: `${dir}/${name}.db`, sqliteProgram, ...options });
const below = (limit: number): number => Math.floor(Math.random() * limit);
const refused = (call: PromiseLike<unknown>, text: RegExp): Promise<void> =>
  assert.rejects(Promise.resolve(call), text);

async function costOfTenants(): Promise<void> {
  const idleTimeout = 20_000;
  const rows: string[][] = [];
  const note = async (when: string): Promise<void> => {
    const { mb, childrenMb, descriptors, children } = await usage(Deno.pid);
    rows.push([when, ...[children, descriptors, mb, childrenMb].map((each) => whole(each))]);
  };
  await note("none");
  const start = performance.now();
  const pools: Pool[] = [];
  for (let id = 0; id < TENANTS; id++) {
    pools.push(await open(id, { max: 2, idleTimeout }));
    await pools[id].execute("CREATE TABLE visits (n); INSERT INTO visits VALUES (0)");
  }
  await note(`${TENANTS}, opened in ${whole(performance.now() - start)} ms`);
  await sleep(idleTimeout + 1000);
  await note(`${TENANTS}, idle`);
  await Promise.all(pools.map((pool) => pool.close()));
  console.log(table(["tenants", "shells", "descriptors", "own MB", "the shells' MB"], rows), "\n");
}

async function soak(): Promise<void> {
  await using pool = await open("main", {
    max: 8,
    functions: {
      twice: { call: (n) => Number(n) * 2, deterministic: true },
      later: (n) => sleep(1, n),
      fail: () => Promise.reject(new Error("as planned")),
    },
  });
  await pool.execute(`CREATE TABLE t (id INTEGER PRIMARY KEY, n, data);
    WITH RECURSIVE c(id) AS (SELECT 0 UNION ALL SELECT id + 1 FROM c LIMIT 10000)
    INSERT INTO t SELECT id, 0, randomblob(180) FROM c`);
  const ADD = "UPDATE t SET n = n + 1 WHERE id = ?";
  const id = (): number => below(10_000);
  let [added, visits, calls] = [0, 0, 0];

  /** Each kind of caller: how many there are, their pause in ms, and what they repeat. */
  const callers: [count: number, pause: number, call: () => Promise<unknown>][] = [
    [8, 0, () => pool.get("SELECT * FROM t WHERE id = ?", [id()])],
    [2, 0, () => pool.value("SELECT sum(a.n > b.n) FROM t a, t b WHERE a.id < 25")],
    [8, 0, () => pool.execute(ADD, [id()]).then(() => added++)],
    [2, 5, () => pool.transaction((tx) => tx.execute(ADD, [id()])).then(() => added++)],
    [1, 20, async () => {
      await using tx = await pool.begin();
      await tx.execute(ADD, [id()]);
    }],
    [2, 5, async () => assert.equal(await pool.value("SELECT twice(later(21))"), 42)],
    [1, 20, async () => {
      for await (const _ of pool.watch("SELECT n FROM t WHERE id = ?", [id()])) break;
    }],
    [1, 50, async () => {
      let seen = 0;
      for await (const _ of pool.watch("SELECT sum(n) FROM t")) if (++seen === 5 || ended()) break;
    }],
    [1, 20, async () => {
      for await (const _ of pool.query(ENDLESS)) break;
    }],
    [1, 100, async () => {
      await pool.writeBlob("t", "data", 0, [new Uint8Array(300_000)], { size: 300_000 });
      for await (const _ of pool.readBlob("t", "data", 0)) break;
    }],
    [1, 10, () => refused(pool.execute("INSERT INTO t (id) VALUES (?)", [id()]), /UNIQUE/)],
    [1, 20, () => refused(pool.execute("UPDATE t SET n = fail() WHERE id = 1"), /as planned/)],
    [
      1,
      50,
      () => refused(pool.value(`SELECT max(n) FROM (${ENDLESS})`, [], { timeout: 5 }), /5 ms/),
    ],
    // A shell that its lease has changed is replaced.
    [1, 200, () => pool.use((lease) => lease.execute("CREATE TEMP TABLE scratch (a)"))],
    [2, 50, async () => {
      const tenant = await open(below(TENANTS), { max: 2 });
      await tenant.execute("UPDATE visits SET n = n + 1");
      // One in fifty is left to the garbage collector.
      if (++visits % 50 > 0) await tenant.close();
    }],
  ];
  const end = performance.now() + MINUTES * 60_000;
  const ended = (): boolean => performance.now() > end;
  const running = Promise.all(
    callers.flatMap(([count, pause, call]) =>
      Array.from({ length: count }, async () => {
        for (; !ended(); calls++) {
          await call();
          if (pause > 0) await sleep(pause);
        }
      })
    ),
  );

  const samples: Record<string, number>[] = [];
  while (!ended()) {
    await Promise.race([sleep(1000), running]);
    if (samples.length % 10 === 0) (globalThis as unknown as { gc(): void }).gc();
    const walMb = (statSync(`${dir}/main.db-wal`, { throwIfNoEntry: false })?.size ?? 0) / 1e6;
    samples.push({ ...await usage(Deno.pid), heapMb: Deno.memoryUsage().heapUsed / 1e6, walMb });
  }
  await pool.execute(ADD, [0]).then(() => added++);
  await running;
  assert.equal(await pool.value("SELECT sum(n) FROM t"), added);
  assert.equal(await pool.value("PRAGMA integrity_check"), "ok");
  console.log(`${whole(calls)} calls in ${MINUTES} minutes, with ${whole(visits)} tenants.\n`);
  report(samples);
}

/** Compares the last fifth of the run with the second, by when the warm-up is over. */
function report(samples: Record<string, number>[]): void {
  const fifth = Math.floor(samples.length / 5);
  const rows = Object.keys(samples[0]).map((key) => {
    const values = samples.map((sample) => sample[key]);
    const medians = [0, 1, 2, 3, 4].map((at) => median(values.slice(at * fifth, (at + 1) * fifth)));
    const peak = Math.max(...values);
    const flat = key === "walMb" ? peak <= 32 : medians[4] <= medians[1] * 1.2 + 2;
    if (!flat) Deno.exitCode = 1;
    return [key, ...[...medians, peak].map((each) => whole(each)), flat ? "flat" : "**grows**"];
  });
  console.log(table(["median of each fifth", "1", "2", "3", "4", "5", "peak", ""], rows));
}

try {
  await costOfTenants();
  await soak();
} finally {
  await Deno.remove(dir, { recursive: true });
}
