/** Time limits that keep the shell: by a signal, or else by a deadline that the CLI is given. */

import {
  assert,
  can,
  column,
  ENDLESS,
  openWith,
  outcomes,
  range,
  rejects,
  RUNAWAY,
  sleep,
  test,
  upTo,
} from "../helpers.ts";

const SCHEMA = "CREATE TABLE t (n); INSERT INTO t VALUES (1)";
const keepsShell = { ignore: !can.interrupt && !can.takeDeadlines };
const stored = (db) => column(db, "SELECT n FROM t");

test(
  "a read that times out before or among its rows keeps an in-memory database",
  keepsShell,
  async () => {
    await using db = await openWith(SCHEMA);
    for (const sql of [RUNAWAY, ENDLESS, `${ENDLESS} WHERE x < 3`, `${ENDLESS} WHERE x = 1`]) {
      const late = db.all(sql, [], { timeout: 30 });
      const behind = stored(db);
      await rejects(late, "SQLITE_INTERRUPT", /after 30 ms/);
      assert.deepEqual(await behind, [1]);
      const streamed = Array.fromAsync(db.query(sql, [], { timeout: 30 }));
      await rejects(streamed, "SQLITE_INTERRUPT");
    }
    assert.deepEqual(await stored(db), [1]);
  },
);

test("a time limit does not outlast its call", keepsShell, async () => {
  await using db = await openWith(SCHEMA, { queryTimeout: 300 });
  await rejects(db.value(RUNAWAY), "SQLITE_INTERRUPT", /after 300 ms/);
  await outcomes([db.value("SELECT 1", [], { timeout: 1 })]);
  await sleep(5);
  const long = `SELECT count(*) FROM (${upTo(300_000)})`;
  assert.equal(await db.value(long, [], { timeout: Infinity }), 300_000);
});

test("a read near its limit gives all its rows or none", keepsShell, async () => {
  await using db = await openWith(SCHEMA);
  for (const n of range(12).map((i) => 4 ** (i % 9))) {
    const [rows] = await outcomes([db.values(upTo(n), [], { timeout: 5 })]);
    if (rows !== "SQLITE_INTERRUPT") assert.deepEqual(rows, range(n).map((i) => [i + 1]));
  }
  const notice = "Progress timeout after 1.000000 seconds";
  assert.equal(await db.value("SELECT ?", [notice], { timeout: 30_000 }), notice);
});

test(
  "in a transaction, a write that times out rolls it back, and a read does not",
  keepsShell,
  async () => {
    await using db = await openWith(SCHEMA);
    const ending = (sql) =>
      db.transaction(async (tx) => {
        await tx.execute("INSERT INTO t VALUES (2)");
        await rejects(tx.execute(sql, [], { timeout: 20 }), "SQLITE_INTERRUPT");
      });
    await rejects(ending(`INSERT INTO t ${ENDLESS}`), "SQLITE_INTERRUPT");
    assert.deepEqual(await stored(db), [1]);
    await ending(RUNAWAY);
    assert.deepEqual(await stored(db), [1, 2]);
  },
);
