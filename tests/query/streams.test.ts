import {
  assert,
  can,
  ENDLESS,
  eventually,
  open,
  openPool,
  openWith,
  range,
  rejects,
  sleep,
  test,
  upTo,
} from "../helpers.ts";

test("a stream gives every row in order", async () => {
  await using db = await open();
  let expected = 1;
  for await (const { x } of db.query(upTo(100_000))) assert.equal(x, expected++);
  assert.equal(expected, 100_001);
});

test("the child waits for a slow reader", async () => {
  await using db = await openWith("CREATE TABLE t (x)");
  // A write shows how far the child has come: it is counted only at its end.
  const rows = db.query(`INSERT INTO t ${upTo(100_000)} RETURNING x`)[Symbol.asyncIterator]();
  await rows.next();
  await sleep(500);
  assert.equal(db.totalChanges, 0);
  assert.equal((await Array.fromAsync(rows)).length, 99_999);
  assert.equal(db.totalChanges, 100_000);
});

test("a stream that stalls fails and frees its shell, and a slow one does not", async () => {
  await using pool = await openPool({ stallTimeout: 200 });
  const rows = pool.query(upTo(300_000))[Symbol.asyncIterator]();
  for (const _ of range(30)) await Promise.all([rows.next(), sleep(15)]);
  assert.equal(pool.stats.busy, 1);
  await eventually(() => pool.stats.busy === 0);
  await rejects(rows.next(), "SQLITE_INTERRUPT", /waited 200 ms for its reader/);
  const short = pool.query(upTo(10));
  await sleep(300);
  assert.equal((await short).length, 10);
});

test("a query runs in its turn even if nobody reads it", async () => {
  await using db = await openWith("CREATE TABLE t (x)");
  const rows = db.query(`INSERT INTO t ${upTo(20_000)} RETURNING x`);
  db.sql`INSERT INTO t VALUES (${0})`;
  assert.equal(await db.value("SELECT count(*) FROM t"), 20_001);
  assert.equal((await Array.fromAsync(rows)).length, 20_000);
});

test("rows can be consumed once", async () => {
  await using db = await open();
  const rows = db.query("SELECT 1 AS a");
  assert.deepEqual(await rows, [{ a: 1 }]);
  await rejects(rows, "TypeError", /consumed/);
  await rejects(Array.fromAsync(rows), "TypeError", /consumed/);
});

test("next may be called again before it has answered", async () => {
  await using db = await open();
  const rows = db.query(upTo(5))[Symbol.asyncIterator]();
  const results = await Promise.all(range(7).map(() => rows.next()));
  assert.deepEqual(results.map(({ value }) => value?.x), [1, 2, 3, 4, 5, undefined, undefined]);
});

test("an error after some rows follows them in a stream, and fails a collection", async () => {
  await using db = await open();
  const sql = `SELECT abs(-9223372036854775805 - x) AS big, x FROM (${upTo(9)})`;
  const seen = [];
  const loop = async () => {
    for await (const { x } of db.query(sql)) seen.push(x);
  };
  await rejects(loop(), "SQLITE_ERROR", "integer overflow");
  assert.deepEqual(seen, [1, 2]);
  await rejects(db.all(sql), "SQLITE_ERROR", "integer overflow");
});

test("a call from inside the loop runs", async () => {
  await using db = await openWith("CREATE TABLE t (x)");
  let count = 0;
  for await (const { x } of db.query(upTo(100_000))) {
    if (x % 25_000 === 1) await db.transaction(() => db.execute("INSERT INTO t VALUES (?)", [x]));
    count++;
  }
  assert.deepEqual([count, await db.value("SELECT count(*) FROM t")], [100_000, 4]);
});

test("past maxBuffer the stream fails, and the waiting call runs", async () => {
  await using db = await open({ maxBuffer: 500_000 });
  let answer;
  const loop = async () => {
    for await (const _ of db.query(upTo(200_000))) answer ??= await db.value("SELECT 42");
  };
  await rejects(loop(), "BUFFER_FULL", /pool/);
  assert.equal(answer, 42);
});

test("leaving early undoes nothing, and the shell goes on", async () => {
  await using db = await openWith("CREATE TABLE t (x)");
  await db.transaction(async (tx) => {
    for await (const _ of tx.query(`INSERT INTO t ${upTo(50_000)} RETURNING x`)) break;
    assert.deepEqual(await tx.get(`INSERT INTO t ${upTo(50_000)} RETURNING x`), { x: 1 });
    for await (const _ of tx.query(can.interrupt ? ENDLESS : upTo(200_000))) break;
    await tx.execute("INSERT INTO t VALUES (0)");
  });
  assert.equal(await db.value("SELECT count(*) FROM t"), 100_001);
});

test("a write that is left early still reports that it failed", async () => {
  await using db = await openWith(
    "CREATE TABLE p (id PRIMARY KEY); CREATE TABLE c (p REFERENCES p DEFERRABLE INITIALLY DEFERRED)",
  );
  const insert = `INSERT INTO c ${upTo(50_000)} RETURNING p`;
  const loop = async () => {
    for await (const _ of db.query(insert)) break;
  };
  await rejects(loop(), "SQLITE_CONSTRAINT_FOREIGNKEY");
  await rejects(db.get(insert), "SQLITE_CONSTRAINT_FOREIGNKEY");
});

test("a read that can be neither stopped nor drained closes the shell", {
  ignore: can.interrupt,
}, async () => {
  await using db = await open();
  for await (const _ of db.query(ENDLESS)) break;
  await rejects(db.value("SELECT 1"), "CLOSED", /could not be stopped/);
});

test("close does not wait for a reader who never comes back", async () => {
  const db = await open();
  const rows = db.query(upTo(100_000));
  await db.close();
  assert.equal((await rows).length, 100_000);
});
