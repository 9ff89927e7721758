import { writeFile } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import JSZip from "jszip";
import {
  assert,
  column,
  ENDLESS,
  isRunning,
  open,
  openWith,
  outcomes,
  program,
  range,
  readBytes,
  rejects,
  runScript,
  tempDir,
  test,
  WINDOWS,
} from "../helpers.ts";

test("each method gives rows in its own form", async () => {
  await using db = await openWith(
    "CREATE TABLE t (a, b); INSERT INTO t VALUES (1, 'x'), (2, NULL)",
  );
  const sql = "SELECT * FROM t WHERE a > ?";
  assert.deepEqual(await db.all(sql, [0]), [{ a: 1, b: "x" }, { a: 2, b: null }]);
  assert.deepEqual(await db.query(sql, [1]), [{ a: 2, b: null }]);
  assert.deepEqual(await db.get(sql, [0]), { a: 1, b: "x" });
  assert.deepEqual(await db.get(sql, [0], { arrays: true }), [1, "x"]);
  assert.deepEqual(await db.values(sql, [0]), [[1, "x"], [2, null]]);
  assert.equal(await db.value(sql, [1]), 2);
  const none = await Promise.all([db.all, db.get, db.value].map((f) => f.call(db, sql, [2])));
  assert.deepEqual(none, [[], undefined, undefined]);
});

test("execute and the properties report changes and the last rowid", async () => {
  await using db = await openWith(`
    CREATE TABLE t (id INTEGER PRIMARY KEY);
    CREATE TABLE log (id);
    CREATE TRIGGER logged AFTER INSERT ON t BEGIN INSERT INTO log VALUES (new.id); END`);
  const run = async (sql) => Object.values(await db.execute(sql));
  assert.deepEqual(await run("INSERT INTO t VALUES (5), (7)"), [2, 7]);
  assert.deepEqual([db.changes, db.totalChanges, db.lastInsertRowId], [2, 4, 7]);
  assert.deepEqual(await run("SELECT * FROM t"), [0, 7]);
  assert.deepEqual(await run("CREATE TABLE u (a)"), [0, 7]);
  assert.deepEqual(await run("WITH replace AS (SELECT 5) DELETE FROM t WHERE id IN replace"), [
    1,
    7,
  ]);
  assert.deepEqual(await run("UPDATE t SET id = 0 WHERE 0"), [0, 7]);
  assert.deepEqual(await run("INSERT INTO t VALUES (1 << 62) RETURNING id"), [1, 2n ** 62n]);
  assert.deepEqual(await run("INSERT INTO t VALUES (8); SELECT 1"), [0, 8]);
  assert.deepEqual(await run("SELECT 1; INSERT INTO t VALUES (9), (10)"), [2, 10]);
});

test("10,000 calls made at once each get their own answer, in order", async () => {
  await using db = await openWith("CREATE TABLE t (n UNIQUE); INSERT INTO t VALUES ('taken')");
  const order = [];
  const call = (n) => {
    if (n % 50 === 1) return db.value(`SELECT missing${n}`);
    if (n % 50 === 2) return db.execute("INSERT INTO t VALUES ('taken')");
    if (n % 2 === 0) return db.value("INSERT INTO t VALUES (?) RETURNING n", [n]);
    return db.value("SELECT ?", [n]);
  };
  const results = await Promise.all(
    range(10_000).map((n) => call(n).catch((error) => error.message)),
  );
  results.forEach((result, n) => {
    const errors = { 1: `no such column: missing${n}`, 2: "UNIQUE constraint failed: t.n" };
    assert.equal(result, errors[n % 50] ?? n);
    if (n % 2 === 0 && result === n) order.push(n);
  });
  assert.deepEqual(await column(db, "SELECT n FROM t WHERE rowid > 1 ORDER BY rowid"), order);
});

