import { sql } from "../../mod.ts";
import {
  assert,
  column,
  extension,
  open,
  openPool,
  openWith,
  range,
  rejects,
  test,
} from "../helpers.ts";

test("sql.json and sql.real are values, in a template and among params", async () => {
  await using db = await open();
  const values = [
    sql.json({ a: ["it's"] }),
    sql.json(null),
    sql.real(2),
    sql.real(-(2 ** 53) + 1),
    sql.real(1 / 3),
  ];
  const expected = [['{"a":["it\'s"]}', "text"], ["null", "text"], [2, "real"], [
    -(2 ** 53) + 1,
    "real",
  ], [1 / 3, "real"]];
  for (const [i, value] of values.entries()) {
    assert.deepEqual(await db.values(sql`SELECT ${value}, typeof(${value})`), [expected[i]]);
    assert.deepEqual(await db.values("SELECT :v, typeof(:v)", { v: value }), [expected[i]]);
  }
  assert.equal(await db.value("SELECT 1-? / 2", [sql.real(-5)]), 3.5);
  assert.throws(() => sql.json(undefined), /JSON can hold/);
  assert.throws(() => sql.real("2"), /takes a number/);
});

test("sql.real gives sqlite-vec the float that it insists on", async () => {
  await using db = await open({ unsafe: true });
  await db.loadExtension(extension("vec"));
  await db.execute("CREATE VIRTUAL TABLE v USING vec0(e float[1], score float)");
  const insert = "INSERT INTO v (e, score) VALUES ('[1]', ?)";
  await rejects(db.execute(insert, [2]), "SQLITE_ERROR", /float/i);
  await db.execute(insert, [sql.real(2)]);
});

test("sql.join splices fragments and binds values", async () => {
  await using db = await open();
  assert.deepEqual(await db.values(sql`SELECT ${sql.join([1, "'); --", sql`1 + ${2}`])}`), [[
    1,
    "'); --",
    3,
  ]]);
  assert.equal(await db.value(sql`SELECT ${sql.join(new Set([1, 2, 3]), " + ")}`), 6);
  assert.equal(await db.value(sql`SELECT ${sql.join(["a", "b"], sql` || ${"-"} || `)}`), "a-b");
  assert.equal(sql.join([]).text, "");
  assert.throws(() => sql.join("abc"), TypeError);
});

const DOCUMENTS = `CREATE TABLE t (id, doc JSON, raw); INSERT INTO t VALUES
  (1, '{"a":[1]}', '[]'), (2, NULL, '[]'), (3, '5', '[]'), (4, '"[1]"', '[]')`;

test("the json option parses its columns, for every method", async () => {
  await using db = await openWith(DOCUMENTS);
  await using pool = await openPool();
  await pool.execute(DOCUMENTS);
  const docs = [{ a: [1] }, null, 5, "[1]"];
  const rows = docs.map((doc) => ({ doc, raw: "[]" }));
  const text = "SELECT doc, raw FROM t";
  const options = { json: ["doc"] };
  // At once, so that the pool bundles them.
  await Promise.all([db, ...range(20).map(() => pool)].map(async (target) => {
    assert.deepEqual(await target.all(text, [], options), rows);
    assert.deepEqual(await target.query(text, [], options), rows);
    assert.deepEqual(await Array.fromAsync(target.query(text, [], options)), rows);
    assert.deepEqual(await target.get(text, [], options), rows[0]);
    assert.deepEqual(await target.values(text, [], options), rows.map(Object.values));
    assert.deepEqual(await target.value(text, [], options), docs[0]);
    assert.deepEqual(
      (await target.batch([{ sql: "SELECT 1" }, { sql: text }], options))[1].rows,
      rows,
    );
    await rejects(target.all(text, [], { json: ["nope"] }), "RangeError", /"nope".*"doc", "raw"/);
  }));
  assert.deepEqual(await db.get("SELECT doc, doc FROM t WHERE id = 4", [], options), {
    doc: "[1]",
  });
});

