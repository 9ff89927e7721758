import { sql } from "../mod.ts";
import { assert, ENDLESS, open, openWith, Oracle, rejects } from "./helpers.ts";

const SCHEMA = "CREATE TABLE t (id INTEGER PRIMARY KEY, name VARCHAR(9), misc)";

Deno.test("a statement has the methods of a shell", async () => {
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

Deno.test("a statement joins the transaction that it is called from", async () => {
  await using db = await openWith(SCHEMA);
  const insert = await db.prepare("INSERT INTO t (id) VALUES (1)");
  const twice = db.transaction(async () => [await insert.execute(), await insert.execute()]);
  await rejects(twice, "SQLITE_CONSTRAINT_PRIMARYKEY");
  assert.equal(await db.value("SELECT count(*) FROM t"), 0);
});

Deno.test("prepare rejects bad SQL, and runs nothing, not even a pragma", async () => {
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

Deno.test("columns gives the names and declared types that node:sqlite gives", async () => {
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

Deno.test("the sql tag binds values, and splices fragments, names and lists", async () => {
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

Deno.test("nothing but a real fragment becomes SQL in a template", async () => {
  await using db = await open();
  await rejects(db.sql`SELECT ${{ text: "1", values: [] }}`, "TypeError");
  await rejects(db.all({ text: "SELECT 1", values: [] }), "TypeError");
  await rejects(db.sql`SELECT ${[1, 2]}`, "TypeError");
  await rejects(db.sql`SELECT '${"quoted"}'`, "RangeError", /Too many/);
  await rejects(db.sql`SELECT ${1}1`, "SQLITE_ERROR", /syntax error/);
  await rejects(db.sql("SELECT 1"), "TypeError", /template tag/);
  assert.throws(() => sql.list("abc"), TypeError);
});
