/** Writes that wait share a commit, and each must fare just as it would alone. */

import process from "node:process";
import { fc, forAll } from "../fuzz.ts";
import {
  agree,
  assert,
  can,
  column,
  COUNT,
  ENDLESS,
  eventually,
  kill,
  open,
  openPool,
  Oracle,
  outcomes,
  range,
  rejects,
  resultOf,
  shellsOn,
  sleep,
  tempDir,
  test,
  upTo,
} from "../helpers.ts";
import { poolWith, spyOnShells, together } from "./helpers.ts";

const TABLE = "CREATE TABLE t (n UNIQUE)";
const QUICK = { pragmas: { synchronous: 0 } };
const add = (db, n, options?) => db.value("INSERT INTO t VALUES (?) RETURNING n", [n], options);
const stored = (db) => column(db, "SELECT n FROM t ORDER BY rowid");
/** As it is sent: its first letter is escaped. */
const COMMIT = "OMMIT";
const interrupts = { ignore: !can.interrupt };

test("writes that wait share a commit, unless groupCommit is false", async () => {
  for (const groupCommit of [undefined, false]) {
    await using pool = await poolWith("CREATE TABLE t (n)", { ...QUICK, groupCommit });
    await Promise.all(range(100).map((n) => add(pool, n)));
    // Each commit adds at least one frame to the log.
    const { log } = await pool.get("PRAGMA wal_checkpoint");
    assert.equal(log >= 100, groupCommit === false, `${log} frames`);
    assert.deepEqual(await stored(pool), range(100));
  }
});

const SCHEMA = `
  CREATE TABLE parent (id INTEGER PRIMARY KEY);
  CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, n UNIQUE NOT NULL CHECK (n <> 13), p REFERENCES parent);
  CREATE TABLE late (p REFERENCES parent DEFERRABLE INITIALLY DEFERRED);
  CREATE TABLE log (what);
  CREATE TRIGGER r BEFORE UPDATE ON t BEGIN
    INSERT INTO log VALUES (new.n);
    SELECT RAISE(ROLLBACK, 'rolled back') WHERE new.n = 7;
    SELECT RAISE(FAIL, 'failed') WHERE new.n = 8;
    SELECT RAISE(ABORT, 'aborted') WHERE new.n = 9;
  END`;
const WRITES = [
  ...["", "", "", "OR FAIL", "OR ROLLBACK", "OR IGNORE", "OR REPLACE"].flatMap((how) => [
    `INSERT ${how} INTO t (n) VALUES (:a)`,
    `INSERT ${how} INTO t (n, p) VALUES (:a, NULL), (:b, :a) RETURNING *`,
  ]),
  "INSERT INTO t (n) VALUES (:a) ON CONFLICT (n) DO UPDATE SET n = :b RETURNING n",
  "INSERT INTO t (id, n) VALUES (NULL, :a + 100), ('mismatch', :b + 100)",
  "INSERT INTO log VALUES (:a), (abs(-9223372036854775807 - (:b = 1)))",
  "INSERT INTO parent VALUES (:a)",
  "INSERT INTO late VALUES (:a)",
  "INSERT INTO nope VALUES (:a)",
  "UPDATE t SET n = :b WHERE n = :a",
  "DELETE FROM t WHERE n BETWEEN :a AND :b RETURNING n",
  "DELETE FROM parent WHERE id = :a",
];
const READS = ["SELECT * FROM t WHERE n = :a", "SELECT count(*), total(n) FROM t WHERE n > :a"];
const STATE = ["parent", "t", "late", "log", "sqlite_sequence"].map((name) =>
  `SELECT * FROM ${name}`
);

async function onPool(pool, [sql, method, a, b]) {
  const options = { arrays: true, integers: "bigint" };
  try {
    const result = await pool[method](sql, { a, b }, options);
    return method === "execute" ? counts(sql, result.changes, result.lastInsertRowId) : result;
  } catch (error) {
    assert.equal(error.sql, sql);
    return error.message;
  }
}

