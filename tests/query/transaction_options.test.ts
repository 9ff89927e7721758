import { outsideTransaction } from "../../mod.ts";
import {
  assert,
  can,
  column,
  open,
  openWith,
  outcomes,
  rejects,
  RUNAWAY,
  sleep,
  test,
} from "../helpers.ts";
import { poolWith } from "../pool/helpers.ts";

const SCHEMA = "CREATE TABLE t (n)";
const add = (db, n) => db.value("INSERT INTO t VALUES (?) RETURNING n", [n]);
const stored = (db) => column(db, "SELECT n FROM t");
const never = () => new Promise(() => {});
const READ = { mode: "read" };

test("a read transaction has one snapshot from before it starts, beside the writers", async () => {
  await using pool = await poolWith(SCHEMA, { acquireTimeout: 5000 });
  const seen = await pool.transaction(async (tx) => {
    await outsideTransaction(() => add(pool, 1));
    return await stored(tx);
  }, READ);
  assert.deepEqual(seen, []);
  await pool.transaction(async (tx) => {
    await add(tx, 2);
    assert.deepEqual(await outsideTransaction(() => pool.transaction(stored, READ)), [1]);
  });
});

test("writes fail in a read transaction, and work again after it", async () => {
  await using db = await openWith(SCHEMA);
  const attempts = (tx) =>
    outcomes([
      add(tx, 1),
      tx.all("INSERT INTO t VALUES (1) RETURNING *"),
      tx.executeMany("INSERT INTO t VALUES (?)", [[1]]),
      tx.transaction((inner) => inner.execute("CREATE TEMP TABLE u (a)")),
      tx.transaction((inner) => inner.execute("PRAGMA query_only = 0")),
    ]);
  const expected = [...new Array(4).fill("SQLITE_READONLY"), "UNSUPPORTED"];
  assert.deepEqual(await db.transaction(attempts, READ), expected);
  await db.transaction(async (tx) => {
    assert.deepEqual(await tx.transaction(attempts, READ), expected);
    await add(tx, 2);
  });
  await rejects(db.transaction((tx) => add(tx, 1), READ), "SQLITE_READONLY");
  assert.deepEqual([await add(db, 3), await stored(db)], [3, [2, 3]]);
  await db.execute("PRAGMA query_only = 1");
  await db.transaction(stored, READ);
  await rejects(add(db, 4), "SQLITE_READONLY");
});

test("without WAL, a read transaction takes its turn with the writers", async () => {
  await using pool = await poolWith(SCHEMA, {
    busyTimeout: 0,
    pragmas: { journal_mode: "DELETE" },
  });
  const reading = pool.transaction(() => sleep(100), READ);
  await sleep(30);
  assert.equal(await add(pool, 1), 1);
  await reading;
});

const STOPS = {
  signal() {
    const controller = new AbortController();
    setTimeout(() => controller.abort(new RangeError()), 50);
    return [{ signal: controller.signal }, "RangeError"];
  },
  timeout: () => [{ timeout: 50 }, "SQLITE_INTERRUPT"],
};

for (const [name, stop] of Object.entries(STOPS)) {
  test(`a transaction's ${name} rolls it back, whatever it is waiting for`, async () => {
    await using shell = await openWith(SCHEMA);
    await using pool = await poolWith(SCHEMA);
    const waits = [
      never,
      (tx) => tx.transaction(never),
      ...can.interrupt
        ? [(tx) => tx.value(RUNAWAY), (tx) => void tx.value(RUNAWAY).catch(() => {})]
        : [],
    ];
    for (const db of [shell, pool]) {
      for (const wait of waits) {
        const [options, code] = stop();
        await rejects(db.transaction(async (tx) => (await add(tx, 1), wait(tx)), options), code);
      }
      const release = Promise.withResolvers();
      const holding = db.transaction(() => release.promise);
      const [options, code] = stop();
      await rejects(db.transaction(() => assert.fail("It ran"), options), code);
      release.resolve();
      await holding;
      assert.deepEqual([await add(db, 2), await stored(db)], [2, [2]]);
    }
  });
}

test("a callback that goes on after its transaction was cancelled writes nothing", async () => {
  await using shell = await openWith(SCHEMA);
  await using pool = await poolWith(SCHEMA);
  for (const db of [shell, pool]) {
    const [resume, late] = [Promise.withResolvers(), Promise.withResolvers()];
    const transaction = db.transaction(async (tx) => {
      await resume.promise;
      const viaLease = db === pool ? [pool.use((lease) => add(lease, 3))] : [];
      late.resolve(await outcomes([add(tx, 1), add(db, 2), ...viaLease]));
    }, { timeout: 100 });
    await rejects(transaction, "SQLITE_INTERRUPT");
    resume.resolve();
    assert.deepEqual([new Set(await late.promise), await stored(db)], [new Set(["CLOSED"]), []]);
    await rejects(
      db.transaction(() => add(db, 1), { signal: AbortSignal.abort(new RangeError()) }),
      "RangeError",
    );
    await rejects(db.transaction(stored, { timeout: "1" }), "TypeError", /timeout/);
  }
});

test("a timer from outsideTransaction is not undone by the caller's rollback", async () => {
  await using db = await openWith(SCHEMA);
  let flushed;
  await outcomes([db.transaction(async () => {
    await add(db, "inside");
    flushed = outsideTransaction(() => sleep(1).then(() => add(db, "outside")));
    await sleep(30);
    throw new Error();
  })]);
  assert.deepEqual([await flushed, await stored(db)], ["outside", ["outside"]]);
});

test("close with a timeout cancels what still runs on a shell", async () => {
  await using pool = await poolWith(SCHEMA);
  for (const hang of [never, (tx) => tx.value(RUNAWAY)]) {
    const db = await open({ databasePath: pool.dir.db });
    const results = outcomes([
      db.transaction(async (tx) => (await add(tx, 1), hang(tx))),
      add(db, 2),
    ]);
    await Promise.all([db.close(), db.close({ timeout: 100 })]);
    assert.deepEqual([await results, await stored(pool)], [["SQLITE_INTERRUPT", "CLOSED"], []]);
  }
});

test("close with a timeout ends a pool's calls, transactions and leases", async () => {
  await using pool = await poolWith(SCHEMA, { max: 4 });
  const lease = await pool.acquire();
  const reading = Promise.withResolvers();
  await lease.execute("BEGIN; INSERT INTO t VALUES (1)");
  pool.use(never);
  const results = outcomes([
    pool.value(RUNAWAY),
    pool.transaction(() => (reading.resolve(), never()), READ),
    add(pool, 2),
    pool.value("SELECT 1"),
  ]);
  await reading.promise;
  await sleep(200);
  await rejects(pool.close({ timeout: -1 }), "RangeError");
  await pool.close({ timeout: 20 });
  assert.deepEqual(await results, ["SQLITE_INTERRUPT", "SQLITE_INTERRUPT", "CLOSED", "CLOSED"]);
  await rejects(lease.execute("COMMIT"), "CLOSED");
  await using db = await open({ databasePath: pool.dir.db });
  assert.deepEqual(await stored(db), []);
});
