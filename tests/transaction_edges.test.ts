import { assert, can, column, openWith, rejects, RUNAWAY, test } from "./helpers.ts";

const add = (db, n) => db.execute("INSERT INTO t VALUES (?)", [n]);
const stored = (db) => column(db, "SELECT n FROM t");

test("a nested transaction that fails after one inside it has failed is undone whole", async () => {
  await using db = await openWith("CREATE TABLE t (n)");
  const failing = (n, inside?) =>
    db.transaction(async () => {
      await add(db, n);
      await inside?.();
      throw new RangeError();
    }).catch(() => {});
  await db.transaction(async () => {
    await add(db, 1);
    await failing(2, () => failing(3));
  });
  assert.deepEqual(await stored(db), [1]);
});

test("a transaction that is aborted after its callback, and before its commit, rolls back", async () => {
  await using db = await openWith("CREATE TABLE t (n)");
  const controller = new AbortController();
  const transaction = db.transaction((tx) => {
    add(tx, 1).then(() => controller.abort(new RangeError()));
    tx.value("SELECT 1").catch(() => {});
  }, { signal: controller.signal });
  await rejects(transaction, "RangeError");
  assert.deepEqual(await stored(db), []);
});

test("a cancelled executeMany stops the query that its source waits for", {
  ignore: !can.interrupt,
}, async () => {
  await using db = await openWith("CREATE TABLE t (n)", { queryTimeout: 10_000 });
  const inner = Promise.withResolvers();
  async function* source() {
    yield [1];
    await db.value(RUNAWAY).catch(inner.resolve);
  }
  const error = await rejects(
    db.executeMany("INSERT INTO t VALUES (?)", source(), { timeout: 200 }),
    "SQLITE_INTERRUPT",
  );
  assert.deepEqual([(await inner.promise).message, await stored(db)], [error.message, []]);
});

test("a source that goes on after its executeMany was cancelled writes nothing", async () => {
  await using db = await openWith("CREATE TABLE t (n)");
  const controller = new AbortController();
  const [resumed, late] = [Promise.withResolvers(), Promise.withResolvers()];
  async function* source() {
    await add(db, 1);
    controller.abort(new RangeError());
    await resumed.promise;
    late.resolve(add(db, 2));
    yield [3];
  }
  await rejects(db.executeMany("INSERT INTO t VALUES (?)", source(), controller), "RangeError");
  resumed.resolve();
  await rejects(late.promise, "CLOSED");
  assert.deepEqual(await stored(db), []);
});