function onOracle(oracle, [sql, method, a, b]) {
  try {
    const rows = oracle.values(sql, sql.includes(":b") ? { a, b } : { a });
    if (method !== "execute") return method === "get" ? rows[0] : rows;
    const [[changes, rowId]] = oracle.values("SELECT changes(), last_insert_rowid()");
    return counts(sql, READS.includes(sql) ? 0 : Number(changes), rowId);
  } catch (error) {
    return error.message;
  }
}

/** After anything but an insert, the rowid is that of whichever shell it ran on. */
const counts = (
  sql,
  changes,
  rowId,
) => [changes, changes > 0 && /^INSERT(?!.*CONFLICT)/.test(sql) && rowId];

for (const max of [1, 3]) {
  test(`hundreds of calls at once on ${max} shells act as they do one by one`, async () => {
    await using pool = await poolWith(SCHEMA, { ...QUICK, max, acquireTimeout: 180_000 });
    using oracle = new Oracle();
    oracle.exec(SCHEMA);
    // With several shells, a read that is not awaited may pass a write.
    const sql = fc.constantFrom(...WRITES, ...max === 1 ? READS : []);
    const call = fc.tuple(
      sql,
      fc.constantFrom("execute", "all", "get", "query"),
      fc.nat(15),
      fc.nat(15),
    );
    await forAll(
      3,
      fc.noShrink(fc.array(call, { minLength: 250, maxLength: 300 })),
      async (calls) => {
        const results = await Promise.all(calls.map((call) => onPool(pool, call)));
        calls.forEach((call, i) =>
          assert.deepEqual(results[i], onOracle(oracle, call), `${i}: ${call}`)
        );
        for (const sql of STATE) await agree(pool, oracle, sql);
      },
    );
  });
}

test("a key that has become deferred is not mended by a later neighbour", async () => {
  await using pool = await poolWith("CREATE TABLE p (id PRIMARY KEY); CREATE TABLE c (p)", QUICK);
  const both = async (id) =>
    outcomes(
      await together(pool, 3, () =>
        ["c", "p"].map((t) =>
          pool.value(`INSERT INTO ${t} VALUES (?)`, [id])
        )),
    );
  assert.deepEqual(await both(1), [undefined, undefined]);
  await using other = await open({ databasePath: pool.dir.db });
  await other.execute(
    "DROP TABLE c; CREATE TABLE c (p REFERENCES p DEFERRABLE INITIALLY DEFERRED)",
  );
  assert.deepEqual(await both(2), ["SQLITE_CONSTRAINT_FOREIGNKEY", undefined]);
});

test("a write that fills the disk fails alone", async () => {
  await using pool = await poolWith(TABLE, { pragmas: { max_page_count: 12 } });
  const values = [1, 2, new Uint8Array(30_000), 3];
  const calls = await together(pool, 3, () => values.map((n) => add(pool, n)));
  assert.deepEqual([await outcomes(calls), await stored(pool)], [[1, 2, "SQLITE_FULL", 3], [
    1,
    2,
    3,
  ]]);
});

test("nobody hears of a group before its commit, and one that fails is tried write by write", async () => {
  await using pool = await poolWith(TABLE, {
    busyTimeout: 1000,
    pragmas: { journal_mode: "DELETE" },
  });
  await using reader = await open({ databasePath: pool.dir.db });
  await reader.execute("BEGIN; SELECT * FROM t");
  const calls = await together(pool, 3, () => [1, 1, 2].map((n) => add(pool, n)));
  await rejects(calls[0], "SQLITE_BUSY");
  await reader.execute("COMMIT");
  assert.deepEqual([await outcomes(calls.slice(1)), await stored(pool)], [[1, 2], [1, 2]]);
});

