/** What a pool does at the awkward moments: in a commit, in a bundle, while a shell starts. */

import process from "node:process";
import {
  assert,
  can,
  column,
  COUNT,
  eventually,
  open,
  openPool,
  outcomes,
  rejects,
  RUNAWAY,
  shellsOn,
  tempDir,
  test,
} from "./helpers.ts";
import { poolWith, together, warmUp } from "./pool_helpers.ts";

const TABLE = "CREATE TABLE t (n UNIQUE)";
const add = (db, n, options?) => db.value("INSERT INTO t VALUES (?) RETURNING n", [n], options);
const stored = (db) => column(db, "SELECT n FROM t ORDER BY rowid");
const interrupts = { ignore: !can.interrupt };

/** Runs `fn` while the commit of a group of two writes waits for a reader. */
async function duringCommit(options, fn) {
  await using pool = await poolWith(TABLE, { max: 1, pragmas: { journal_mode: "DELETE" } });
  await using reader = await open({ databasePath: pool.dir.db });
  await using latecomer = await open({ databasePath: pool.dir.db, busyTimeout: 0 });
  await reader.execute("BEGIN; SELECT * FROM t");
  const calls = await together(pool, 1, () => [add(pool, 1), add(pool, 2, options)]);
  // A commit that waits keeps new readers out.
  await eventually(() => stored(latecomer).then(() => false, () => true));
  await fn(
    (await shellsOn(pool.dir.db)).find((pid) => pid !== reader.pid && pid !== latecomer.pid),
  );
  await reader.execute("COMMIT");
  return [await outcomes(calls), await stored(pool)];
}

test(
  "a write that is aborted during its group's commit is reported as done",
  interrupts,
  async () => {
    const controller = new AbortController();
    const result = await duringCommit(controller, () => controller.abort(new RangeError()));
    assert.deepEqual(result, [[1, 2], [1, 2]]);
  },
);

test("when a shell dies in a group's commit, its writes are not run again", async () => {
  const result = await duringCommit({}, (pid) => process.kill(pid, "SIGKILL"));
  assert.deepEqual(result, [["EXITED", "EXITED"], []]);
});

test("a write that fails halfway in a group leaves none of its rows", async () => {
  await using pool = await poolWith("CREATE TABLE t (n INTEGER PRIMARY KEY)", { max: 1 });
  const calls = await together(pool, 1, () => [
    add(pool, 1),
    pool.execute("INSERT OR IGNORE INTO t VALUES (2), ('x')"),
    add(pool, 3),
  ]);
  assert.deepEqual([await outcomes(calls), await stored(pool)], [[1, "SQLITE_MISMATCH", 3], [
    1,
    3,
  ]]);
});

test("a write that asks for the last rowid never sees one that was rolled back", async () => {
  await using pool = await poolWith(`${TABLE}; INSERT INTO t VALUES ('a')`, { max: 1 });
  const calls = await together(pool, 1, () => [
    pool.value("INSERT INTO t VALUES (last_insert_rowid()) RETURNING n"),
    add(pool, "b"),
    pool.value("INSERT OR ROLLBACK INTO t VALUES ('a')"),
  ]);
  assert.deepEqual(await outcomes(calls), [1, "b", "SQLITE_CONSTRAINT_UNIQUE"]);
});

test("waiting writes take no lock on an attached database that they do not use", async () => {
  using dir = tempDir();
  await using other = await open({ databasePath: dir.db });
  await other.execute("CREATE TABLE u (n); BEGIN IMMEDIATE");
  const setup = (db) => db.execute("ATTACH ? AS aux", [dir.db]);
  await using pool = await poolWith(TABLE, { max: 1, busyTimeout: 50, setup });
  const calls = await together(pool, 1, () => [add(pool, 1), add(pool, 2)]);
  assert.deepEqual(await outcomes(calls), [1, 2]);
});

test("calls that wait together are each put to authorize", async () => {
  let allowed = true;
  await using pool = await poolWith(TABLE, { max: 1, authorize: () => allowed });
  const calls = () => [add(pool, 1), add(pool, 2), stored(pool), stored(pool), stored(pool)];
  assert.deepEqual(await outcomes(await together(pool, 1, calls)), [1, 2, [1, 2], [1, 2], [1, 2]]);
  allowed = false;
  assert.deepEqual(
    new Set(await outcomes(await together(pool, 1, calls))),
    new Set(["SQLITE_AUTH"]),
  );
});

test("a group does not take along a write that came after a lease's", async () => {
  await using pool = await poolWith(TABLE);
  await using first = await pool.acquire();
  await using second = await pool.acquire();
  await first.execute("BEGIN IMMEDIATE");
  const calls = [add(pool, 1), add(pool, 2), add(second, 3), add(pool, 4)];
  await first.execute("COMMIT");
  await Promise.all(calls);
  assert.deepEqual(await stored(pool), [1, 2, 3, 4]);
});

test("a read that fails in a bundle leaves no transaction open", async () => {
  await using pool = await poolWith(TABLE, { max: 1 });
  await using other = await open({ databasePath: pool.dir.db });
  const read = (n) => pool.value("SELECT abs(?)", [n]);
  await warmUp(() => read(1));
  const calls = await together(pool, 1, () => [1, -(2n ** 63n), 2].map(read));
  assert.deepEqual(await outcomes(calls), [1, "SQLITE_ERROR", 2]);
  await add(pool, 1);
  assert.deepEqual(await stored(other), [1]);
});

test("close with a timeout ends a read that is running in a bundle", interrupts, async () => {
  await using pool = await poolWith(TABLE, { max: 1 });
  const read = (n) =>
    pool.value(`${COUNT} SELECT count(*) FROM (SELECT x FROM c LIMIT ?)`, [n], { timeout: 5000 });
  await warmUp(() => read(1));
  const calls = await together(pool, 1, () => [1, -1, 2].map(read));
  await calls[0];
  await pool.close({ timeout: 50 });
  await rejects(calls[1], "SQLITE_INTERRUPT", /close\(\) timed out/);
  await rejects(calls[2], "CLOSED");
});

const STUCK = {
  "a query": (db) => db.value(RUNAWAY),
  "something else": () => new Promise(() => {}),
};
for (const [name, stick] of Object.entries(STUCK)) {
  test(`close with a timeout ends a setup that waits for ${name}`, async () => {
    let shells = 0;
    await using pool = await poolWith(TABLE, { setup: (db) => shells++ > 0 && stick(db) });
    await pool.acquire();
    const waiting = outcomes([stored(pool)]);
    await eventually(() => shells === 2);
    let closed = false;
    pool.close({ timeout: 10 }).then(() => closed = true);
    await eventually(() => closed);
    assert.deepEqual(await waiting, ["CLOSED"]);
  });
}

test("a lease that is released in a transaction costs a pool in memory none of its data", async () => {
  await using pool = await openPool();
  await pool.execute(`${TABLE}; INSERT INTO t VALUES (1)`);
  await pool.use((lease) => lease.execute("BEGIN; INSERT INTO t VALUES (2)"));
  assert.deepEqual(await stored(pool), [1]);
});
