import {
  agree,
  assert,
  can,
  exec,
  open,
  openWith,
  Oracle,
  program,
  range,
  rejects,
  test,
  withOracle,
} from "../helpers.ts";

const bytes = Uint8Array.from(range(256));
const controls = String.fromCharCode(...range(31).map((i) => i + 1), 127);

test("every kind of value is stored with its type and read back exactly", async () => {
  await using db = await openWith("CREATE TABLE t (v)");
  const same = (type, values) => values.map((value) => [value, type, value]);
  const cases = [
    ...[null, undefined, NaN].map((value) => [value, "null", null]),
    ...same("integer", [0, -1, 2 ** 53 - 1, 1 - 2 ** 53, 2n ** 53n, 2n ** 63n - 1n, -(2n ** 63n)]),
    ...[[-0, 0], [5n, 5], [true, 1], [false, 0]].map(([value, out]) => [value, "integer", out]),
    ...same("real", [0.1, -2.5, 1 / 3, 12.34, 2 ** 53, 1e21, 1e-7, Infinity, -Infinity]),
    ...same("text", ["", "A", "it's", '"', "\\", "\\n\\0", "a\r\nb\r", controls, "é😀", "\uFEFFx"]),
    ...same("text", [
      "\x01\\u0001",
      "\x01'",
      "x'41'",
      "NULL",
      "Inf",
      "unistr('a')",
      "long".repeat(999),
    ]),
    [new Date("2020-01-02T03:04:05.006Z"), "text", "2020-01-02T03:04:05.006Z"],
    ...same("blob", [new Uint8Array(), Uint8Array.of(65), bytes]),
    [bytes.buffer, "blob", bytes],
    [new DataView(bytes.buffer, 3, 2), "blob", Uint8Array.of(3, 4)],
    [new Uint16Array(bytes.buffer, 2, 1), "blob", Uint8Array.of(2, 3)],
  ];
  for (const [value] of cases) await db.execute("INSERT INTO t VALUES (?)", [value]);
  const expected = cases.map(([, type, out]) => [type, out]);
  assert.deepEqual(await db.values("SELECT typeof(v), v FROM t"), expected);
});

test("a double is bound bit for bit, even where SQLite would misparse its decimal form", async () => {
  await using db = await open();
  const doubles = [
    5e-324,
    -2.2250738585072014e-308,
    Number.MAX_VALUE,
    0.1 + 0.2,
    1e23,
    123456.7891,
  ];
  for (
    const value of [
      ...doubles,
      ...range(300).map((i) => Math.sqrt(i + 0.5) * 10 ** (i - 150)),
    ]
  ) {
    if (Number.isSafeInteger(value)) continue;
    const [bits, back] = (await db.values("SELECT ieee754_to_blob(?1), ?1", [value]))[0];
    assert.equal(new DataView(bits.buffer).getFloat64(0), value);
    if (can.printAllDoubles) assert.equal(back, value);
  }
});

test("integers can all be read as bigints, and a whole REAL stays a number", async () => {
  await using db = await openWith("CREATE TABLE t (v)", { integers: "bigint" });
  assert.deepEqual(await db.values("SELECT 1, -7, 2.0, 1e20"), [[1n, -7n, 2, 1e20]]);
  assert.equal(await db.value("SELECT 1", [], { integers: "auto" }), 1);
  assert.deepEqual(await db.execute("INSERT INTO t VALUES (1)"), {
    changes: 1,
    lastInsertRowId: 1n,
  });
  assert.equal(db.lastInsertRowId, 1n);
});

test("column names may repeat, be __proto__, look like indexes or hold anything", async () => {
  await using db = await open();
  const row = `SELECT 1 AS b, 2 AS "1", 3 AS b, 4 AS __proto__, 5 AS "a,""'\r\n\\", 6 AS ""`;
  const sql = `${row} UNION ALL ${row}`;
  assert.deepEqual(await db.values(sql), [[1, 2, 3, 4, 5, 6], [1, 2, 3, 4, 5, 6]]);
  for (const object of await db.all(sql)) {
    assert.equal(Object.getPrototypeOf(object), Object.prototype);
    const entries = [["1", 2], ["b", 3], ["__proto__", 4], [`a,"'\r\n\\`, 5], ["", 6]];
    assert.deepEqual(Object.entries(object), entries);
  }
});

test("bad values reject before anything runs, and name their parameter", async () => {
  await using db = await openWith("CREATE TABLE t (a, b)");
  const insert = (params) => db.execute("INSERT INTO t VALUES (:a, :b)", params);
  await rejects(insert({ a: 1, b: 2n ** 63n }), "RangeError", /:b .*64 bits/);
  await rejects(insert({ a: new Date(NaN), b: 1 }), "RangeError", /:a .*invalid Date/);
  await rejects(insert({ a: 1 }), "RangeError", /:b has no value/);
  await rejects(insert([1]), "RangeError", /Too few values: parameter :b/);
  await rejects(insert([1, 2, 3]), "RangeError", /Too many values/);
  await rejects(insert(undefined), "RangeError", /Too few/);
  if (!can.report) await rejects(insert({ a: 1, b: "a\0b" }), "TypeError", /:b .*U\+0000/);
  for (const b of [{}, [], () => {}, Symbol(), new Map()]) {
    await rejects(insert({ a: 1, b }), "TypeError", /Parameter :b is an? /);
  }
  for (const params of ["ab", 5, new Map(), bytes]) await rejects(insert(params), "TypeError");
  await rejects(db.value("SELECT :constructor", {}), "RangeError");
  await rejects(db.value("SELECT ?0", []), "SQLITE_ERROR", /variable number/);
  assert.equal(await db.value("SELECT count(*) FROM t"), 0);
});