test("another process's lock fails only the write that waited for it", async () => {
  await using pool = await poolWith(TABLE, { busyTimeout: 1000 });
  await using other = await open({ databasePath: pool.dir.db });
  await other.execute("BEGIN IMMEDIATE");
  const calls = await together(pool, 3, () => range(3).map((n) => add(pool, n)));
  await rejects(calls[0], "SQLITE_BUSY");
  await other.execute("COMMIT");
  assert.deepEqual([await outcomes(calls.slice(1)), await stored(pool)], [[1, 2], [1, 2]]);
});

test("a write that is aborted before it runs has no effect, though it was sent", async () => {
  await using pool = await poolWith(TABLE);
  await Promise.all(await together(pool, 3, () => [add(pool, 1), add(pool, 2)]));
  await using other = await open({ databasePath: pool.dir.db });
  await other.execute("BEGIN IMMEDIATE");
  const controller = new AbortController();
  const calls = await together(
    pool,
    3,
    () => [add(pool, 3), add(pool, 4, controller), add(pool, 5)],
  );
  await sleep(20);
  controller.abort(new RangeError());
  await rejects(calls[1], "RangeError");
  await other.execute("COMMIT");
  assert.deepEqual([await outcomes(calls), await stored(pool)], [[3, "RangeError", 5], [
    1,
    2,
    3,
    5,
  ]]);
});

test(
  "a neighbour that never ends neither holds up, fails nor repeats a write",
  interrupts,
  async () => {
    await using pool = await poolWith("CREATE TABLE t (n)");
    const controller = new AbortController();
    const endless = (i, options) =>
      pool.execute(`INSERT INTO t ${ENDLESS} WHERE x < -${i}`, [], options);
    const calls = await together(pool, 3, () => [
      add(pool, 1),
      endless(1, { signal: controller.signal }),
      add(pool, 2),
      endless(2, { timeout: 50 }),
      add(pool, 3),
    ]);
    assert.deepEqual([await calls[0], await stored(pool), pool.stats.waiting > 0], [1, [1], true]);
    controller.abort(new RangeError());
    assert.deepEqual(await outcomes(calls), [1, "RangeError", 2, "SQLITE_INTERRUPT", 3]);
    assert.deepEqual(await stored(pool), [1, 2, 3]);
  },
);

test("a slow write in a group is applied once", async () => {
  await using pool = await poolWith("CREATE TABLE t (n)");
  const slow = (rows) =>
    pool.value(`INSERT INTO t SELECT count(*) FROM (${upTo(rows)}) RETURNING n`);
  const calls = await together(
    pool,
    3,
    () => [add(pool, 1), slow(250_000), add(pool, 2), slow(1_500_000)],
  );
  const expected = [1, 250_000, 2, 1_500_000];
  assert.deepEqual([await Promise.all(calls), await stored(pool)], [expected, expected]);
});

test("when a group's shell dies before the commit, no write is lost or repeated", async () => {
  await using pool = await poolWith("CREATE TABLE t (n)", { max: 1 });
  await using other = await open({ databasePath: pool.dir.db });
  await other.execute("BEGIN IMMEDIATE");
  const calls = await together(pool, 1, () => range(3).map((n) => add(pool, n)));
  await eventually(() => pool.stats.waiting === 0);
  process.kill((await shellsOn(pool.dir.db)).find((pid) => pid !== other.pid), "SIGKILL");
  await other.execute("COMMIT");
  assert.deepEqual([await Promise.all(calls), await stored(pool)], [range(3), range(3)]);
});

test("a transaction's callback shares no commit, and runs once", async () => {
  await using pool = await poolWith(TABLE);
  let runs = 0;
  const calls = await together(pool, 3, () => [
    add(pool, 1),
    pool.transaction((tx) => (runs++, add(tx, 2))),
    add(pool, 3),
    pool.value("INSERT OR ROLLBACK INTO t VALUES (3)"),
  ]);
  assert.deepEqual([await outcomes(calls), runs], [[1, 2, 3, "SQLITE_CONSTRAINT_UNIQUE"], 1]);
});

