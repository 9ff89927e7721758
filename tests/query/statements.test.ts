import { sql } from "../../mod.ts";
import {
  assert,
  column,
  COUNT,
  ENDLESS,
  open,
  openWith,
  Oracle,
  rejects,
  resultOf,
  tempDir,
  test,
  upTo,
} from "../helpers.ts";

const SCHEMA = "CREATE TABLE t (id INTEGER PRIMARY KEY, name VARCHAR(9), misc)";

test("a statement has the methods of a shell", async () => {
  await using db = await openWith(SCHEMA);
  const insert = await db.prepare("INSERT INTO t (name, misc) VALUES (:name, :name)");
  assert.deepEqual([insert.readonly, insert.parameterCount], [false, 1]);
  assert.deepEqual(await insert.execute({ name: "a" }), { changes: 1, lastInsertRowId: 1 });
  assert.equal((await insert.executeMany([["b"], ["c"]])).changes, 2);
  const text = "SELECT name FROM t WHERE id >= ?; ";
  const select = await db.prepare(text);
  assert.deepEqual([select.sql, select.readonly], [text, true]);
  assert.deepEqual(await select.all([3]), [{ name: "c" }]);
  assert.deepEqual(await Array.fromAsync(select.query([3])), [{ name: "c" }]);
  assert.deepEqual(await select.get([1]), { name: "a" });
  assert.deepEqual(await select.values([2]), [["b"], ["c"]]);
  assert.deepEqual([await select.bind([2]).value(), await select.value([1])], ["b", "a"]);
  assert.throws(() => select.bind([]), RangeError);
  await rejects(select.bind([2]).value([1]), "TypeError", /already has its values/);
});

test("a statement joins the transaction that it is called from", async () => {
  await using db = await openWith(SCHEMA);
  const insert = await db.prepare("INSERT INTO t (id) VALUES (1)");
  const twice = db.transaction(async () => [await insert.execute(), await insert.execute()]);
  await rejects(twice, "SQLITE_CONSTRAINT_PRIMARYKEY");
  assert.equal(await db.value("SELECT count(*) FROM t"), 0);
});

test("prepare rejects bad SQL, and runs nothing, not even a pragma", async () => {
  await using db = await openWith(SCHEMA);
  await rejects(db.prepare("SELECT nope FROM t"), "SQLITE_ERROR", "no such column: nope");
  await rejects(db.prepare("PRAGMA foreign_keys = = 1"), "SQLITE_ERROR", /syntax error/);
  await rejects(db.prepare("SELECT readfile(?)"), "SQLITE_AUTH");
  const effects = ["DROP TABLE t", "BEGIN", "ATTACH ? AS other", "VACUUM", ENDLESS, ""];
  const pragmas = ["PRAGMA foreign_keys = OFF", "EXPLAIN PRAGMA main.foreign_keys(0)"];
  for (const text of [...effects, ...pragmas]) await db.prepare(text);
  assert.equal(await db.value("PRAGMA foreign_keys"), 1);
  assert.deepEqual([db.inTransaction, await db.all("SELECT * FROM t")], [false, []]);
});

test("columns gives the names and declared types that node:sqlite gives", async () => {
  await using db = await openWith(SCHEMA);
  using oracle = new Oracle();
  oracle.exec(SCHEMA);
  const queries = [
    'SELECT *, id, name AS "it\'s\nodd", 1 + 1, ?, CAST(id AS TEXT) FROM t LIMIT ?',
    "SELECT name FROM (SELECT * FROM t) UNION SELECT 1 ORDER BY 1; -- comment",
    "VALUES (1, 2)",
    ENDLESS,
    "DELETE FROM t",
  ];
  for (const text of queries) {
    const expected = oracle.db.prepare(text).columns().map(({ name, type }) => ({ name, type }));
    assert.deepEqual(await (await db.prepare(text)).columns(), expected);
  }
  assert.deepEqual(await db.all("SELECT 1 AS a"), [{ a: 1 }]);
});

test("the sql tag binds values, and splices fragments, names and lists", async () => {
  await using db = await open();
  const table = sql.identifier('odd "name"; --');
  await db.execute(sql`CREATE TABLE ${table} (a); INSERT INTO ${table} VALUES (0)`);
  await db.executeMany(sql`INSERT INTO ${table} VALUES (?)`, [[1], [2], ["'); --"]]);
  const filter = sql`a IN ${sql.list([1, 2, "'); --"])} AND a <> ${1}`;
  const rows = await db.sql`SELECT a FROM ${table} WHERE ${filter} ORDER BY a ${sql.raw("DESC")}`;
  assert.deepEqual(rows, [{ a: "'); --" }, { a: 2 }]);
  assert.equal(await db.value(sql`SELECT ${1} IN ${sql.list([])}`), 0);
  assert.equal(await (await db.prepare(sql`SELECT ${6} * ${7}`)).value(), 42);
  assert.deepEqual((await db.batch([{ sql: sql`SELECT ${1} AS a` }]))[0].rows, [{ a: 1 }]);
});

test("nothing but a real fragment becomes SQL in a template", async () => {
  await using db = await open();
  await rejects(db.sql`SELECT ${{ text: "1", values: [] }}`, "TypeError");
  await rejects(db.all({ text: "SELECT 1", values: [] }), "TypeError");
  await rejects(db.sql`SELECT ${[1, 2]}`, "TypeError");
  await rejects(db.sql`SELECT '${"quoted"}'`, "RangeError", /Too many/);
  await rejects(db.sql`SELECT ${1}1`, "SQLITE_ERROR", /syntax error/);
  await rejects(db.sql("SELECT 1"), "TypeError", /template tag/);
  assert.throws(() => sql.list("abc"), TypeError);
});

