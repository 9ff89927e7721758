/**
 * How a pool on Litestream's VFS extension follows a replica in a folder:
 * `deno task bench:replica --vfs [MB…]`. The extension also writes the replica, once a second as
 * Litestream does.
 */

import { join } from "node:path";
import { connect, createPool } from "../mod.ts";
import { litestreamVfs } from "../scripts/fixtures/replica_tools.ts";
import { median, percentile, sleep, timed } from "./measure.ts";

/** A row is changed every `BEAT` ms, for `LOAD_TIME` ms. */
const LOAD_TIME = 20_000;
const BEAT = 10;
const DATABASE = "file:app.db?vfs=litestream";
const ROWS_PER_MEGABYTE = 976;

export async function measureVfs(
  megabytes: number,
  folder: string,
  sqliteProgram: string,
): Promise<Record<string, string>> {
  const path = await litestreamVfs();
  if (!path) throw new Error("npm has no Litestream VFS extension for this platform");
  const env = {
    LITESTREAM_REPLICA_URL: `file://${folder}/replica`,
    LITESTREAM_LOG_FILE: join(folder, "vfs.log"),
  };
  const extensions = [{ path, entryPoint: "sqlite3_litestreamvfs_init" }];
  const openWriter = () =>
    connect(DATABASE, {
      sqliteProgram,
      extensions,
      env: { ...env, LITESTREAM_WRITE_ENABLED: "true" },
    });
  {
    await using filler = await openWriter();
    await filler.execute(`CREATE TABLE beats AS SELECT 0 AS n; CREATE TABLE filler AS
      WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c WHERE x < ${
      megabytes * ROWS_PER_MEGABYTE
    })
      SELECT randomblob(1000) AS data FROM c`);
  }
  const opening = await timed(async () => {
    const options = { sqliteProgram, extensions, env, readonly: true, max: 1 };
    const pool = await createPool(DATABASE, options);
    await pool.value("SELECT length(data) FROM filler WHERE rowid = 500");
    return pool;
  });
  await using reader = opening.result;
  await using writer = await openWriter();

  const commits: number[] = [];
  /** For each commit, how long it was until the reader saw it. */
  const seen: number[] = [];
  const end = Date.now() + LOAD_TIME;
  while (Date.now() < end || seen.length < commits.length) {
    if (Date.now() > end + LOAD_TIME) throw new Error("The reader has stopped following");
    if (Date.now() < end) {
      // In place: the extension's writer fails with SQLITE_CORRUPT if the file keeps growing.
      await writer.execute("UPDATE beats SET n = ?", [commits.length + 1]);
      commits.push(Date.now());
    }
    const count = await reader.value<number>("SELECT n FROM beats");
    for (const at of commits.slice(seen.length, count)) seen.push(Date.now() - at);
    await sleep(BEAT);
  }
  const seconds = (ms: number): string => `${(ms / 1000).toFixed(2)} s`;
  return {
    "file": `${megabytes} MB`,
    "open, and read one row": seconds(opening.ms),
    "commit until the reader sees it": `${seconds(median(seen))}, at most ${
      seconds(percentile(seen, 1))
    }`,
  };
}