/** Runs `fn` while the commit of a group of two writes waits for a reader. */
async function duringCommit(options, fn) {
  await using pool = await poolWith(TABLE, { max: 1, pragmas: { journal_mode: "DELETE" } });
  await using reader = await open({ databasePath: pool.dir.db });
  await using latecomer = await open({ databasePath: pool.dir.db, busyTimeout: 0 });
  await reader.execute("BEGIN; SELECT * FROM t");
  const calls = await together(pool, 1, () => [add(pool, 1), add(pool, 2, options)]);
  // A commit that waits keeps new readers out.
  await eventually(() => stored(latecomer).then(() => false, () => true));
  await fn(
    (await shellsOn(pool.dir.db)).find((pid) => pid !== reader.pid && pid !== latecomer.pid),
  );
  await reader.execute("COMMIT");
  return [await outcomes(calls), await stored(pool)];
}

test(
  "a write that is aborted during its group's commit is reported as done",
  interrupts,
  async () => {
    const controller = new AbortController();
    const result = await duringCommit(controller, () => controller.abort(new RangeError()));
    assert.deepEqual(result, [[1, 2], [1, 2]]);
  },
);

test("when a shell dies in a group's commit, its writes are not run again", async () => {
  const result = await duringCommit({}, (pid) => process.kill(pid, "SIGKILL"));
  assert.deepEqual(result, [["EXITED", "EXITED"], []]);
});

test("a write that fails halfway in a group leaves none of its rows", async () => {
  await using pool = await poolWith("CREATE TABLE t (n INTEGER PRIMARY KEY)", { max: 1 });
  const calls = await together(pool, 1, () => [
    add(pool, 1),
    pool.execute("INSERT OR IGNORE INTO t VALUES (2), ('x')"),
    add(pool, 3),
  ]);
  assert.deepEqual([await outcomes(calls), await stored(pool)], [[1, "SQLITE_MISMATCH", 3], [
    1,
    3,
  ]]);
});

test("a write that asks for the last rowid never sees one that was rolled back", async () => {
  await using pool = await poolWith(`${TABLE}; INSERT INTO t VALUES ('a')`, { max: 1 });
  const calls = await together(pool, 1, () => [
    pool.value("INSERT INTO t VALUES (last_insert_rowid()) RETURNING n"),
    add(pool, "b"),
    pool.value("INSERT OR ROLLBACK INTO t VALUES ('a')"),
  ]);
  assert.deepEqual(await outcomes(calls), [1, "b", "SQLITE_CONSTRAINT_UNIQUE"]);
});

test("waiting writes take no lock on an attached database that they do not use", async () => {
  using dir = tempDir();
  await using other = await open({ databasePath: dir.db });
  await other.execute("CREATE TABLE u (n); BEGIN IMMEDIATE");
  const setup = (db) => db.execute("ATTACH ? AS aux", [dir.db]);
  await using pool = await poolWith(TABLE, { max: 1, busyTimeout: 50, setup });
  const calls = await together(pool, 1, () => [add(pool, 1), add(pool, 2)]);
  assert.deepEqual(await outcomes(calls), [1, 2]);
});

test("a group does not take along a write that came after a lease's", async () => {
  await using pool = await poolWith(TABLE);
  await using first = await pool.acquire();
  await using second = await pool.acquire();
  await first.execute("BEGIN IMMEDIATE");
  const calls = [add(pool, 1), add(pool, 2), add(second, 3), add(pool, 4)];
  await first.execute("COMMIT");
  await Promise.all(calls);
  assert.deepEqual(await stored(pool), [1, 2, 3, 4]);
});

