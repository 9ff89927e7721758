/** At the end of its input, the CLI runs whatever part of a statement it has. */

import { runtime } from "../../src/runtime/mod.ts";
import {
  assert,
  column,
  open,
  openWith,
  Oracle,
  range,
  rejects,
  tempDir,
  test,
} from "../helpers.ts";

const SCHEMA = "CREATE TABLE t (n, note); INSERT INTO t VALUES (1, 'kept'), (2, 'kept')";
const SPACE = " ".repeat(5000);
const ROWS = range(3000).map((n) => `(${n}, 'new')`);

/** Each has a `§` where its input ends, as it would if the program died there. */
const WRITES = {
  "an UPDATE before its WHERE": (db) =>
    db.execute(`UPDATE t SET note = 'lost'${SPACE}/*§*/ WHERE 0`),
  "an INSERT between its rows": (db) => db.execute(`INSERT INTO t VALUES ${ROWS}/*§*/, (0, 0)`),
  "a DELETE with RETURNING": (db) => db.all(`DELETE FROM t${SPACE}/*§*/ WHERE 0 RETURNING n`),
  "a statement of a script": (db) => db.execute(`SELECT 1; DELETE FROM t${SPACE}/*§*/ WHERE 0`),
  "a CREATE TABLE": (db) => db.execute(`CREATE TABLE u AS SELECT * FROM t${SPACE}/*§*/ WHERE 0`),
  "a stored pragma": (db) => db.execute(`PRAGMA user_version =${SPACE}1/*§*/;`),
};

for (const [name, write] of Object.entries(WRITES)) {
  test(`${name} that does not arrive whole takes no effect`, async () => {
    using dir = tempDir();
    const { spawn } = runtime;
    runtime.spawn = (...args) => {
      const child = spawn(...args);
      const { write } = child;
      child.write = async (text) => {
        const cut = text.indexOf("\\057\\052§");
        await write.call(child, cut < 0 ? text : text.slice(0, cut));
        if (cut >= 0) await child.closeInput();
      };
      return child;
    };
    await using db = await openWith(SCHEMA, { databasePath: dir.db })
      .finally(() => runtime.spawn = spawn);
    await write(db).catch(() => {});
    await db.close();
    using oracle = new Oracle(dir.db);
    const state = `SELECT group_concat(note), (SELECT count(*) FROM sqlite_master),
      (SELECT * FROM pragma_user_version) FROM t`;
    assert.deepEqual(Object.values(oracle.db.prepare(state).get()), ["kept,kept", 1, 0]);
  });
}

test("a long write fails, and keeps or undoes its rows, as a short one does", async () => {
  const schema = `CREATE TABLE t (id INTEGER PRIMARY KEY); INSERT INTO t VALUES (1);
    CREATE TABLE child (t REFERENCES t DEFERRABLE INITIALLY DEFERRED)`;
  const run = async (space, begin) => {
    await using db = await openWith(schema);
    const seen = [];
    for (
      const sql of [
        "INSERT INTO t VALUES (2)",
        "INSERT OR FAIL INTO t VALUES (3), (1)",
        "INSERT OR ROLLBACK INTO t VALUES (4), (1)",
        "INSERT INTO child VALUES (99)",
        "INSERT INTO missing VALUES (1)",
        ...(begin ? [] : ["INSERT INTO t VALUES (5), ('x')"]),
      ]
    ) {
      // Not awaited, so that the write is queued before anyone knows of the transaction.
      if (begin && !db.inTransaction) db.execute(begin);
      const script = `SELECT 1;\n${sql.replace(" ", space)}; INSERT INTO t VALUES (NULL)`;
      for (const text of [sql.replace(" ", space), script]) {
        seen.push(await db.execute(text).catch(({ code, line }) => ({ code, line })));
        seen.push(
          db.inTransaction,
          await column(db, "SELECT id FROM t UNION ALL SELECT t FROM child"),
        );
      }
    }
    return seen;
  };
  for (const begin of ["", "BEGIN"]) {
    assert.deepEqual(await run(SPACE, begin), await run(" ", begin));
  }
});

test("a long write takes no lock that a short one would not", async () => {
  using dir = tempDir();
  await using db = await openWith(`${SCHEMA}; CREATE TEMP TABLE mine (n)`, {
    databasePath: dir.db,
    busyTimeout: 0,
  });
  await using other = await open({ databasePath: dir.db });
  await other.execute("BEGIN IMMEDIATE");
  assert.equal((await db.execute(`INSERT INTO mine VALUES${SPACE}(1)`)).changes, 1);
  await rejects(db.execute(`DELETE FROM${SPACE}t`), "SQLITE_BUSY");
  assert.equal(db.inTransaction, false);
});

test("a statement that is many times as long as the pipe arrives whole", async () => {
  await using db = await openWith("CREATE TABLE t (n)");
  await db.execute(`INSERT INTO t VALUES ${range(100_000).map((n) => `(${n})`)}`);
  assert.deepEqual(await db.values("SELECT count(*), sum(n) FROM t"), [[100_000, 4_999_950_000]]);
});