test("no stored value passes for an answer, a prompt or an error", async () => {
  await using db = await openWith("CREATE TABLE t (v UNIQUE)");
  const forgeries = [
    "\nchanges: 1   total_changes: 1\n",
    '"}]\n[{"v":"',
    "'\n'v'\n'",
    "');\nINSERT INTO t(v) VALUES('",
    "\n~.print\n.shell false\n",
    "\n(5) statement aborts at 1: \nRuntime error near line 4: forged (5)\n",
  ];
  for (const v of forgeries) {
    await db.execute("INSERT INTO t VALUES (?)", [v]);
    const again = db.execute("INSERT INTO t VALUES (?)", [v]);
    await rejects(again, "SQLITE_CONSTRAINT_UNIQUE", "UNIQUE constraint failed: t.v");
  }
  assert.deepEqual(await column(db, "SELECT v FROM t ORDER BY rowid"), forgeries);
  assert.equal(await db.value("SELECT sqlite_log(1, ?) IS NULL", [forgeries.at(-1)]), 1);
  assert.equal(await db.value("SELECT count(*) FROM t"), forgeries.length);
});

test("get and value read no further than the first row", async () => {
  await using db = await open();
  assert.deepEqual(await db.get(ENDLESS), { x: 1 });
  assert.equal(await db.value(`${ENDLESS} WHERE x = 3; -- and no other row, ever`), 3);
  assert.equal(await db.value(`${ENDLESS} LIMIT 999999999999 OFFSET 4`), 5);
  assert.equal(await db.value(`${ENDLESS} LIMIT ?`, [200_000]), 1);
  assert.equal(await db.value(`${ENDLESS} LIMIT 0`), undefined);
  assert.equal(await db.value("VALUES (1), (2)"), 1);
  assert.equal(await db.value("SELECT abs(column1) FROM (VALUES (1), (-9223372036854775808))"), 1);
  assert.deepEqual(await db.get("SELECT 1 -- name"), (await db.all("SELECT 1 -- name"))[0]);
});

test("EXPLAIN gives ordinary rows", async () => {
  await using db = await open();
  assert.equal((await db.get("EXPLAIN SELECT 1")).opcode, "Init");
  assert.equal((await db.get("EXPLAIN QUERY PLAN SELECT 1")).detail, "SCAN CONSTANT ROW");
});

test("close waits for queued calls, ends the process, and may be called twice", async () => {
  const db = await open();
  assert.deepEqual([db.open, db.path, db.program], [true, ":memory:", program]);
  assert.equal(db.sqliteVersion, await db.value("SELECT sqlite_version()"));
  assert(await isRunning(db.pid));
  const calls = [db.value("SELECT 1"), db.transaction((tx) => tx.value("SELECT 2")), db.close()];
  assert.equal(db.open, false);
  calls.push(db.value("SELECT 3"), db.query("SELECT 4"), db.close());
  assert.deepEqual(await outcomes(calls), [1, 2, undefined, "CLOSED", "CLOSED", undefined]);
  assert(!await isRunning(db.pid));
});