const WITHOUT_JOURNAL = {
  "an option": (options) => options.pragmas = { journal_mode: "OFF" },
  "setup": (options) => options.setup = (db) => db.execute("PRAGMA journal_mode = 'of'"),
  "pragma()": () => "journal_mode = OFF",
};
for (const [how, switchOff] of Object.entries(WITHOUT_JOURNAL)) {
  test(`with the journal switched off by ${how}, no write runs twice`, async () => {
    const options = { max: 1 };
    const pragma = switchOff(options);
    await using pool = await poolWith(
      `CREATE TABLE t AS SELECT 0 AS n, zeroblob(3000) FROM (${upTo(60)})`,
      options,
    );
    await Promise.all(
      await together(pool, 1, () => [1, 2].map(() => pool.execute("UPDATE t SET n = n"))),
    );
    if (typeof pragma === "string") await pool.pragma(pragma);
    // With one page of cache, rows reach the file before the commit.
    await pool.pragma("cache_size = 1");
    const calls = await together(pool, 1, () => [
      pool.execute("UPDATE t SET n = n + 1"),
      pool.execute("INSERT INTO t (rowid) VALUES ('x')"),
    ]);
    assert.equal((await outcomes(calls))[1], "SQLITE_MISMATCH");
    assert.deepEqual(await pool.values("SELECT min(n), max(n) FROM t"), [[1, 1]]);
  });
}

test("writes to a temporary table with no journal share no commit", async () => {
  using spy = spyOnShells();
  const setup = (db) => db.execute("CREATE TEMP TABLE t (n); PRAGMA temp.journal_mode = OFF");
  await using pool = await openPool({ setup });
  await Promise.all(await together(pool, 1, () => range(3).map((n) => add(pool, n))));
  assert.deepEqual([spy.count(COMMIT), await stored(pool)], [0, range(3)]);
});

const KEYS =
  `CREATE TABLE p (id INTEGER PRIMARY KEY); CREATE TABLE c (p REFERENCES p CHECK (p < 9));
  CREATE TABLE late (p REFERENCES p DEFERRABLE INITIALLY DEFERRED);
  CREATE TRIGGER r AFTER INSERT ON p WHEN new.id BETWEEN 20 AND 22 BEGIN
    INSERT INTO p VALUES (new.id + 1);
  END`;
const SETTINGS = [
  ...["foreign_keys = ON", "foreign_keys = OFF", "count_changes = ON"],
  ...["recursive_triggers = ON", "ignore_check_constraints = ON", "query_only = ON"],
  ...["journal_mode = MEMORY", "journal_mode = TRUNCATE", "locking_mode = EXCLUSIVE"],
  ...["max_page_count = 8", "temp_store = MEMORY"],
];

test("under each setting, a group gives what its writes give one by one", async () => {
  const writes = (db) =>
    [
      ...["c VALUES (1)", "p VALUES (1)", "c VALUES (1)", "c VALUES (9)", "p VALUES (20)"],
      ...["c VALUES (zeroblob(40000))", "late VALUES (2)", "p VALUES (2)", "p VALUES ('x')"],
    ].flatMap((rest) => [`INSERT INTO ${rest}`, "DELETE FROM c WHERE 0"])
      .map((sql, i) => i % 4 === 0 ? db.all(sql) : db.execute(sql));
  const tables = (db) => Promise.all(["p", "c", "late"].map((t) => db.all(`SELECT * FROM ${t}`)));
  for (const setting of SETTINGS) {
    using dir = tempDir();
    const setup = (db) => db.execute(`${KEYS}; PRAGMA ${setting}`);
    await using db = await open({ ...QUICK, databasePath: `${dir.db}2`, setup });
    await using pool = await openPool({ ...QUICK, databasePath: dir.db, max: 1, setup });
    const calls = await together(pool, 1, () => writes(pool));
    assert.deepEqual(await outcomes(calls), await outcomes(writes(db)), setting);
    assert.deepEqual(await tables(pool), await tables(db), setting);
  }
});

