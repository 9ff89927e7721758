import { Readable } from "node:stream";
import { sql } from "../../mod.ts";
import {
  agree,
  assert,
  can,
  column,
  openWith,
  Oracle,
  range,
  rejects,
  resultOf,
  sleep,
  test,
  upTo,
} from "../helpers.ts";

const SCHEMA = "CREATE TABLE t (n UNIQUE)";
const INSERT = "INSERT INTO t VALUES (?)";
const rows = (n) => range(n).map((i) => [i]);

test("executeMany takes arrays, generators and async generators", async () => {
  await using db = await openWith(SCHEMA);
  function* sync() {
    for (let n = 10; n < 30_000; n++) yield { n };
  }
  async function* later() {
    yield* [[-1], [-2]];
  }
  assert.deepEqual(await db.executeMany(INSERT, rows(10)), { changes: 10, lastInsertRowId: 10 });
  assert.equal((await db.executeMany("INSERT INTO t VALUES (:n)", sync())).changes, 29_990);
  assert.deepEqual(await db.executeMany(INSERT, later()), { changes: 2, lastInsertRowId: 30_002 });
  assert.equal((await db.executeMany("DELETE FROM t WHERE n = ?", rows(500))).changes, 500);
  assert.equal((await db.executeMany(INSERT, [])).changes, 0);
  assert.equal((await db.executeMany("SELECT ?", rows(3))).changes, 0);
});

test("executeMany reads its iterable only as fast as the rows are written", async () => {
  await using db = await openWith(SCHEMA);
  let ahead = 0;
  function* numbers() {
    for (let n = 0; n < 300_000; n++) {
      ahead = Math.max(ahead, n - db.totalChanges);
      yield [n];
    }
  }
  await db.executeMany(INSERT, numbers());
  assert(ahead < 50_000, `${ahead} rows ahead`);
});

test("executeMany is all or nothing, inside a transaction too", async () => {
  await using db = await openWith(SCHEMA);
  let closed = false;
  function* broken(last) {
    try {
      yield* rows(20_000);
      yield last();
      for (let n = 20_000;; n++) yield [n];
    } finally {
      closed = true;
    }
  }
  const attempts = async (target) => {
    await rejects(target.executeMany(INSERT, broken(() => [0])), "SQLITE_CONSTRAINT_UNIQUE");
    assert(closed);
    await rejects(target.executeMany(INSERT, broken(() => [{}])), "TypeError", /index 20000/);
    await rejects(target.executeMany(INSERT, broken(() => JSON.parse("{"))), "SyntaxError");
    await rejects(target.executeMany(INSERT, [1, 2]), "TypeError", /array or an object/);
    await rejects(target.executeMany(INSERT, 5), "TypeError", /iterable/);
  };
  await attempts(db);
  await db.transaction(async (tx) => {
    await tx.execute(INSERT, ["kept"]);
    await attempts(tx);
  });
  assert.deepEqual(await column(db, "SELECT n FROM t"), ["kept"]);
});

const ONE_BY_ONE = {
  "an upsert": [
    "CREATE TABLE t (a PRIMARY KEY, b)",
    "INSERT INTO t VALUES (?, ?) ON CONFLICT (a) DO UPDATE SET b = b + excluded.b",
  ],
  "OR IGNORE": [
    "CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, a UNIQUE, b)",
    "INSERT OR IGNORE INTO t (a, b) VALUES (?, ?)",
  ],
  "OR REPLACE": ["CREATE TABLE t (a UNIQUE, b)", "REPLACE INTO t VALUES (?, ?) -- comment"],
  "a trigger": [
    `CREATE TABLE t (a, b);
     CREATE TRIGGER r AFTER INSERT ON t BEGIN UPDATE t SET b = b + 1 WHERE a = new.a; END`,
    "INSERT INTO t VALUES (?, ?)",
  ],
  "a reference to a later row": [
    "CREATE TABLE t (a REFERENCES t, b INTEGER PRIMARY KEY)",
    "INSERT INTO t VALUES (?, ?)",
  ],
  "a broken reference before a duplicate": [
    "CREATE TABLE p (id PRIMARY KEY); CREATE TABLE t (a UNIQUE, b REFERENCES p)",
    "INSERT INTO t VALUES (?, ?)",
  ],
  "a subquery": [
    "CREATE TABLE t (a, b)",
    "INSERT INTO t VALUES (? + ?, (SELECT count(*) FROM t))",
  ],
  "a default that reads the last rowid": [
    "CREATE TABLE t (a, b, c DEFAULT (last_insert_rowid()))",
    "INSERT INTO t (a, b) VALUES (?2, ?1)",
  ],
  ...can.fts5 && {
    "a virtual table": ["CREATE VIRTUAL TABLE t USING fts5(a, b)", "INSERT INTO t VALUES (?, ?)"],
  },
};