test("placeholders are numbered and named as SQLite does it", async () => {
  await using db = await open();
  assert.deepEqual(await db.values("SELECT ?2, ?, ?1, :a, :a", [1, 2, 3, 4]), [[2, 3, 1, 4, 4]]);
  const named = { a: 1, "@b": 2, $c: 3, é: 4, spare: {} };
  assert.deepEqual(await db.values("SELECT :a, @b, $c, $a, :é", named), [[1, 2, 3, 1, 4]]);
  const hidden = `SELECT '?', 1 AS "?", 2 AS [:a], 3 AS \`@b\`, /* ? */ ? -- ?`;
  assert.deepEqual(await db.values(hidden, [9]), [["?", 1, 2, 3, 9]]);
});

test("values are taken when the call is made", async () => {
  await using db = await open();
  const params = [Uint8Array.of(1)];
  const result = db.value("SELECT ?", params);
  params[0][0] = 2;
  assert.deepEqual(await result, Uint8Array.of(1));
});

test(
  "a bound value acts as it does in node:sqlite where a literal would not",
  withOracle,
  async () => {
    const schema =
      "CREATE TABLE t (a INT, b TEXT); INSERT INTO t VALUES (2, '1'), (1, '5'), (5, 'x')";
    await using db = await openWith(schema);
    using oracle = new Oracle();
    oracle.exec(schema);
    const cases = [
      ["SELECT 1-?", [-1]],
      ["SELECT -?, ? COLLATE nocase, ~?", [-1, -2, -3]],
      ["SELECT a FROM t ORDER BY ?", [1]],
      ["SELECT a FROM t ORDER BY (?), +?, -?", [1, 1, -1]],
      ["SELECT count(*) FROM t GROUP BY ?", [7]],
      ["SELECT ? AND count(*) FROM t", [0]],
      ["SELECT a FROM t WHERE b = ? OR a = ?", [5, "2"]],
      ["SELECT a FROM t WHERE a IN (?, ?) LIMIT?OFFSET?", [1, 5, 1, 1]],
      ["SELECT ?e1, ?'a'", [1, "b"]],
      ["SELECT sum(a) OVER (ORDER BY a RANGE ? PRECEDING) FROM t", [1.1]],
      // A value is never a name, or any other part of the syntax.
      ["SELECT * FROM ?", ["t"]],
      ["SELECT x?", ["41"]],
      ["SELECT 1 AS ?", ["a"]],
      ["SELECT a ? FROM t", ["b"]],
      ["SELECT 1 = ?.a FROM t", ["t"]],
      ["SELECT 1 NOT ?", [null]],
      ["SELECT 1 IN ?", ["t"]],
      ["INSERT INTO t (?) VALUES (1)", ["a"]],
      ["PRAGMA user_version = ?", [1]],
      ["CREATE VIEW v AS SELECT ?", [1]],
      ["CREATE TABLE u (a DEFAULT ?)", [1]],
    ];
    for (const [sql, params] of cases) await agree(db, oracle, sql, params);
  },
);

test("a bound value does not sway the affinity of a compound subquery", async () => {
  // The answer depends on SQLite's version, so the CLI's own binding is the oracle here.
  const schema = "CREATE TABLE t (a INT); INSERT INTO t VALUES (5)";
  const sql = "SELECT count(*) FROM (SELECT a FROM t UNION ALL SELECT :v LIMIT 9) WHERE a = '5'";
  const { stdout } = await exec(program, [":memory:", schema, ".parameter set :v 5", sql]);
  await using db = await openWith(schema);
  assert.equal(String(await db.value(sql, { v: 5 })), stdout.trimEnd());
});

test("bound values can use indexes", async () => {
  await using db = await openWith("CREATE TABLE t (a TEXT, b); CREATE INDEX i ON t (a)");
  for (const where of ["a = ?", "a GLOB ?", "a BETWEEN ?1 AND ?1", "a IN (?)", "? = a"]) {
    const plan = await db.get(`EXPLAIN QUERY PLAN SELECT b FROM t WHERE ${where}`, ["ab*"]);
    assert.match(plan.detail, /SEARCH .*USING INDEX i/, where);
  }
});

test("text round-trips in a UTF-16 database", async () => {
  await using db = await openWith("CREATE TABLE t (v)", { pragmas: { encoding: "UTF-16be" } });
  const text = `é😀'${controls}\r\n`;
  await db.execute("INSERT INTO t VALUES (?)", [text]);
  assert.equal(await db.value("PRAGMA encoding"), "UTF-16be");
  assert.deepEqual(await db.values("SELECT v, hex(substr(v, 1, 1)) FROM t"), [[text, "00E9"]]);
});

test(
  "invalid UTF-8 is read as node:sqlite reads it, and on a stock CLI U+0000 ends stored text",
  withOracle,
  async () => {
    await using db = await open();
    using oracle = new Oracle();
    await agree(db, oracle, "SELECT CAST(x'61ff62' AS TEXT), CAST(x'e2' AS TEXT), ?", ["\ud800"]);
    const cut = await db.values(
      "SELECT v, CAST(v AS BLOB) FROM (SELECT 'a' || char(0) || 'b' AS v)",
    );
    assert.deepEqual(cut, [[can.report ? "a\0b" : "a", Uint8Array.of(97, 0, 98)]]);
  },
);

test("-0.0 loses its sign", async () => {
  await using db = await open();
  assert.deepEqual(await db.all("SELECT -0.0 AS zero"), [{ zero: 0 }]);
});