test("keys that are deferred by a pragma, or switched on later, are not mended", async () => {
  const setup = (db) => db.execute("PRAGMA defer_foreign_keys = ON");
  await using pool = await poolWith(KEYS, { ...QUICK, max: 1, setup });
  const both = async (child, id) => {
    const insert = (table) => pool.value(`INSERT INTO ${table} VALUES (?)`, [id]);
    return await outcomes(await together(pool, 1, () => [child, "p"].map(insert)));
  };
  // A new shell runs `setup`, and then the group.
  await pool.use((lease) => lease.execute("PRAGMA cache_size = 9"));
  assert.deepEqual(await both("c", 1), ["SQLITE_CONSTRAINT_FOREIGNKEY", undefined]);
  await pool.pragma("foreign_keys = OFF");
  assert.deepEqual(await both("late", 2), [undefined, undefined]);
  await pool.pragma("foreign_keys = ON");
  assert.deepEqual(await both("late", 3), ["SQLITE_CONSTRAINT_FOREIGNKEY", undefined]);
});

test("a group's first write times out while another process has the lock", interrupts, async () => {
  await using pool = await poolWith(TABLE, { max: 1, busyTimeout: 60_000 });
  await using other = await open({ databasePath: pool.dir.db });
  await other.execute("BEGIN IMMEDIATE");
  const limit = { timeout: 30 };
  const calls = await together(
    pool,
    1,
    () => [add(pool, 1, limit), add(pool, 2, limit), add(pool, 3)],
  );
  let timedOut = false;
  Promise.allSettled(calls.slice(0, 2)).then(() => timedOut = true);
  await eventually(() => timedOut).finally(() => other.execute("COMMIT"));
  assert.deepEqual(await outcomes(calls), ["SQLITE_INTERRUPT", "SQLITE_INTERRUPT", 3]);
  assert.deepEqual(await stored(pool), [3]);
});

test("an error that a virtual table ignored is no neighbour's", { ignore: !can.fts5 }, async () => {
  const schema = `${KEYS}; CREATE VIRTUAL TABLE f USING fts5(a); INSERT INTO f VALUES ('a')`;
  await using pool = await poolWith(schema, { ...QUICK, max: 1 });
  const calls = await together(pool, 1, () => [
    pool.value("INSERT OR IGNORE INTO f (rowid, a) VALUES (1, 'b')"),
    pool.value("INSERT INTO c VALUES (5), (6)"),
  ]);
  // In older versions FTS5 does not ignore the duplicate.
  assert.equal((await outcomes(calls))[1], "SQLITE_CONSTRAINT_FOREIGNKEY");
});

test("a write that inserts nothing never reports a rowid that was rolled back", async () => {
  await using pool = await poolWith(`${TABLE}; INSERT INTO t VALUES ('a')`, { max: 1 });
  const calls = await together(pool, 1, () => [
    pool.execute("INSERT OR IGNORE INTO t VALUES ('a')"),
    pool.execute("INSERT INTO t VALUES ('a') ON CONFLICT DO UPDATE SET n = 'a'"),
    pool.execute("INSERT OR ROLLBACK INTO t VALUES ('b'), ('a')"),
  ]);
  assert.deepEqual(await outcomes(calls), [
    { changes: 0, lastInsertRowId: 1 },
    { changes: 1, lastInsertRowId: 1 },
    "SQLITE_CONSTRAINT_UNIQUE",
  ]);
});

test("batches that wait share a commit", async () => {
  using spy = spyOnShells();
  await using pool = await poolWith(TABLE, { ...QUICK, max: 1 });
  const batch = (n) =>
    pool.batch([
      { sql: "INSERT INTO t VALUES (?)", params: [n] },
      { sql: "SELECT count(*) AS count FROM t" },
      { sql: "UPDATE t SET n = n WHERE n = ?", params: [n] },
    ]);
  spy.count("");
  const results = await Promise.all(await together(pool, 1, () => range(30).map(batch)));
  assert.deepEqual(results.map(([, { rows }]) => rows[0].count), range(31).slice(1));
  // On a busy machine the pool may take a statement for slow, and end its group there.
  assert(spy.count(COMMIT) < 20);
});

