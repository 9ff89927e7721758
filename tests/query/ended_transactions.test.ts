import { assert, can, column, openWith, outcomes, rejects, RUNAWAY, test } from "../helpers.ts";
import { poolWith, spyOnShells } from "../pool/helpers.ts";

const SCHEMA = `CREATE TABLE t (n); CREATE TRIGGER no_two BEFORE INSERT ON t WHEN new.n = 2
  BEGIN SELECT RAISE(ROLLBACK, 'no two'); END`;
const ABORTED = "SQLITE_ABORT_ROLLBACK";
const add = (db, n, columns = "n") =>
  db.result(`INSERT INTO t VALUES (?) RETURNING ${columns}`, [n]);

for (const [name, openIt] of [["shell", openWith], ["pool", poolWith]]) {
  test(`on a ${name}, result stores nothing behind SQLite's own rollback`, async () => {
    await using db = await openIt(SCHEMA);
    for (const columns of ["n", "*"]) {
      let seen;
      await rejects(
        db.transaction(async (tx) => {
          seen = await outcomes([1, 2, 3].map((n) => add(tx, n, columns)));
        }),
        "SQLITE_CONSTRAINT_TRIGGER",
      );
      assert.deepEqual(seen.slice(1), ["SQLITE_CONSTRAINT_TRIGGER", ABORTED]);
      assert.deepEqual(await column(db, "SELECT n FROM t"), []);
    }
  });

  test(`on a ${name}, restore is refused behind SQLite's own rollback`, async () => {
    await using db = await openIt(SCHEMA);
    const empty = await db.serialize();
    await add(db, 1);
    await db.transaction(async (tx) => {
      await add(tx, 2).catch(() => {});
      await rejects(db.restore(empty), ABORTED);
    }).then(assert.fail, (error) => assert.equal(error.code, "SQLITE_CONSTRAINT_TRIGGER"));
    assert.deepEqual(await column(db, "SELECT n FROM t"), [1]);
  });
}

test(
  "result stores nothing behind a timeout that was caught",
  { ignore: !can.interrupt },
  async () => {
    await using db = await openWith(SCHEMA);
    let late;
    const transaction = db.transaction(async (tx) => {
      await tx.execute(`INSERT INTO t ${RUNAWAY}`, [], { timeout: 20 }).catch(() => {});
      [late] = await outcomes([add(tx, 3)]);
    });
    await rejects(transaction, "SQLITE_INTERRUPT");
    assert.equal(late, ABORTED);
    assert.deepEqual(await column(db, "SELECT n FROM t"), []);
  },
);

test("result does not describe its columns anew in each read transaction", async () => {
  using spy = spyOnShells();
  await using db = await openWith(SCHEMA);
  const read = () =>
    db.transaction((tx) => tx.result("SELECT n AS wanted FROM t"), { mode: "read" });
  await read();
  spy.count("");
  assert.deepEqual((await read()).columns, [{ name: "wanted", type: null }]);
  assert.equal(spy.count("wanted"), 1);
});

test("a nested transaction that can't be undone takes the outer one with it", async () => {
  await using db = await openWith("CREATE TABLE t (a)");
  const failure = new Error("inner");
  const outer = db.transaction(async (tx) => {
    await tx.execute("SAVEPOINT mine");
    await tx.transaction(async (inner) => {
      await inner.execute("INSERT INTO t VALUES (1)");
      // This releases the nested transaction's own savepoint too.
      await inner.execute("RELEASE mine");
      throw failure;
    }).catch(() => {});
  });
  await assert.rejects(outer, (error) => error === failure);
  assert.equal(await db.value("SELECT count(*) FROM t"), 0);
});

test("finding that SQLite has rolled back leaves foreign_keys as it was", async () => {
  for (const foreign_keys of [0, 1]) {
    await using db = await openWith("CREATE TABLE t (a UNIQUE); BEGIN", {
      pragmas: { foreign_keys },
    });
    await rejects(
      db.execute("INSERT OR ROLLBACK INTO t VALUES (1), (1)"),
      "SQLITE_CONSTRAINT_UNIQUE",
    );
    assert.deepEqual([db.inTransaction, await db.value("PRAGMA foreign_keys")], [
      false,
      foreign_keys,
    ]);
  }
});
