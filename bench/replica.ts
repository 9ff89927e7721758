/**
 * What replication costs, with a folder as the replica: `deno task bench:replica [--vfs] [MB…]`. It
 * needs about five times the largest size of temporary disk space.
 */

import { mkdtemp, rm, stat } from "node:fs/promises";
import { cpus, loadavg, tmpdir } from "node:os";
import { join } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { openReplica, replicate } from "../integrations/replica.ts";
import { createPool, type Pool } from "../mod.ts";
import { litestream } from "../scripts/fixtures/replica_tools.ts";
import { pinned } from "../scripts/fixtures/stock_clis.ts";
import { median, percentile, sleep, timed } from "./measure.ts";
import { measureVfs } from "./replica_vfs.ts";

const SYNCS = 3;
/** Syncs while a row is written every `BEAT` ms: for this many ms, and at least `SYNCS` times. */
const LOAD_TIME = 20_000;
const BEAT = 10;

const sqliteProgram = await pinned();
const litestreamProgram = await litestream();
if (!litestreamProgram) throw new Error("npm has no Litestream for this platform");

/** Four rows to a page. The rows are random, so compression does not help. */
async function fill(pool: Pool, megabytes: number): Promise<void> {
  await pool.execute("CREATE TABLE filler (data BLOB); CREATE TABLE beats (n)");
  for (let i = 0; i < megabytes; i++) {
    await pool.execute(`INSERT INTO filler
      WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c WHERE x < 976)
      SELECT randomblob(1000) FROM c`);
  }
}

async function measure(megabytes: number, folder: string): Promise<Record<string, string>> {
  const path = join(folder, "app.db");
  const url = pathToFileURL(join(folder, "replica"));
  await using pool = await createPool(path, { sqliteProgram });
  await fill(pool, megabytes);
  await pool.execute("PRAGMA wal_checkpoint(TRUNCATE)");
  const start = await timed(() => replicate(path, url, { litestreamProgram }));
  await using replication = start.result;
  await using replica = await openReplica(url, { litestreamProgram, sqliteProgram, path: folder });
  const syncs = [];
  for (let i = 0; i < SYNCS; i++) syncs.push((await timed(() => replica.sync())).ms);

  const commits: number[] = [];
  /** For each commit, how long it was until a reader saw it. */
  const seen: number[] = [];
  let writing = true;
  const writer = (async () => {
    while (writing) {
      await pool.execute("INSERT INTO beats VALUES (1)");
      commits.push(Date.now());
      await sleep(BEAT);
    }
  })();
  /** For each sync, the age of the oldest commit that it missed. */
  const behind = [];
  try {
    for (const end = Date.now() + LOAD_TIME; Date.now() < end || behind.length < SYNCS;) {
      await replica.sync();
      const count = await replica.value<number>("SELECT count(*) FROM beats") ?? 0;
      const began = replica.syncedAt.getTime();
      behind.push(Math.max(began - (commits[count] ?? began), 0));
      for (const at of commits.slice(seen.length, count)) seen.push(Date.now() - at);
    }
  } finally {
    writing = false;
    await writer;
  }
  const close = await timed(() => replication.close());
  await replica.sync();
  if (await replica.value("SELECT count(*) FROM beats") !== commits.length) {
    throw new Error("The replica lacks rows that were committed before close()");
  }

  const seconds = (ms: number): string => `${(ms / 1000).toFixed(2)} s`;
  const spread = (all: number[]): string =>
    `${seconds(median(all))}, at most ${seconds(percentile(all, 1))}`;
  return {
    "file": `${Math.round((await stat(path)).size / 1e6)} MB`,
    "replicate()": seconds(start.ms),
    "sync()": seconds(median(syncs)),
    "commit until a reader sees it": spread(seen),
    "replica behind the writer": spread(behind),
    "close()": seconds(close.ms),
    "load average": loadavg()[0].toFixed(1),
  };
}

console.log(`${cpus().length} cores, ${cpus()[0].model}`);
const vfs = process.argv.includes("--vfs");
const given = process.argv.slice(2).filter((arg) => arg !== "--vfs").map(Number);
const sizes = given.length > 0 ? given : [10, vfs ? 100 : 1000];
for (const megabytes of sizes) {
  const folder = await mkdtemp(join(tmpdir(), "replica-bench-"));
  try {
    console.table(
      await (vfs ? measureVfs(megabytes, folder, sqliteProgram) : measure(megabytes, folder)),
    );
  } finally {
    await rm(folder, { recursive: true });
  }
}
