/** The schema is pinned by transactions and locks of the library's own. None of that may show. */

import {
  agree,
  assert,
  can,
  column,
  open,
  Oracle,
  outcomes,
  rejects,
  sleep,
  tempDir,
  test,
} from "./helpers.ts";

for (const [name, options] of [["", {}], [" under authorize", { authorize: () => true }]]) {
  test(`a write that fails halfway${name} leaves what it would leave natively`, async () => {
    using dir = tempDir();
    await using db = await open({ databasePath: dir.db, ...options });
    using oracle = new Oracle();
    const schema = `CREATE TABLE t (id INTEGER PRIMARY KEY);
      CREATE TABLE s (a INT) ${can.strictTables ? "STRICT" : ""}`;
    await db.execute(schema);
    oracle.exec(schema);
    for (const returning of ["", "RETURNING *"]) {
      for (
        const write of [
          "INSERT OR IGNORE INTO t VALUES (1), ('x')",
          "INSERT INTO s VALUES (1), ('x')",
          "INSERT OR FAIL INTO t VALUES (2), (3), (3)",
          "UPDATE OR REPLACE t SET id = iif(id = 2, 7, 'x')",
          "DELETE FROM t",
        ]
      ) {
        await agree(db, oracle, `${write} ${returning}`);
        await agree(db, oracle, "SELECT * FROM t UNION ALL SELECT * FROM s");
      }
    }
  });
}

const INSERT = "INSERT INTO t VALUES (?)";
const FIRST_WRITES = {
  executeMany: async (tx) => (await tx.executeMany(INSERT, [[1], [2], [3]])).changes,
  "a prepared statement": async (tx) =>
    (await (await tx.prepare(`${INSERT}, (2), (3)`)).execute([1])).changes,
};

for (const [name, write] of Object.entries(FIRST_WRITES)) {
  test(`in a deferred transaction, ${name} waits for another connection's lock`, async () => {
    using dir = tempDir();
    await using db = await open({ databasePath: dir.db, pragmas: { journal_mode: "WAL" } });
    await using other = await open({ databasePath: dir.db });
    await other.execute("CREATE TABLE t (n)");
    await other.execute("BEGIN IMMEDIATE; INSERT INTO t VALUES (0)");
    const [changes] = await outcomes([
      db.transaction(write, { mode: "deferred" }),
      sleep(150).then(() => other.execute("COMMIT")),
    ]);
    assert.deepEqual([changes, await column(db, "SELECT n FROM t")], [3, [0, 1, 2, 3]]);
  });
}

test("executeMany in a deferred transaction counts its own rows, and names the one that fails", async () => {
  using dir = tempDir();
  await using db = await open({ databasePath: dir.db });
  await using other = await open({ databasePath: dir.db });
  await db.execute("CREATE TABLE t (n UNIQUE); CREATE TABLE log (n)");
  const insert = (...ns) =>
    db.transaction((tx) => tx.executeMany(INSERT, ns.map((n) => [n])), { mode: "deferred" });
  assert.equal((await insert(1, 2)).changes, 2);
  assert.equal((await rejects(insert(1, 3), "SQLITE_CONSTRAINT_UNIQUE")).index, 0);
  assert.equal((await rejects(insert(3, 4, 1, 5), "SQLITE_CONSTRAINT_UNIQUE")).index, 2);
  await other.execute("CREATE TRIGGER r AFTER INSERT ON t BEGIN INSERT INTO log VALUES (1); END");
  assert.equal((await insert(3, 4, 5)).changes, 3);
});