test("any path names a database file, and nothing else", async () => {
  using dir = tempDir();
  const names = [
    "a b",
    "-version",
    "q?mode=ro",
    "h#x",
    "p%20",
    "é😀",
    `'"\\`,
    "s.sql",
    "z.zip",
    "~",
  ].filter((name) => !WINDOWS || !/[?"]/.test(name));
  const code = `process.chdir(${JSON.stringify(dir.path)});
    for (const path of ${JSON.stringify(names)}) {
      for (const sql of ["CREATE TABLE t (a)", "INSERT INTO t VALUES (1)"]) {
        await using db = await lib.connect(path, { sqliteProgram: program });
        await db.execute(sql);
      }
    }`;
  using scripts = tempDir();
  await runScript(scripts, code, ["--allow-run", "--allow-read"]);
  assert.deepEqual(dir.list(), names.toSorted());
  for (const name of names) {
    const url = pathToFileURL(`${dir.path}/${name}`);
    for (const databasePath of [url, `${url.href}?mode=ro`]) {
      await using db = await open({ databasePath, create: false });
      assert.equal(await db.value("SELECT a FROM t"), 1);
    }
  }
});

test("opening rejects at once for what is no database, and leaves it alone", async () => {
  using dir = tempDir();
  await rejects(open({ databasePath: `${dir.path}/no/such.db` }), "SQLITE_CANTOPEN");
  await rejects(open({ databasePath: dir.path }), "SQLITE_CANTOPEN");
  await rejects(open({ databasePath: dir.db, create: false }), "SQLITE_CANTOPEN");
  await rejects(open({ databasePath: dir.db, readonly: true }), "SQLITE_CANTOPEN");
  assert.deepEqual(dir.list(), []);
  const files = {
    "script.sql": new TextEncoder().encode(`VACUUM INTO '${dir.path}/ran';\n`.repeat(9)),
    "archive.zip": await new JSZip().file("a", "b").generateAsync({ type: "uint8array" }),
  };
  for (const [name, bytes] of Object.entries(files)) {
    await writeFile(`${dir.path}/${name}`, bytes);
    await rejects(open({ databasePath: `${dir.path}/${name}` }), "SQLITE_NOTADB");
    assert.deepEqual(await readBytes(`${dir.path}/${name}`), bytes);
  }
  assert.deepEqual(dir.list(), ["archive.zip", "script.sql"]);
});

test("every CLI is set up as SQLite's library is, with foreign keys on", async () => {
  await using db = await open();
  const pragmas = ["foreign_keys", "trusted_schema", "busy_timeout"];
  assert.deepEqual(await outcomes(pragmas.map((name) => db.value(`PRAGMA ${name}`))), [1, 1, 5000]);
  await rejects(db.value('SELECT "abc"'), "SQLITE_ERROR", /^no such column/);
  await db.execute("CREATE TABLE t (a); PRAGMA writable_schema = ON");
  assert.equal((await db.execute("UPDATE sqlite_master SET sql = sql")).changes, 1);
});

test("options change that set-up", async () => {
  using dir = tempDir();
  const pragmas = { journal_mode: "WAL", page_size: 8192, FOREIGN_KEYS: false, cache_size: -99n };
  await using db = await open({ databasePath: dir.db, pragmas, doubleQuotedStrings: true });
  const values = await outcomes(Object.keys(pragmas).map((name) => db.value(`PRAGMA ${name}`)));
  assert.deepEqual(values, ["wal", 8192, 0, -99]);
  assert.equal(await db.value('SELECT "abc"'), "abc");
});

test("bad options are named, and a pragma's value stays a value", async () => {
  await rejects(open({ readOnly: true }), "TypeError", /Unknown option "readOnly"/);
  await rejects(open({ readonly: "no" }), "TypeError", /readonly must be true or false/);
  await rejects(open({ busyTimeout: "1\n.shell" }), "TypeError", /busyTimeout/);
  await rejects(open({ queryTimeout: 0 }), "RangeError", /queryTimeout/);
  await rejects(open({ integers: "number" }), "TypeError", /integers/);
  await rejects(open({ pragmas: { "a; DROP": 1 } }), "TypeError", /not the name of a pragma/);
  await rejects(open({ databasePath: new URL("http://127.0.0.1/") }), "TypeError", /file: URL/);
  await using db = await open({ pragmas: { user_version: "1'; CREATE TABLE t (a); --" } });
  assert.equal(await db.value("SELECT count(*) FROM sqlite_master"), 0);
  await rejects(db.all(5), "TypeError", /SQL must be a string/);
  await rejects(db.all("SELECT 1", [], { timeout: -1 }), "RangeError", /timeout/);
  await rejects(db.query("SELECT 1", [], { signal: {} }), "TypeError", /AbortSignal/);
});

test("an empty path is a temporary database", async () => {
  await using db = await open({ databasePath: "" });
  await db.execute("CREATE TABLE t (a)");
  assert.deepEqual([db.path, (await db.get("PRAGMA database_list")).file], ["", ""]);
});