test("an unknown column or bad JSON is an error that names the column", async () => {
  await using db = await openWith(`${DOCUMENTS}, (5, '{oops', x'00')`);
  const seen = [];
  const loop = async (json) => {
    for await (const { id } of db.query("SELECT * FROM t", [], { json })) seen.push(id);
  };
  await rejects(loop(["nope"]), "RangeError", /"nope"/);
  await rejects(loop(["doc"]), "SyntaxError", /"doc"/);
  assert.deepEqual(seen, [1, 2, 3, 4]);
  await rejects(db.query("SELECT * FROM t", [], { json: ["doc"] }), "SyntaxError", /"doc"/);
  await rejects(db.all("SELECT * FROM t", [], { json: ["raw"] }), "SyntaxError", /"raw".*blob/);
  await rejects(db.batch([{ sql: "DELETE FROM t RETURNING id" }], { json: ["doc"] }), "RangeError");
  await rejects(db.all("SELECT 1", [], { json: "doc" }), "TypeError", /array of column names/);
  assert.deepEqual(await column(db, "SELECT id FROM t"), [1, 2, 3, 4, 5]);
});

test("values that are passed wrongly get a hint", async () => {
  await using db = await open();
  await rejects(db.get("SELECT ?", 1), "TypeError", /in one array/);
  await rejects(db.get("SELECT ?, ?", "a", "b"), "TypeError", /in one array/);
  await rejects(db.get("SELECT ?", [{ a: 1 }]), "TypeError", /sql\.json/);
  await rejects(db.sql`SELECT 1 IN ${[1, 2]}`, "TypeError", /sql\.list/);
});

test("sql.values and sql.set write objects, whose keys are only ever names", async () => {
  const odd = 'x") VALUES (?); --';
  await using db = await open();
  await db.execute(sql`CREATE TABLE t (a, b, ${sql.identifier(odd)}, constructor)`);
  const insert = (...args) => db.values(sql`INSERT INTO t ${sql.values(...args)} RETURNING *`);
  const update = (...args) =>
    db.values(sql`UPDATE t SET ${sql.set(...args)} WHERE rowid = ${1} RETURNING *`);
  const two = sql.values([{ a: 1, b: 2 }, { b: 4, a: 3 }]);
  assert.deepEqual([two.text, two.values], ['("a", "b") VALUES (?, ?), (?, ?)', [1, 2, 3, 4]]);
  assert.deepEqual(await insert({ a: sql`1 + ${1}`, [odd]: "'" }), [[2, null, "'", null]]);
  assert.deepEqual(await insert([{ a: 1, admin: 1 }, { b: 2 }], ["a", "b", "constructor"]), [
    [1, null, null, null],
    [null, 2, null, null],
  ]);
  assert.equal(sql.set({ a: 1, c: undefined, b: null }).text, '"a" = ?, "b" = ?');
  assert.deepEqual(await update({ a: sql`a * ${5}`, b: 7, [odd]: undefined }), [[
    10,
    7,
    "'",
    null,
  ]]);
  assert.deepEqual(await update({ a: 0, b: null }, ["b", "constructor"]), [[10, null, "'", null]]);
  await rejects(update({ a: { text: "a + 1", values: [] } }), "TypeError", /cannot store/);
});

test("sql.values and sql.set refuse rows that would lose a value or make no SQL", () => {
  assert.throws(
    () => sql.values([{ a: 1 }, { a: 1, b: 2 }]),
    /index 0 and 1 differ in the key "b"/,
  );
  assert.throws(() => sql.values([{ a: 1, b: 2 }, { a: 1 }]), /differ in the key "b"/);
  assert.throws(() => sql.values([]), /at least one row/);
  assert.throws(() => sql.set({ a: undefined }), /at least one value/);
  for (const helper of [sql.values, sql.set]) {
    assert.throws(() => helper({}), RangeError);
    assert.throws(() => helper({ ROLE: "admin", role: "user" }), /"role" twice/);
    assert.throws(() => helper({ a: 1 }, "a"), /array of names/);
    for (const row of [null, "a", [[1]], new Map()]) assert.throws(() => helper(row), TypeError);
  }
});
