/** The same random work goes to a shell and to `node:sqlite`, which must not be told apart. */

import { fc, forAll, joined, text, value } from "../fuzz.ts";
import { agree, assert, can, open, openWith, Oracle, range, resultOf, test } from "../helpers.ts";

test("any values come back, and are stored, as node:sqlite has them", async () => {
  await using db = await open();
  using oracle = new Oracle();
  await forAll(1500, fc.array(value, { minLength: 1, maxLength: 4 }), async (values) => {
    const stored = "CASE typeof(v) WHEN 'real' THEN '' ELSE hex(v) END";
    const rows = `SELECT column1 AS v FROM (VALUES ${values.map(() => "(?)")})`;
    await agree(db, oracle, `SELECT v, typeof(v), ${stored} FROM (${rows})`, values);
  });
});

/** Only what every version of SQLite evaluates alike, so that a difference can only be ours. */
const plainValue = fc.oneof(
  fc.constantFrom(null, 0.5, -1.25, 0.1, "1", "a", "A", "a%", "", "t", "'--", Uint8Array.of(49)),
  fc.integer({ min: -2, max: 3 }),
);
const gap = fc.constantFrom("", "", " ", "\n", "/**/", " -- ?\n");
const { expression } = fc.letrec((self) => {
  const e = self("expression");
  const shape = (...parts) =>
    fc.tuple(...parts.map((part) => typeof part === "string" ? fc.constant(part) : part))
      .map((list) => list.join(""));
  const operator = fc.constantFrom(
    ...["+", " - ", "*", "=", "<", ">=", "<>", "&", " AND ", " OR ", " IS ", " IS NOT "],
  );
  return {
    expression: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom("?", "?", "?", "a", "b", "c"),
      shape(e, gap, operator, gap, e),
      shape(fc.constantFrom("-?", "+?", "1-?", "~?", "(NOT?)", "? COLLATE nocase", "(?)")),
      shape("(", e, ")"),
      shape("(", e, " IN (", e, ",", gap, e, "))"),
      shape("(", e, " BETWEEN?AND?)"),
      shape(fc.constantFrom("typeof", "abs", "likely"), "(", e, ")"),
      shape("coalesce(", e, ",", e, ")"),
      shape("CASE ", e, " WHEN?THEN ", e, " END"),
      shape("CAST(", e, " AS ", fc.constantFrom("INT", "REAL"), ")"),
      shape("(SELECT", gap, " ", e, ")"),
      shape("((", e, ",?)<(?,", e, "))"),
    ),
  };
});

/** Each `$` is an expression. */
const POSITIONS = [
  "SELECT $, $ FROM t",
  "SELECT rowid FROM t WHERE $",
  "SELECT rowid FROM t ORDER BY $, rowid DESC",
  "SELECT count(*) FROM t GROUP BY $ HAVING count(*) > ? ORDER BY 1",
  "SELECT rowid FROM t WHERE b LIKE ? OR b GLOB ? LIMIT ? OFFSET ?",
  "SELECT count(*) OVER (PARTITION BY $ ORDER BY rowid ROWS 1 PRECEDING) FROM t ORDER BY rowid",
  "SELECT count(*) FILTER (WHERE $) FROM t",
  "WITH v (x, y) AS (VALUES (?, ?), (?, ?)) SELECT x = b, y < a FROM v, t ORDER BY 1, 2",
  "UPDATE t SET c = $ WHERE $ RETURNING typeof(c), c, ?",
  "INSERT INTO t VALUES (?, ?, ?) RETURNING a, c",
  "INSERT INTO t SELECT $, 'x', $ FROM t RETURNING a, c",
];

test("a placeholder acts as a bound one does wherever it stands", async () => {
  const schema = `CREATE TABLE t (a INT, b TEXT, c);
    INSERT INTO t VALUES (1, '1', 1), (0, 'a', '1'), (NULL, 'A', 0.5), (2, NULL, x'31')`;
  await using db = await openWith(schema);
  using oracle = new Oracle();
  oracle.exec(schema);
  const statement = fc.tuple(
    fc.constantFrom(...POSITIONS),
    fc.array(expression, { minLength: 3, maxLength: 3 }),
    fc.array(plainValue, { minLength: 9, maxLength: 9 }),
  );
  await forAll(1500, statement, async ([position, expressions, pool]) => {
    let at = 0;
    const sql = position.replaceAll("$", () => expressions[at++]);
    const count = sql.replaceAll("-- ?", "").split("?").length - 1;
    const params = range(count).map((i) => pool[i % pool.length]);
    // Whether LIKE and GLOB match a blob depends on how SQLite was built.
    if (sql.includes("LIKE") && params.some(ArrayBuffer.isView)) return;
    oracle.exec("BEGIN");
    try {
      await Promise.all([db.execute("BEGIN"), agree(db, oracle, sql, params)]);
    } finally {
      oracle.exec("ROLLBACK");
      await db.execute("ROLLBACK");
    }
  });
});

