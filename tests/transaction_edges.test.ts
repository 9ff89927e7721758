import { assert, column, openWith, rejects, test } from "./helpers.ts";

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