for (const [name, [schema, sql]] of Object.entries(ONE_BY_ONE)) {
  test(`executeMany does what running one by one does, with ${name}`, async () => {
    await using db = await openWith(schema);
    using oracle = new Oracle();
    oracle.exec(`${schema}; BEGIN`);
    const sets = range(300).map((i) => [(i + 1) % 70, i]);
    const expected = await resultOf(() =>
      sets.reduce((sum, params) => sum + Number(oracle.run(sql, params).changes), 0)
    );
    oracle.exec(expected.failed ? "ROLLBACK" : "COMMIT");
    assert.deepEqual(
      await resultOf(async () => (await db.executeMany(sql, sets)).changes),
      expected,
    );
    await agree(db, oracle, "SELECT rowid, * FROM t ORDER BY rowid");
  });
}

test("the iterable of executeMany may query the same shell", async () => {
  await using db = await openWith(`${SCHEMA}; CREATE TABLE copy (n)`);
  async function* counts() {
    for (let i = 0; i < 5; i++) yield [await db.value("SELECT count(*) FROM t")];
  }
  await db.executeMany(INSERT, counts());
  await db.executeMany("INSERT INTO copy VALUES (:n)", db.query("SELECT n FROM t"));
  assert.deepEqual(await column(db, "SELECT n FROM copy"), range(5));
});

test("batch gives each statement's rows and counts, all or nothing", async () => {
  await using db = await openWith(SCHEMA);
  const results = await db.batch([
    { sql: "INSERT INTO t VALUES (?), (?) RETURNING n", params: [1, 2] },
    { sql: "SELECT count(*) AS count FROM t" },
    { sql: INSERT, params: [3] },
  ]);
  assert.deepEqual(results, [
    { rows: [{ n: 1 }, { n: 2 }], changes: 2, lastInsertRowId: 2 },
    { rows: [{ count: 2 }], changes: 0, lastInsertRowId: 2 },
    { rows: [], changes: 1, lastInsertRowId: 3 },
  ]);
  const failing = [4, 1, 5].map((n) => ({ sql: INSERT, params: [n] }));
  assert.equal((await rejects(db.batch(failing), "SQLITE_CONSTRAINT_UNIQUE")).sql, INSERT);
  await db.transaction((tx) => rejects(tx.batch(failing), "SQLITE_CONSTRAINT_UNIQUE"));
  await rejects(db.batch([failing[0], { sql: "COMMIT" }, failing[1]]), "UNSUPPORTED");
  await rejects(db.batch([failing[0], { sql: "SELECT readfile('x')" }, failing[2]]), "SQLITE_AUTH");
  await rejects(db.batch([failing[0], 42]), "TypeError", /index 1/);
  assert.deepEqual(await db.batch([]), []);
  assert.deepEqual(await column(db, "SELECT n FROM t"), [1, 2, 3]);
});