const quoted = (quote) => text.map((s) => quote + s.replaceAll(quote, quote + quote) + quote);
const space = joined(
  fc.oneof(
    fc.constantFrom(" ", "\n", "\r\n", "\t", "\f", "\uFEFF ", "---\n", "/***/"),
    text.map((s) => `--${s.replaceAll("\n", " ")}\n`),
    text.map((s) => `/*${s.replaceAll("*/", "")} */`),
  ),
  2,
).map((s) => ` ${s}`);
const name = fc.oneof(quoted('"'), quoted("`"), text.map((s) => `[${s.replaceAll("]", "")}]`));
const words = (...parts) =>
  fc.tuple(...parts.flatMap((part) => [typeof part === "string" ? fc.constant(part) : part, space]))
    .map((list) => list.join(""));
const insert = words("INSERT INTO t VALUES (", quoted("'"), ")");
const scriptStatement = fc.oneof(
  { arbitrary: insert, weight: 4 },
  words("CREATE TABLE", name, "(", name, "DEFAULT", quoted("'"), ")"),
  words(
    "CREATE",
    "TRIGGER",
    name,
    "AFTER DELETE ON t BEGIN",
    insert,
    ";",
    "SELECT CASE 1 WHEN 1 THEN 1 END;",
    "END",
  ),
  words("SELECT 6", "\n/\n", "2 AS", name),
  words("DELETE FROM t WHERE rowid = 1"),
  space,
);

test("a script, whole or cut anywhere, does what it does in node:sqlite", async () => {
  await using db = await open();
  const state = "SELECT name, sql FROM sqlite_master UNION ALL SELECT rowid, v FROM t";
  const scripts = fc.tuple(joined(scriptStatement, 6, ";"), fc.option(fc.nat(), { freq: 2 }));
  await forAll(400, scripts, async ([whole, cut]) => {
    const script = cut === null ? whole : whole.slice(0, cut % (whole.length + 1)).toWellFormed();
    const setUp = "BEGIN; CREATE TABLE t (v UNIQUE)";
    using oracle = new Oracle();
    oracle.exec(setUp);
    await db.execute(setUp);
    try {
      const ours = await resultOf(() => db.execute(script));
      assert.equal(ours.failed, (await resultOf(() => oracle.exec(script)))?.failed);
      await agree(db, oracle, state);
    } finally {
      await db.execute("ROLLBACK");
    }
  });
});

const SOUP = [
  ...[
    "SELECT ",
    "1",
    "a",
    " ",
    "\n",
    "\r",
    "\v",
    ";",
    ",",
    "(",
    ")",
    "'",
    '"',
    "`",
    "[",
    "]",
    "x'",
  ],
  ...["-", "/", "*", ".", "\\", "go", "+", "e", "!", "é", "\uFEFF", " END", "EXPLAIN ", "\x1a"],
  "CREATE TRIGGER r INSERT ON t BEGIN ",
];

test("any soup of tokens is split as SQLite splits it, and never hangs the CLI", async () => {
  await using db = await openWith("CREATE TABLE t (a)");
  await forAll(1500, joined(fc.constantFrom(...SOUP), 10), async (soup) => {
    const script = `INSERT INTO t SELECT ${soup}`;
    using oracle = new Oracle();
    oracle.db.exec("CREATE TABLE t (a)");
    const ours = await resultOf(() => db.execute(script));
    const theirs = await resultOf(() => oracle.exec(script));
    try {
      // The wording of a name that is not found has changed between versions.
      const loosely = (message) => message?.replace(/^no such column[^]*/, "no such column");
      assert.equal(loosely(ours.failed), loosely(theirs?.failed));
      await agree(db, oracle, "SELECT count(*) FROM t");
    } finally {
      await db.execute("DROP TRIGGER IF EXISTS r; DELETE FROM t");
    }
  });
});

test("executeMany equals its rows run one by one, under any conflict clause", async () => {
  await using db = await open();
  const small = fc.option(fc.integer({ min: 0, max: 6 }), { freq: 8 });
  const scenario = fc.record({
    key: fc.constantFrom("", "INTEGER PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT", "UNIQUE"),
    other: fc.constantFrom(
      "",
      "NOT NULL DEFAULT 1",
      "CHECK (b < 6)",
      "UNIQUE ON CONFLICT REPLACE",
      "TEXT",
    ),
    reference: fc.constantFrom("", "", "REFERENCES p", "REFERENCES u (id) ON DELETE CASCADE"),
    verb: fc.constantFrom("INSERT", "INSERT OR IGNORE", "REPLACE", "INSERT OR FAIL"),
    sets: fc.array(fc.tuple(small, small), { maxLength: 8 }),
  });
  await forAll(300, scenario, async ({ key, other, reference, verb, sets }) => {
    const schema = `BEGIN; CREATE TABLE p (id PRIMARY KEY); INSERT INTO p VALUES (1), (2), (3), (4);
      CREATE TABLE u (id ${key}, b ${other} ${key && reference});
      CREATE TABLE child (id ${key && "REFERENCES u (id)"}); INSERT INTO p VALUES (5); SAVEPOINT s`;
    const sql = `${verb} INTO u VALUES (?, ?)`;
    using oracle = new Oracle();
    oracle.exec(schema);
    await db.execute(schema);
    try {
      const expected = await resultOf(() =>
        sets.reduce((sum, set) => sum + oracle.run(sql, set).changes, 0n)
      );
      if (expected.failed) oracle.exec("ROLLBACK TO s");
      const ours = await resultOf(async () => BigInt((await db.executeMany(sql, sets)).changes));
      assert.deepEqual(ours, expected);
      if (!expected.failed) await agree(db, oracle, "SELECT last_insert_rowid()");
      await agree(db, oracle, "SELECT rowid, * FROM u ORDER BY 1");
      if (key.endsWith("AUTOINCREMENT")) await agree(db, oracle, "SELECT * FROM sqlite_sequence");
    } finally {
      await db.execute("ROLLBACK");
    }
  });
});