test("batches in groups are all or nothing, with the results and errors of a shell", async () => {
  await using pool = await poolWith(SCHEMA, { ...QUICK, max: 1, acquireTimeout: 180_000 });
  await using db = await open();
  await db.execute(SCHEMA);
  const item = fc.record({
    sql: fc.constantFrom(...WRITES, ...READS, ...READS, "SELECT last_insert_rowid(), :a"),
    params: fc.record({ a: fc.nat(40), b: fc.nat(40) }),
  });
  const run = (target, items, i) => {
    const options = { arrays: i % 2 === 0, integers: i % 3 === 0 ? "bigint" : "auto" };
    const [{ sql, params }] = items;
    return (i % 5 === 0 ? target.execute(sql, params) : target.batch(items, options))
      .catch(({ code, message, sql, index }) => ({ code, message, sql, index }));
  };
  const batches = fc.array(fc.array(item, { minLength: 1, maxLength: 3 }), { minLength: 70 });
  await forAll(1, fc.noShrink(batches), async (batches) => {
    const results = await Promise.all(batches.map((items, i) => run(pool, items, i)));
    for (const [i, items] of batches.entries()) {
      assert.deepEqual(results[i], await run(db, items, i), JSON.stringify(items));
    }
    for (const sql of STATE) assert.deepEqual(await pool.all(sql), await db.all(sql));
  });
});

test("a batch whose rows are not the JSON that it asked for is undone", async () => {
  await using pool = await poolWith(TABLE, { max: 1 });
  const batch = (n) =>
    pool.batch([{ sql: "INSERT INTO t VALUES (?) RETURNING n", params: [n] }], { json: ["n"] });
  await outcomes(await together(pool, 1, () => ["1", "{", "2"].map(batch)));
  assert.deepEqual(await stored(pool), ["1", "2"]);
});

test("result() shares a commit, with the columns of the schema that it ran under", async () => {
  using spy = spyOnShells();
  await using pool = await poolWith("CREATE TABLE t (n)", { ...QUICK, max: 1 });
  await using other = await open({ databasePath: pool.dir.db });
  const insert = (n) => pool.result("INSERT INTO t (n) VALUES (?) RETURNING *", [n]);
  const insertAll = async () =>
    (await Promise.all(await together(pool, 1, () => range(20).map(insert))))
      .map(({ columns, rows }) => [columns.map(({ name }) => name), rows]);
  assert.deepEqual(await insertAll(), range(20).map((n) => [["n"], [[n]]]));
  assert(spy.count(COMMIT) < 15);
  await other.execute("ALTER TABLE t ADD COLUMN m");
  assert.deepEqual(await insertAll(), range(20).map((n) => [["n", "m"], [[n, null]]]));
  assert.equal((await stored(pool)).length, 40);
});

test(
  "a slow write that the group can't stop costs a pool in memory nothing",
  interrupts,
  async () => {
    using spy = spyOnShells();
    await using pool = await openPool({ busyTimeout: 0 });
    await pool.execute("CREATE TABLE t (n)");
    const count = (rows) =>
      pool.value(
        `INSERT INTO t SELECT count(*) FROM (${COUNT} SELECT x FROM c LIMIT ?) RETURNING n`,
        [rows],
      );
    await Promise.all(await together(pool, 1, () => [count(1), count(2)]));
    const calls = await together(pool, 1, () => [count(3), count(1_000_000)]);
    // A process that is stopped stands in for one long function call, which no signal ends.
    await sleep(15);
    const [pid] = spy.running;
    kill(pid, "SIGSTOP");
    await sleep(5600);
    await resultOf(() => kill(pid, "SIGCONT"));
    assert.deepEqual([await outcomes(calls), await stored(pool)], [[3, 1e6], [1, 2, 3, 1e6]]);
  },
);