test("an error has the index of the item that failed, in a multi-row insert too", async () => {
  await using db = await openWith(`${SCHEMA}; CREATE TABLE u (id INTEGER PRIMARY KEY)`);
  const long = ["x".repeat(100_000)];
  for (const how of ["", "OR FAIL", "OR ROLLBACK"]) {
    for (const tail of ["", "RETURNING n"]) {
      for (const sets of [[[0], [0]], [...rows(9000), [17], ...rows(9)], [[1], long, [2], long]]) {
        const index = sets.length > 9000 ? 9000 : sets.length - 1;
        const failing = db.executeMany(`INSERT ${how} INTO t VALUES (?) ${tail}`, sets);
        const error = await rejects(
          failing,
          "SQLITE_CONSTRAINT_UNIQUE",
          "UNIQUE constraint failed: t.n",
        );
        assert.equal(error.index, index, `${how} ${tail}`);
        assert(error.stack.includes(`(at index ${index})`));
      }
    }
  }
  const mismatch = db.executeMany("INSERT INTO u VALUES (?)", [[1], [2], ["a"], [3]]);
  assert.equal((await rejects(mismatch, "SQLITE_MISMATCH")).index, 2);
  const items = [...rows(200), [5]].map((params) => ({ sql: INSERT, params }));
  assert.equal((await rejects(db.batch(items), "SQLITE_CONSTRAINT_UNIQUE")).index, 200);
  const refused = [items[0], { sql: "SELECT readfile('a')" }];
  assert.equal((await rejects(db.batch(refused), "SQLITE_AUTH")).index, 1);
  await rejects(db.batch([items[0], { sql: INSERT }]), "RangeError", /index 1/);
  assert.deepEqual(await db.all("SELECT * FROM t UNION ALL SELECT * FROM u"), []);
});

test("a Node stream that fails before its first row rejects the call, and nothing else", async () => {
  await using db = await openWith(SCHEMA);
  const idle = () => new Readable({ objectMode: true, read() {} });
  const malformed = new Error("malformed");
  const { promise: held, resolve: release } = Promise.withResolvers();
  const holding = db.transaction(() => held);
  const [destroyed, emitting, refused, aborted] = range(4).map(idle);
  const waiting = [destroyed, emitting].map((each) => db.executeMany(INSERT, each).catch((e) => e));
  await rejects(db.executeMany(INSERT, refused, { timeout: -1 }), "RangeError");
  await assert.rejects(db.executeMany(INSERT, aborted, { signal: AbortSignal.abort() }));
  for (const stream of [destroyed, refused, aborted]) stream.destroy(malformed);
  emitting.emit("error", malformed);
  await sleep(5);
  release();
  await holding;
  assert.deepEqual(await Promise.all(waiting), [malformed, malformed]);
  assert.equal((await db.executeMany(INSERT, Readable.from(rows(3)))).changes, 3);
});

test("stallTimeout ends executeMany when its source stalls, but not when SQLite is slow", async () => {
  await using db = await openWith(SCHEMA, { stallTimeout: 20 });
  for (const before of [0, 3]) {
    const stalling = async function* () {
      yield* rows(before);
      await new Promise(() => {});
    };
    await rejects(db.executeMany(INSERT, stalling()), "SQLITE_INTERRUPT", /gave nothing for 20 ms/);
    assert.deepEqual([await column(db, "SELECT n FROM t"), db.inTransaction], [[], false]);
  }
  async function* large() {
    for (const n of range(4)) yield [n, "x".repeat(200_000)];
  }
  const slow = `INSERT INTO t SELECT ? WHERE (SELECT count(*) FROM (${upTo(150_000)})) <> ?`;
  assert.equal((await db.executeMany(slow, large())).changes, 4);
});

test("batch takes strings and fragments as items, but nothing that only looks like one", async () => {
  await using db = await openWith(SCHEMA);
  const [, second, third] = await db.batch([
    { sql: INSERT, params: [1] },
    sql`INSERT INTO t VALUES (${2})`,
    "SELECT sum(n) AS sum FROM t",
  ]);
  assert.deepEqual([second.changes, third.rows], [1, [{ sum: 3 }]]);
  await rejects(
    db.batch(["SELECT 1", { text: "DELETE FROM t", values: [] }]),
    "TypeError",
    /index 1/,
  );
  await rejects(db.batch(["DELETE FROM t; SELECT 1"]), "RangeError", /more than one statement/);
  assert.deepEqual(await column(db, "SELECT n FROM t"), [1, 2]);
});