const { step } = fc.letrec((self) => ({
  step: fc.oneof(
    { maxDepth: 2 },
    fc.record({
      kind: fc.constantFrom("insert", "insert", "many", "read", "bad", "aborted", "leave", "fatal"),
      n: fc.nat(12),
    }),
    {
      arbitrary: fc.record({ kind: fc.constantFrom("leave a write", "script"), n: fc.nat(12) }),
      weight: 1,
    },
    fc.record({
      kind: fc.constant("transaction"),
      steps: fc.array(self("step"), { maxLength: 4 }),
      throws: fc.boolean(),
    }),
  ),
}));
const SQL = {
  insert: (n) => `INSERT INTO t VALUES (${n}) RETURNING n`,
  fatal: (n) => `INSERT OR ROLLBACK INTO t VALUES (${n}) RETURNING n`,
  read: () => "SELECT total(n) FROM t",
  bad: () => "SELECT nope",
  leave: () => "SELECT count(*) FROM t UNION ALL SELECT 0 FROM wide a, wide b",
  "leave a write": (n) => `INSERT INTO t VALUES (${n}), (${n} + 100) RETURNING n`,
  many: (n) => `INSERT INTO t VALUES (${n}), (${n} + 1)`,
  script: (n) => `INSERT INTO t VALUES (${n}); INSERT INTO t VALUES (${n} + 1)`,
};

/** Makes all the calls at once. */
function onShell(db, steps) {
  const call = async ({ kind, n, steps, throws }) => {
    if (kind === "aborted") {
      const controller = new AbortController();
      const result = db.value(SQL.insert(n), [], { signal: controller.signal });
      controller.abort();
      return await result;
    }
    if (kind === "many") {
      return void await db.executeMany("INSERT INTO t VALUES (?)", [[n], [n + 1]]);
    }
    if (kind === "script") return void await db.execute(SQL.script(n));
    if (kind.startsWith("leave")) {
      for await (const [first] of db.query(SQL[kind](n), [], { arrays: true })) return first;
    }
    if (kind !== "transaction") return await db.value(SQL[kind](n));
    let inner;
    const ending = db.transaction(async () => {
      inner = await onShell(db, steps);
      if (throws) throw new Error();
    });
    return await ending.then(() => ({ committed: inner }), () => ({ undone: inner }));
  };
  return Promise.all(steps.map((step) => call(step).catch(() => "failed")));
}

/** Makes them one after another. Nothing runs in a transaction that SQLite has rolled back. */
function onOracle(oracle, steps, nested = false) {
  const call = ({ kind, n, steps, throws }) => {
    const lost = nested && !oracle.db.isTransaction;
    if (kind === "transaction" && lost) return { undone: undefined };
    if (kind === "aborted" || lost) throw new Error();
    if (kind === "many" || kind === "script") return oracle.exec(SQL[kind](n));
    if (kind === "leave") return Number(oracle.values("SELECT count(*) FROM t")[0][0]);
    if (kind !== "transaction") return Number(oracle.values(SQL[kind](n))[0][0]);
    oracle.exec("SAVEPOINT s");
    const inner = onOracle(oracle, steps, true);
    if (!oracle.db.isTransaction) return { undone: inner };
    oracle.exec(throws ? "ROLLBACK TO s; RELEASE s" : "RELEASE s");
    return throws ? { undone: inner } : { committed: inner };
  };
  return steps.map((step) => {
    try {
      return call(step);
    } catch {
      return "failed";
    }
  });
}

test("calls, errors, transactions, aborts and early exits, all at once, act as in sequence", async () => {
  // Enough rows that leaving early sometimes takes a signal, where the CLI can be signalled.
  const wide = range(can.interrupt ? 300 : 50).map((i) => `(${i})`);
  await using db = await openWith(`CREATE TABLE t (n UNIQUE); CREATE TABLE wide AS VALUES ${wide}`);
  await forAll(150, fc.array(step, { maxLength: 10 }), async (steps) => {
    using oracle = new Oracle();
    oracle.exec("CREATE TABLE t (n UNIQUE)");
    await db.execute("DELETE FROM t");
    assert.deepEqual(await onShell(db, steps), onOracle(oracle, steps));
    await agree(db, oracle, "SELECT n FROM t ORDER BY rowid");
    assert.equal(db.inTransaction, false);
  });
});
