/** The library rewrites statements to bind values and to stop early. None of that may show. */

import { compile, piecesOf } from "../../src/sql/mod.ts";
import { fc, forAll } from "../fuzz.ts";
import {
  agree,
  assert,
  extension,
  open,
  openWith,
  Oracle,
  random,
  range,
  rejects,
  resultOf,
  test,
  upTo,
  withOracle,
} from "../helpers.ts";
import { spyOnShells } from "../pool/helpers.ts";

const SCHEMA = "CREATE TABLE t (x); INSERT INTO t VALUES (1)";

test("get, value and columns work on a virtual table that objects to a LIMIT", async () => {
  await using db = await open({ unsafe: true });
  await db.loadExtension(extension("vec"));
  await db.execute(`CREATE VIRTUAL TABLE v USING vec0(e float[1]);
    INSERT INTO v (rowid, e) VALUES (1, '[1]'), (2, '[2]'), (3, '[9]')`);
  const sql = "SELECT rowid, distance FROM v WHERE e MATCH ? AND k = ?";
  const columns = await (await db.prepare(sql)).columns();
  assert.deepEqual(columns.map(({ name }) => name), ["rowid", "distance"]);
  const [nearest, after] = await Promise.all([
    db.get(sql, ["[8]", 2]),
    db.execute("DELETE FROM v WHERE rowid = 3"),
  ]);
  assert.deepEqual([nearest, after.changes], [{ rowid: 3, distance: 1 }, 1]);
  assert.equal(await db.value(sql, ["[8]", 2]), 2);
  // Older versions do not tell the table of a LIMIT, and then both fail alike.
  const limited = "SELECT rowid FROM v WHERE e MATCH '[0]' LIMIT 2";
  assert.deepEqual(
    await resultOf(() => db.value(limited)),
    await resultOf(async () => (await db.values(limited))[0][0]),
  );
});

test("an insert of thousands of doubles stores each bit for bit", async () => {
  await using db = await openWith("CREATE TABLE t (a, b)");
  const next = random(1);
  const values = range(32_000).map((i) => (next() - 0.5) * 10 ** (i % 40 - 10) / 3);
  await db.execute(`INSERT INTO t VALUES ${range(16_000).map(() => "(?, ?)")}`, values);
  const stored = await db.values("SELECT ieee754_to_blob(a), ieee754_to_blob(b) FROM t");
  assert.deepEqual(stored.flat().map((bits) => new DataView(bits.buffer).getFloat64(0)), values);
  // Arithmetic is what takes quadratic time to compile.
  const program = await db.all(
    `EXPLAIN INSERT INTO t VALUES ${range(500).map(() => "(?, ?)")}`,
    values.slice(0, 1000),
  );
  assert.equal(program.filter(({ opcode }) => /Divide|Multiply/.test(opcode)).length, 0);
});

test("a column without an alias is named after its placeholders, not their values", async () => {
  await using db = await openWith(SCHEMA);
  using oracle = new Oracle();
  oracle.exec(SCHEMA);
  const column = fc.constantFrom(
    ...["?", "x = ?", "?+1", "abs( ? )", "? IS NULL", "? || 'a\"b'", "? AS a", "? b", "? 'c'"],
    ...["CASE WHEN ? THEN 1 END", "CASE ? WHEN 1 THEN 1 END d", "? = t.x", "(SELECT ?)", "x"],
    ...["? /* why */", "? IN (1, ?)", "? COLLATE nocase", "CAST(? AS INT)", "? AND x"],
  );
  const place = fc.constantFrom(
    "SELECT $, $ FROM t",
    "SELECT DISTINCT $,$\nFROM t WHERE 1",
    "SELECT * FROM (SELECT $ FROM t), (SELECT 1 AS one)",
    "SELECT $ FROM t UNION ALL SELECT $ FROM t",
    "UPDATE t SET x = 1 RETURNING $, $",
  );
  await forAll(200, fc.tuple(place, column, column), async ([text, ...columns]) => {
    const sql = text.replaceAll("$", () => columns.shift());
    // Which text names a column of RETURNING has changed between versions.
    if (/RETURNING.*t\.x/.test(sql)) return;
    const params = range(sql.split("?").length - 1).map(() => 5);
    const names = oracle.db.prepare(sql).columns().map(({ name }) => name);
    assert.deepEqual(Object.keys(await db.get(sql, params)), [...new Set(names)], sql);
  });
});

test("a compound query can be ordered by a placeholder", async () => {
  await using db = await openWith(SCHEMA);
  using oracle = new Oracle();
  oracle.exec(SCHEMA);
  for (const value of [5, -1, "a", null]) {
    for (const term of [":v", ":v + x", "x = :v"]) {
      await agree(db, oracle, `SELECT ${term} FROM t UNION SELECT 0 ORDER BY ${term}`, {
        v: value,
      });
    }
  }
});

test("prepare rejects a function that does not exist", async () => {
  await using db = await openWith(SCHEMA);
  for (
    const sql of ["SELECT lenght('a')", "UPDATE t SET x = lenght(?)"]
  ) {
    await rejects(db.prepare(sql), "SQLITE_ERROR", /no such function: lenght/);
  }
});

test(
  "a long list of doubles matches as bound values do, and compiles in linear time",
  withOracle,
  async () => {
    const schema = `CREATE TABLE n (r REAL, t TEXT, i INTEGER, b); CREATE INDEX by_r ON n (r);
    INSERT INTO n SELECT column1, column1, column1, column1
    FROM (VALUES (1 / 7.0), (2 / 7.0), (0.5), (3), (NULL), ('x'), (9007199254740992))`;
    await using db = await openWith(schema);
    using oracle = new Oracle();
    oracle.exec(schema);
    const doubles = range(300).map((i) => (i + 2) / 7);
    const list = `(${doubles.map(() => "?")}, ?)`;
    for (const last of [0.5, null, 9007199254740993n, "x"]) {
      for (const test of ["r IN", "r NOT IN", "i IN", "b IN", "+r IN", "length(t) IN"]) {
        await agree(db, oracle, `SELECT rowid, ${test} ${list} FROM n`, [...doubles, last]);
        await agree(db, oracle, `SELECT rowid FROM n WHERE ${test} ${list} ORDER BY 1`, [
          ...doubles,
          last,
        ]);
      }
    }
    const frame = `SELECT count(*) OVER (ORDER BY r RANGE ? PRECEDING) FROM n WHERE r IN ${list}`;
    await agree(db, oracle, frame, [1 / 3, ...doubles, 0.5]);

    const { template } = compile(`SELECT * FROM n WHERE r IN ${list}`);
    const sent = [...piecesOf(template.fill(template.bind([...doubles, 0.5], "arithmetic")))].join(
      "",
    );
    assert.match(sent, /IN \(VALUES \(ieee754_from_blob/);
    assert.doesNotMatch(sent, /\d\.[*/]/);
  },
);

test("a value in an expression leaves no placeholder, but still bounds a window's frame", async () => {
  using spy = spyOnShells();
  await using db = await open();
  using oracle = new Oracle();
  spy.count("");
  await agree(db, oracle, "SELECT 1 + ? AS sum WHERE 2 BETWEEN ? AND ?", [1, 2, 3]);
  assert.equal(spy.count("?"), 0);
  const frame = "ROWS BETWEEN ? PRECEDING AND 1 + ? FOLLOWING";
  await agree(db, oracle, `SELECT sum(x) OVER (ORDER BY x ${frame}) FROM (${upTo(5)})`, [1, 0]);
});
