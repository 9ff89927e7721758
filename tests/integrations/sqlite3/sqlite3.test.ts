// What needs the real package, or its consumers, is in tests/ecosystem/sqlite3.

import { AsyncLocalStorage } from "node:async_hooks";
import { Buffer } from "node:buffer";
import process from "node:process";
import { DatabaseSync } from "node:sqlite";
import { promisify } from "node:util";
import sqlite3 from "../../../integrations/sqlite3.ts";
import { backends } from "../../../integrations/sqlite3/backend.ts";
import { liftLiterals } from "../../../integrations/sqlite3/sql_text.ts";
import { releaseFor } from "../../../src/binary/release.ts";
import {
  assert,
  can,
  extension,
  program,
  range,
  readBytes,
  rejects,
  tempDir,
  test,
} from "../../helpers.ts";

process.env.SQLITE_SHELL_PROGRAM = program;

const call = (target, method, ...args) => promisify(target[method]).apply(target, args);

function open(path = ":memory:") {
  const db = new sqlite3.Database(path);
  return Object.assign(db, { [Symbol.asyncDispose]: () => call(db, "close") });
}

test("values, counters and errors are those of the sqlite3 package", async () => {
  await using db = open();
  await call(db, "exec", "CREATE TABLE t (id INTEGER PRIMARY KEY, a UNIQUE, b, c)");
  const insert = "INSERT INTO t VALUES (7, $a, $b, $c)";
  const run = await new Promise((resolve) =>
    db.run(insert, { $a: new Date(5), $b: Buffer.from("x") }, function () {
      resolve([this.lastID, this.changes]);
    })
  );
  assert.deepEqual(run, [7, 1]);
  assert.deepEqual(await call(db, "all", "SELECT * FROM t"), [{
    id: 7,
    a: 5,
    b: Buffer.from("x"),
    c: null,
  }]);
  const message = "SQLITE_CONSTRAINT: UNIQUE constraint failed: t.id";
  assert.equal(
    (await rejects(call(db, "run", insert), "SQLITE_CONSTRAINT", message))
      .errno,
    19,
  );
});

test("a bigint is bound as an integer, where the package would store NULL", async () => {
  await using db = open();
  const row = await call(db, "get", "SELECT CAST(? AS TEXT) AS n", 2n ** 60n + 1n);
  assert.deepEqual(row, { n: "1152921504606846977" });
});

test("serialized writes share commits, and call back in order", async () => {
  using dir = tempDir();
  await using db = open(dir.db);
  await call(db, "exec", "CREATE TABLE t (n)");
  const commits = async () => new DataView((await readBytes(dir.db)).buffer).getUint32(24);
  const before = await commits();
  const ids = [];
  db.serialize(() => {
    for (const n of range(50)) {
      db.run("INSERT INTO t VALUES (?)", n, function () {
        ids.push(this.lastID - 1);
      });
    }
  });
  await call(db, "wait");
  assert.deepEqual(ids, range(50));
  assert(await commits() - before < 25);
});

test("each gives its rows after earlier callbacks, and waits for none of them", async () => {
  await using db = open();
  await call(db, "exec", "CREATE TABLE t (n)");
  const seen = [];
  db.each("SELECT * FROM missing", (error) => seen.push(error.code));
  db.run("INSERT INTO t VALUES (1), (2)", () => seen.push("inserted"));
  db.each("SELECT n FROM t", (_, { n }) => seen.push(n));
  await call(db, "run", "DELETE FROM t");
  assert.deepEqual(seen, ["SQLITE_ERROR", "inserted", 1, 2]);
});

test("waiting calls of table_info share one query, but never across a change", async () => {
  using dir = tempDir();
  await using db = open(dir.db);
  await call(db, "exec", "CREATE TABLE t (a)");
  const { session } = backends.get(db);
  const run = session.run;
  let queries = 0;
  session.run = (...args) => (queries++, run.apply(session, args));
  const ask = () => range(5).map(() => call(db, "all", "PRAGMA table_info(t)"));
  const [before, , after] = [ask(), db.run("ALTER TABLE t ADD b"), ask()];
  const answers = await Promise.all([...before, ...after]);
  assert.deepEqual(answers.map((rows) => rows.length), [1, 1, 1, 1, 1, 2, 2, 2, 2, 2]);
  assert.notEqual(answers[0][0], answers[1][0]);
  assert.equal(queries, 3);
  await using other = open(dir.db);
  await call(other, "run", "ALTER TABLE t ADD c");
  assert.equal((await call(db, "all", "PRAGMA table_info(t)")).length, 3);
});

test("queries that differ only in what WHERE compares with have one text", () => {
  const query = (id, name) => `SELECT a = 1 FROM t WHERE (id >= ${id} AND name = ${name}) LIMIT 1;`;
  assert.deepEqual(liftLiterals(query(7, "'it''s'")), {
    sql: query("? ", "? "),
    params: [7, "it's"],
  });
});

