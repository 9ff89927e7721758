import { Process } from "../../src/cli/process.ts";
import {
  assert,
  can,
  column,
  open,
  openWith,
  outcomes,
  range,
  rejects,
  RUNAWAY,
  tempDir,
  test,
} from "../helpers.ts";

const SCHEMA = `CREATE TABLE t (id INTEGER PRIMARY KEY, name VARCHAR(9) UNIQUE, at DATETIME);
  INSERT INTO t VALUES (1, 'a', 5)`;
const spelt = ({ columns }) => columns.map(({ name, type }) => `${name} ${type}`).join();

test("result gives the rows of values and the columns of a prepared statement", async () => {
  await using db = await openWith(SCHEMA);
  for (
    const [sql, params] of [
      ["SELECT * FROM t WHERE id = ?", [1]],
      ["SELECT name, name, id + ? FROM t WHERE 0", [1]],
      ["VALUES (1, 'x')"],
      ["PRAGMA table_info(t)"],
      ["EXPLAIN QUERY PLAN SELECT * FROM t"],
      ["UPDATE t SET at = 5 RETURNING *"],
      ["UPDATE t SET at = 5 WHERE 0 RETURNING at, 1 AS one"],
      ["UPDATE t SET at = 5"],
      ["-- nothing"],
    ]
  ) {
    const columns = await (await db.prepare(sql)).columns();
    const rows = await db.values(sql, params);
    const expected = { columns, rows, ...await db.execute(sql, params) };
    for (const _ of range(2)) {
      const result = await db.result(sql, params);
      assert.deepEqual(result, expected, sql);
      for (const each of result.columns) each.type = "changed by the caller";
    }
    assert.equal(db.inTransaction, false);
  }
  const inserted = await db.result("INSERT INTO t (id) VALUES (7) RETURNING id", [], {
    integers: "bigint",
  });
  assert.deepEqual([inserted.rows, inserted.changes, inserted.lastInsertRowId], [[[7n]], 1, 7n]);
});

test("result describes a statement once while the schema stays", async () => {
  await using db = await openWith(SCHEMA);
  const read = () => db.result("SELECT at FROM t");
  await read();
  const { write } = Process.prototype;
  const sent = [];
  Process.prototype.write = function (text) {
    if (this.pid === db.pid) sent.push(text);
    write.call(this, text);
  };
  try {
    assert.equal(spelt(await read()), "at DATETIME");
  } finally {
    Process.prototype.write = write;
  }
  assert.equal(sent.length, can.interrupt ? 1 : 2);
});

test("result follows another connection's change of a type, for reads and writes", async () => {
  using dir = tempDir();
  await using db = await openWith("CREATE TABLE t (a T0)", { databasePath: dir.db });
  await using other = await open({ databasePath: dir.db });
  const runs = [
    () => db.result("SELECT a FROM t"),
    () => db.result("SELECT * FROM t"),
    () => db.result("INSERT INTO t VALUES (1) RETURNING a"),
    () => db.result("INSERT INTO t VALUES (1) RETURNING *"),
    () => db.transaction((tx) => tx.result("SELECT a FROM t")),
  ];
  for (const [i, run] of runs.entries()) {
    assert.equal(spelt(await run()), `a T${i}`);
    await other.execute(`DROP TABLE t; CREATE TABLE t (a T${i + 1})`);
    const result = await run();
    assert.equal(spelt(result), `a T${i + 1}`);
    assert.equal(await other.value("SELECT count(*) FROM t"), result.changes);
  }
});

test("result's columns are those of its rows while the schema races with it", async () => {
  using dir = tempDir();
  const options = { databasePath: dir.db, pragmas: { journal_mode: "WAL", synchronous: "OFF" } };
  const make = (n) => `CREATE TABLE t (a T${n}); INSERT INTO t VALUES (${n})`;
  await using db = await openWith(make(0), options);
  await using other = await open(options);
  let changing = true;
  const changes = (async () => {
    for (const n of range(60)) await other.execute(`BEGIN; DROP TABLE t; ${make(n)}; COMMIT`);
    changing = false;
  })();
  while (changing) {
    const { columns, rows } = await db.result("SELECT a FROM t");
    assert.equal(columns[0].type, `T${rows[0][0]}`);
  }
  await changes;
});

test("result follows temporary, attached and rolled-back schemas, in the order of its calls", async () => {
  using dir = tempDir();
  await using db = await openWith("CREATE TABLE t (a MAIN)", { databasePath: dir.db });
  await using other = await open({ databasePath: dir.db });
  const read = (table = "t") => db.result(`SELECT a FROM ${table}`).then(spelt);
  const seen = [read(), db.execute("CREATE TEMP TABLE t (a TEMPO)"), read()];
  seen.push(db.execute("DROP TABLE temp.t"), read());
  const types = (await Promise.all(seen)).filter((each) => typeof each === "string");
  assert.deepEqual(types, ["a MAIN", "a TEMPO", "a MAIN"]);

  // Both leave the schema with the same version.
  await db.execute("BEGIN; DROP TABLE t; CREATE TABLE t (a UNDONE)");
  assert.equal(await read(), "a UNDONE");
  await db.execute("ROLLBACK");
  await other.execute("DROP TABLE t; CREATE TABLE t (a KEPT)");
  assert.equal(await read(), "a KEPT");

  for (const each of [db, other]) await each.execute("ATTACH ? AS aux", [`${dir.path}/aux.db`]);
  for (const type of ["ONE", "TWO"]) {
    await other.execute(`DROP TABLE IF EXISTS aux.u; CREATE TABLE aux.u (a ${type})`);
    assert.equal(await read("u"), `a ${type}`);
  }
});

test("a write through result fails, and keeps or undoes its rows, as through values", async () => {
  const schema = `${SCHEMA}; CREATE TABLE child (t REFERENCES t DEFERRABLE INITIALLY DEFERRED)`;
  await using a = await openWith(schema);
  await using b = await openWith(schema);
  for (
    const sql of [
      "INSERT OR FAIL INTO t (name) VALUES ('b'), ('a') RETURNING id",
      "INSERT OR ROLLBACK INTO t (name) VALUES ('c'), ('a') RETURNING id",
      "INSERT INTO t (id) VALUES (20), ('x') RETURNING id",
      "INSERT INTO child VALUES (99) RETURNING t",
      "INSERT INTO missing VALUES (1) RETURNING *",
      "SELECT readfile('x')",
    ]
  ) {
    const [got, expected] = await outcomes([a.result(sql), b.values(sql)]);
    assert.match(expected, /^SQLITE_/);
    assert.equal(got, expected, sql);
    assert.equal(a.inTransaction, false);
    const stored = (db) => column(db, "SELECT id FROM t UNION ALL SELECT t FROM child");
    assert.deepEqual(await stored(a), await stored(b), sql);
  }
});

test("result can be timed out", { ignore: !can.interrupt }, async () => {
  await using db = await open();
  await rejects(db.result(`${RUNAWAY} UNION SELECT 1`, [], { timeout: 20 }), "SQLITE_INTERRUPT");
  assert.equal(db.inTransaction, false);
});
