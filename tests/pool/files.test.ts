/** A pool's shells come and go, and must all be on one file and keep out of each other's way. */

import { mkdirSync, renameSync, rmSync, statSync, symlinkSync } from "node:fs";
import {
  assert,
  kill,
  open,
  openPool,
  outcomes,
  range,
  rejects,
  resultOf,
  shellsOn,
  sleep,
  tempDir,
  test,
  unixOnly,
} from "../helpers.ts";
import { poolWith } from "./helpers.ts";

async function create(databasePath, name) {
  await using db = await open({ databasePath, pragmas: { synchronous: 0 } });
  await db.execute(`CREATE TABLE t AS SELECT '${name}' AS name`);
}

test(
  "a pool stays on its file when a link on the path is pointed elsewhere",
  unixOnly,
  async () => {
    using dir = tempDir();
    for (const name of ["old", "new"]) {
      mkdirSync(`${dir.path}/${name} ?%`);
      await create(`${dir.path}/${name} ?%/a.db`, name);
    }
    symlinkSync("old ?%", `${dir.path}/current`);
    await using pool = await openPool({
      databasePath: `file:${dir.path}/current/a.db?mode=ro`,
      readonly: true,
      max: 3,
    });
    rmSync(`${dir.path}/current`);
    symlinkSync("new ?%", `${dir.path}/current`);
    const names = await Promise.all(range(3).map(() => pool.value("SELECT name FROM t")));
    assert.deepEqual([names, pool.stats.size], [["old", "old", "old"], 3]);
  },
);

test("no shell is started on a file that was renamed over the database", unixOnly, async () => {
  await using pool = await poolWith("CREATE TABLE t AS SELECT 'old' AS name");
  await create(`${pool.dir.path}/new.db`, "new");
  renameSync(`${pool.dir.path}/new.db`, pool.dir.db);
  const [first, second] = range(2).map(() => pool.value("SELECT name FROM t"));
  await rejects(second, "SQLITE_CANTOPEN", /replaced by another file/);
  assert.equal(await first, "old");
});

test(
  "with no busyTimeout, a shell that is closing locks out none that opens",
  unixOnly,
  async () => {
    await using pool = await poolWith("CREATE TABLE t (n)", { busyTimeout: 0 });
    const lease = await pool.acquire();
    await lease.execute("PRAGMA wal_autocheckpoint = 0; INSERT INTO t VALUES (zeroblob(20000000))");
    const [pid] = await shellsOn(pool.dir.db);
    // The shell is closed for its pragma. It holds its lock while it copies the WAL to the database.
    await lease.release();
    const deadline = Date.now() + 20_000;
    while (statSync(pool.dir.db).size < 100_000 && Date.now() < deadline) await sleep(0);
    const signal = (name) => resultOf(() => kill(pid, name));
    await signal("SIGSTOP");
    const counts = outcomes(range(3).map(() => pool.value("SELECT count(*) FROM t")));
    await sleep(400);
    await signal("SIGCONT");
    assert.deepEqual(await counts, [1, 1, 1]);
  },
);