test("a query gives SQLite's own result, whatever its literals", async () => {
  const schema = `CREATE TABLE t (a, b TEXT, c INTEGER, d COLLATE NOCASE);
    CREATE INDEX partial ON t (c) WHERE a = 1;
    INSERT INTO t VALUES (1, 1, 1, 'x'), ('1', '01', 5000000000, 'it''s'), (2, '', 0, 'X')`;
  await using db = open();
  await call(db, "exec", schema);
  const oracle = new DatabaseSync(":memory:");
  oracle.exec(schema);
  const values = "1 '1' 01 5000000000 'X' 'it''s' '' 1.0 0x1 -1 1e0 x'31' 't'.a 1||'' 'a'1 1a '?'";
  const shapes = [
    ...["a", "b", "c", "d"].map((column) => `SELECT * FROM t WHERE ${column} = @`),
    "SELECT a = @, count(*) FILTER (WHERE b <> @) FROM t WHERE c>=@ GROUP BY a = @ ORDER BY 1",
    "SELECT c FROM t INDEXED BY partial WHERE a = @",
    "SELECT * FROM (SELECT b = @ FROM t WHERE a < @) WHERE 1 = 1 UNION SELECT c = @ FROM t ORDER BY 1",
    "SELECT c = @ FROM t WHERE a = @ UNION SELECT 2 ORDER BY c = @",
    "SELECT a FROM t WHERE a = @ -- AND b = 2",
  ];
  for (const shape of shapes) {
    for (const sql of values.split(" ").map((value) => shape.replaceAll("@", value))) {
      const expected = await Promise.resolve().then(() => oracle.prepare(sql).all()).catch(() =>
        "error"
      );
      const actual = await call(db, "all", sql).catch(() => "error");
      assert.equal(JSON.stringify(actual), JSON.stringify(expected), sql);
    }
  }
  oracle.close();
});

test("a callback runs in the async context of its call", async () => {
  await using db = open();
  const storage = new AsyncLocalStorage();
  const seen = range(3).map((n) =>
    new Promise((resolve) =>
      storage.run(n, () => db.get("SELECT 1", () => resolve(storage.getStore())))
    )
  );
  assert.deepEqual(await Promise.all(seen), range(3));
});

test("what a CLI can't do, and bad input, fail with a clear error", async () => {
  await using db = open();
  const unsupported = { code: "UNSUPPORTED", message: /^The sqlite3 CLI cannot/ };
  assert.throws(() => db.on("change", () => {}), unsupported);
  assert.throws(() => db.once("change", () => {}), unsupported);
  assert.throws(() => db.configure("limit", sqlite3.LIMIT_ATTACHED, 0), unsupported);
  assert.throws(() => db.backup("copy.db", "temp", "main", true), unsupported);
  assert.throws(() => db.run(1), { message: "SQL query expected" });
  if (!can.report) await rejects(call(db, "get", "SELECT ?", "a\0b"), "TypeError", /U\+0000/);
  if (can.report) assert.deepEqual(await call(db, "get", "SELECT ? AS v", "a\0b"), { v: "a\0b" });
  await rejects(call(db, "get", "SELECT 1\0"), "TypeError", /U\+0000/);
  await rejects(call(db, "exec", "SELECT ?"), "RangeError", /Too few values/);
  const error = await new Promise((resolve) =>
    new sqlite3.Database("file::memory:?cache=shared", 6 | sqlite3.OPEN_URI, resolve)
  );
  assert.equal(error.code, "UNSUPPORTED");
});

test("calls on a database that did not open get its error, and do not hang", async () => {
  using dir = tempDir();
  const db = new sqlite3.Database(`${dir.path}/missing/a.db`, () => {});
  await rejects(call(db, "all", "SELECT 1"), "SQLITE_CANTOPEN");
  await rejects(call(db, "close"), "SQLITE_CANTOPEN");
});

test("a statement's next row is refused if its first is no longer the first", async () => {
  await using db = open();
  await call(db, "exec", "CREATE TABLE t (n); INSERT INTO t VALUES (1), (2), (3)");
  const statement = db.prepare("SELECT n FROM t WHERE n > ?");
  assert.deepEqual(await call(statement, "get", 0), { n: 1 });
  await call(db, "run", "DELETE FROM t WHERE n = 1");
  await rejects(call(statement, "get"), "SQLITE_ABORT", /rows have changed/);
});

test("an extension is loaded for one database, which keeps its data and settings", {
  ignore: !extension("vec"),
}, async () => {
  using dir = tempDir();
  for (const path of [":memory:", dir.db]) {
    await using db = open(path);
    await using other = open(path);
    await call(db, "exec", "PRAGMA foreign_keys = ON; CREATE TABLE t AS SELECT 1 AS n");
    await rejects(call(db, "loadExtension", `${dir.path}/missing`), "SQLITE_ERROR");
    await call(db, "loadExtension", extension("vec"));
    const sql =
      "SELECT n, vec_length('[1, 2]') AS length, foreign_keys FROM t, pragma_foreign_keys";
    assert.deepEqual(await call(db, "get", sql), { n: 1, length: 2, foreign_keys: 1 });
    await rejects(call(other, "get", "SELECT vec_version()"), "SQLITE_ERROR");
    await call(other, "run", "CREATE TEMP TABLE mine (n)");
    await rejects(call(other, "loadExtension", extension("vec")), "UNSUPPORTED", /temporary table/);
  }
});

test("verbose adds the caller to an error's stack", async () => {
  await using db = open();
  assert.equal(sqlite3.verbose(), sqlite3);
  const error = await new Promise(function theCaller(resolve) {
    db.run("nonsense", resolve);
  });
  assert.match(error.stack, /^Error: SQLITE_ERROR: near "nonsense"[^]*theCaller/);
});

test("VERSION is that of the pinned release", () => {
  const [major, minor, patch] = sqlite3.VERSION.split(".").map(Number);
  assert.equal(sqlite3.VERSION_NUMBER, major * 1e6 + minor * 1e3 + patch);
  assert(releaseFor({}, "linux-x64").key.startsWith(`${sqlite3.VERSION}-`));
});
