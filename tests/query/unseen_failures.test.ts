/** A write that fails must be heard of, even by a caller who never asked. */

import {
  assert,
  column,
  openPool,
  openWith,
  outcomes,
  rejects,
  runScript,
  tempDir,
  test,
} from "../helpers.ts";

const SCHEMA = "CREATE TABLE t (n UNIQUE)";
const INSERT = "INSERT INTO t VALUES (?)";
const stored = (db) => column(db, "SELECT n FROM t");

const FAILING = {
  "the sql tag": (db) => db.sql`INSERT INTO t VALUES (${1})`,
  "execute": (db) => db.execute(INSERT, [1]),
  "get": (db) => db.get(`${INSERT} RETURNING n`, [1]),
  "executeMany": (db) => db.executeMany(INSERT, [[1]]),
  "a nested transaction": (db) => db.transaction(() => db.execute(INSERT, [1])),
  "a value that cannot be bound": (db) => db.sql`INSERT INTO t VALUES (${{}})`,
};

test("a transaction rolls back over a failed write that nobody looked at", async () => {
  await using shell = await openWith(SCHEMA);
  await using pool = await openPool();
  await pool.execute(SCHEMA);
  for (const db of [shell, pool]) {
    for (const [name, fail] of Object.entries(FAILING)) {
      const results = await outcomes([(tx) => tx, () => db].map((pick) =>
        db.transaction((tx) => {
          tx.sql`INSERT INTO t VALUES (1)`;
          fail(pick(tx));
        })
      ));
      for (const code of results) assert.match(code, /UNIQUE|TypeError/, name);
      assert.deepEqual(await stored(db), [], name);
    }
  }
});

test("a transaction goes on after a failure that was caught, or a read's", async () => {
  await using db = await openWith(SCHEMA);
  for (const fail of Object.values(FAILING)) {
    await db.transaction(async (tx) => {
      await tx.execute("DELETE FROM t; INSERT INTO t VALUES (1)");
      fail(tx).catch(() => {});
      tx.sql`SELECT nope`;
      const late = fail(tx);
      await tx.execute(INSERT, [2]);
      await assert.rejects(async () => await late);
      await rejects(Array.fromAsync(tx.query(INSERT, [1])), "SQLITE_CONSTRAINT_UNIQUE");
    });
    assert.deepEqual(await stored(db), [1, 2]);
  }
});

const ENDINGS = {
  "on close": "await db.close(); await sleep(); console.log('closed');",
  "when its rows are garbage": "gc(); await sleep(); console.log('closed');",
  "when the program ends": "",
};

for (const [when, ending] of Object.entries(ENDINGS)) {
  test(`outside a transaction, it is an unhandled rejection ${when}`, async () => {
    using dir = tempDir();
    const code = `
      process.on("unhandledRejection", (reason) => console.log(reason.sql));
      const sleep = () => new Promise((resolve) => setTimeout(resolve, 20));
      const db = await lib.Shell.create({ sqliteProgram: program });
      await db.execute("${SCHEMA}; INSERT INTO t VALUES (1)");
      (() => void db.query("INSERT INTO t VALUES (1)"))();
      const late = db.query("INSERT INTO t VALUES (1 + 0)");
      db.query("SELECT nope");
      await db.value("SELECT 1");
      await sleep();
      await late.catch(() => {});
      ${ending}`;
    const printed = await runScript(dir, code, ["--allow-run", "--v8-flags=--expose-gc"]);
    assert.equal(printed, `INSERT INTO t VALUES (1)${ending && "\nclosed"}`);
  });
}