test("reader and columns know all that gives rows, and run no write", async () => {
  const schema = `${SCHEMA}; INSERT INTO t (id) VALUES (1)`;
  await using db = await openWith(schema);
  using oracle = new Oracle();
  oracle.exec(schema);
  const ours = await column(db, "PRAGMA pragma_list");
  // These set something for the oracle's whole process.
  const pragmas = oracle.values("PRAGMA pragma_list").flat()
    .filter((name) => ours.includes(name) && !/_directory|heap_limit/.test(name));
  const texts = [
    ...["SELECT 1 WHERE 0", "", "BEGIN", "DELETE FROM t", "CREATE TABLE u AS SELECT 1"],
    "INSERT OR IGNORE INTO main.t (name) VALUES (?) RETURNING *, id + ? AS next -- comment",
    'UPDATE OR FAIL "t" SET name = (SELECT 1) RETURNING name, upper(name);',
    "WITH replace AS (SELECT 1 AS a) DELETE FROM t RETURNING id, (SELECT a FROM replace) AS a",
    ...[
      "EXPLAIN DELETE FROM t",
      "EXPLAIN QUERY PLAN SELECT 1",
      "PRAGMA nope",
      "PRAGMA table_info(t)",
    ],
    ...pragmas.flatMap((name) => [`PRAGMA ${name}`, `PRAGMA ${name} = 1`]),
  ];
  for (const text of texts) {
    using fresh = new Oracle();
    fresh.exec(schema);
    const native = await resultOf(() => text === "" ? [] : fresh.db.prepare(text).columns());
    if (native.failed) continue;
    const statement = await db.prepare(text);
    assert.deepEqual(
      [statement.reader, (await statement.columns()).map(({ name }) => name)],
      [native.length > 0, native.map(({ name }) => name)],
      text,
    );
  }
  const returning = await db.prepare("DELETE FROM t RETURNING name");
  assert.deepEqual(await returning.columns(), [{ name: "name", type: "VARCHAR(9)" }]);
  assert.deepEqual(await db.values("SELECT id, query_only FROM t, pragma_query_only"), [[1, 0]]);
});

test("expand gives the SQL with plain literals", async () => {
  await using db = await open();
  const statement = await db.prepare(" SELECT 1-:a, :b, '?', :c, :a /* :b */ LIMIT:d");
  const params = { a: -1, b: "it's", c: 1 / 3, d: Uint8Array.of(255) };
  const expected = ` SELECT 1- -1, 'it''s', '?', ${1 / 3}, -1 /* :b */ LIMIT x'ff'`;
  assert.deepEqual([statement.expand(params), statement.bind(params).expand()], [
    expected,
    expected,
  ]);
  assert.equal((await db.prepare(sql`SELECT ${0.1 + 0.2}`)).expand(), `SELECT ${0.1 + 0.2}`);
  assert.throws(() => statement.expand({}), RangeError);
});

test("profile runs a statement and gives SQLite's counters", async () => {
  using dir = tempDir();
  await using db = await openWith(`CREATE TABLE n AS ${upTo(100)}`, { databasePath: dir.db });
  const profile = async (text, params?) => await (await db.prepare(text)).profile(params);
  const { duration, vmSteps, ...scan } = await profile("SELECT * FROM n WHERE x > ? ORDER BY -x", [
    90,
  ]);
  assert.deepEqual(scan, { rows: 10, fullScanSteps: 99, sorts: 1, autoIndexes: 0 });
  assert(duration > 0 && vmSteps > 300);
  assert.equal((await profile("SELECT 1 FROM n a, n b WHERE a.x = b.x")).autoIndexes, 99);
  assert.equal((await profile("INSERT INTO n SELECT x FROM n")).fullScanSteps, 99);
  await rejects(profile("SELECT abs(-9223372036854775807 - x) FROM n"), "SQLITE_ERROR", /overflow/);
  assert.equal(await db.value("SELECT count(*) FROM n"), 200);
});

test("a column keeps its name, and its alias, among words that are keywords elsewhere", async () => {
  const schema = "CREATE TABLE t (x, end, window); INSERT INTO t VALUES ('a', 1, 2)";
  await using db = await openWith(schema);
  using oracle = new Oracle();
  oracle.exec(schema);
  const columns = [
    ...["? LIKE x", "? NOT GLOB 'a'", "? || end", "? || t.end", "? end", "? window", "? NOT NULL"],
    ...["CASE WHEN end > ? THEN end END", "CASE ? WHEN 1 THEN 2 END end", "? IS NOT window"],
    ...["max(?) OVER w", "max(?) OVER w w", "max(?) OVER ()", "max(?) FILTER (WHERE 1) OVER w"],
    ...["-? NOT BETWEEN -1 AND +x", "NOT EXISTS (SELECT ?)", "? NOT IN (1) 'a'", "? AS window"],
  ];
  for (const column of columns) {
    const sql = `SELECT ${column} FROM t WINDOW w AS ()`;
    assert.deepEqual(await db.get(sql, ["v"]), { ...oracle.db.prepare(sql).get("v") }, sql);
  }
});

test("prepare does not run a query whose text looks like an unknown function", async () => {
  await using db = await open({ queryTimeout: 2000 });
  assert((await db.prepare(`${COUNT} SELECT count(*), 'unknown(-1)' FROM c`)).reader);
});
