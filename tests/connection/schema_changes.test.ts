/** Another connection changes the schema, as in a rolling deploy. */

import { fc, forAll } from "../fuzz.ts";
import {
  agree,
  assert,
  can,
  column,
  ENDLESS,
  open,
  openWith,
  Oracle,
  outcomes,
  range,
  rejects,
  resultOf,
  sleep,
  tempDir,
  test,
  upTo,
} from "../helpers.ts";

const SCHEMA =
  "CREATE TABLE u (id, old); INSERT INTO u VALUES (1, 2); CREATE VIEW v AS SELECT * FROM u";

/** `db` has read the schema, and `other` is there to change it. */
async function twoShells({ attached = false, pragmas = { journal_mode: "WAL" }, ...options } = {}) {
  const dir = tempDir();
  const settings = { databasePath: dir.db, pragmas: { synchronous: 0, ...pragmas } };
  const other = await openWith(SCHEMA, settings);
  const db = attached
    ? await openWith(`ATTACH '${dir.db}' AS aux`)
    : await open({ ...settings, ...options });
  await db.all("SELECT * FROM v");
  return {
    db,
    other,
    async [Symbol.asyncDispose]() {
      await Promise.all([db.close(), other.close()]);
      dir[Symbol.dispose]();
    },
  };
}

/** Rebuilds the table, since not every CLI has DROP COLUMN without a fuss about views. */
const withColumns = (columns) => `BEGIN; DROP TABLE u; CREATE TABLE u AS SELECT ${columns}; COMMIT`;

const PADDING = `'${"x".repeat(5000)}'`;
const STARS = {
  "a table": (db) => db.get("SELECT *, 99 AS total FROM u"),
  "a view": (db) => db.get("SELECT v.*, 99 AS total FROM v"),
  "a comment": (db) => db.get("SELECT /* why */ *, 99 AS total FROM u -- end"),
  "a long statement": (db) => db.get(`SELECT *, 99 AS total FROM u WHERE id <> ${PADDING}`),
  "a stream": async (db) => (await Array.fromAsync(db.query("SELECT *, 99 AS total FROM u")))[0],
  "RETURNING": (db) => db.get("UPDATE u SET id = 1 RETURNING *, 99 AS total"),
  "a transaction": (db) => db.transaction((tx) => tx.get("SELECT *, 99 AS total FROM u")),
  "RETURNING in a transaction": (db) => db.transaction(STARS.RETURNING),
  "RETURNING in a deferred one": (db) => db.transaction(STARS.RETURNING, { mode: "deferred" }),
  "a batch": async (db) => (await db.batch([{ sql: "SELECT *, 99 AS total FROM u" }]))[0].rows[0],
  "a script": async (
    db,
  ) => (await db.execute("SELECT 1; SELECT * FROM u; SELECT 2"), STARS["a view"](db)),
};

for (const attached of [false, true]) {
  test(`a * has the current columns${attached ? " of an attached database" : ""}`, async () => {
    await using shells = await twoShells({ attached });
    const { db, other } = shells;
    for (const [name, query] of Object.entries(STARS)) {
      await other.execute(withColumns("1 AS id, 2 AS old, 3 AS age"));
      assert.deepEqual(await query(db), { id: 1, old: 2, age: 3, total: 99 }, name);
      await other.execute(withColumns("1 AS id"));
      assert.deepEqual(await query(db), { id: 1, total: 99 }, name);
      assert.equal(db.inTransaction, false);
    }
  });
}

test("a * has one schema's columns when the change races with it", async () => {
  await using shells = await twoShells();
  const { db, other } = shells;
  let done = false;
  const changing = (async () => {
    for (let i = 0; !done; i++) {
      await other.execute(withColumns(i % 2 ? "1 AS id" : "1 AS id, 2 AS a, 3 AS b"));
    }
  })();
  const seen = new Set();
  try {
    for (let i = 0; i < 30 || (seen.size < 2 && i < 3000); i++) {
      const queries = range(20).map((n) => STARS[n ? "a table" : "RETURNING"](db));
      for (const row of await Promise.all(queries)) seen.add(Object.keys(row).join());
      seen.delete("id,old,total");
    }
  } finally {
    done = true;
    await changing;
  }
  assert.deepEqual([...seen].sort(), ["id,a,b,total", "id,total"]);
});

test("a statement that only the new schema allows is compiled for it", async () => {
  await using shells = await twoShells();
  const { db, other } = shells;
  await other.execute("CREATE UNIQUE INDEX i ON u (id)");
  await db.execute("INSERT INTO u VALUES (1, 5) ON CONFLICT (id) DO UPDATE SET old = 6");
  await other.execute("ALTER TABLE u ADD COLUMN age");
  await db.execute("INSERT INTO u VALUES (?, ?, ?)", [2, 2, 2]);
  await other.execute("ALTER TABLE u ADD COLUMN more");
  await db.execute("CREATE TABLE IF NOT EXISTS u (a); INSERT INTO u VALUES (3, 3, 3, 3)");
  await other.execute("DROP INDEX i");
  await db.execute("CREATE INDEX i ON u (old)");
  assert.deepEqual(await column(other, "SELECT old FROM u ORDER BY id"), [6, 2, 3]);
  await rejects(db.execute("INSERT INTO u VALUES (1)"), "SQLITE_ERROR", /has 4 columns/);
});

test("executeMany knows of a new trigger and a new foreign key", async () => {
  await using shells = await twoShells();
  const { db, other } = shells;
  const insert = "INSERT INTO u VALUES (?, ?)";
  await other.execute(`CREATE TABLE log (a);
    CREATE TRIGGER r AFTER INSERT ON u BEGIN INSERT INTO log VALUES (1); END`);
  assert.equal((await db.executeMany(insert, [[2, 0], [3, 0]])).changes, 2);
  await other.execute("DROP TABLE u; CREATE TABLE u (id PRIMARY KEY, old REFERENCES u)");
  await rejects(db.executeMany(insert, [[1, 2], [2, 2]]), "SQLITE_CONSTRAINT_FOREIGNKEY");
});

test("prepare, columns and EXPLAIN describe the current schema", async () => {
  await using shells = await twoShells();
  const { db, other } = shells;
  const statement = await db.prepare("SELECT * FROM u");
  await other.execute(withColumns("1 AS id"));
  assert.deepEqual((await statement.columns()).map(({ name }) => name), ["id"]);
  await other.execute("CREATE INDEX i ON u (id)");
  assert.match((await db.get("EXPLAIN QUERY PLAN SELECT 1 FROM u WHERE id = 1")).detail, /INDEX i/);
  await other.execute("DROP TABLE u");
  await rejects(db.prepare("SELECT id FROM u"), "SQLITE_ERROR", /no such table/);
});

test("a * that fails or is stopped leaves no transaction behind", async () => {
  await using shells = await twoShells();
  const { db, other } = shells;
  const overflow = "SELECT *, abs(-9223372036854775807 - id) FROM u";
  const failures = [
    () => db.all("SELECT * FROM nope"),
    () => db.all(overflow),
    () => db.all(`${overflow} -- comment`),
    () => db.all("INSERT INTO u SELECT *, 1 FROM u RETURNING *"),
    () => Promise.all([db.all("SELECT * FROM u"), db.all(overflow), db.all("SELECT * FROM u")]),
    ...can.interrupt
      ? [() => db.all(`SELECT * FROM u, (${ENDLESS}) WHERE x < 0`, [], { timeout: 1 })]
      : [],
  ];
  for (const [i, fail] of failures.entries()) {
    await assert.rejects(fail(), /overflow|no such|columns|interrupted/);
    await db.execute("UPDATE u SET old = ?", [i]);
    assert.equal(await other.value("SELECT old FROM u"), i);
  }
});

test("RETURNING * commits, fails and waits for locks as it would unguarded", async () => {
  await using shells = await twoShells();
  const { db, other } = shells;
  await other.execute(`CREATE TABLE p (id PRIMARY KEY);
    CREATE TABLE c (p UNIQUE REFERENCES p DEFERRABLE INITIALLY DEFERRED);
    INSERT INTO p VALUES (1), (2), (3)`);
  const insert = (how, rows) => db.all(`INSERT ${how} INTO c VALUES ${rows} RETURNING *`);
  assert.deepEqual(
    await outcomes([
      insert("", "(9)"),
      insert("OR FAIL", "(1), (1)"),
      insert("OR ROLLBACK", "(2), (1)"),
    ]),
    ["SQLITE_CONSTRAINT_FOREIGNKEY", "SQLITE_CONSTRAINT_UNIQUE", "SQLITE_CONSTRAINT_UNIQUE"],
  );
  await other.execute("BEGIN IMMEDIATE");
  const waiting = db.transaction(() => insert("", "(3)"), { mode: "deferred" });
  await sleep(50);
  await other.execute("COMMIT");
  assert.deepEqual([await waiting, await column(other, "SELECT p FROM c")], [[{ p: 3 }], [1, 3]]);
});

test("a * that cannot get its lock fails, and the shell goes on", async () => {
  await using shells = await twoShells({ pragmas: {}, busyTimeout: 10 });
  const { db, other } = shells;
  await other.execute("BEGIN EXCLUSIVE");
  for (const name of ["a table", "a comment", "RETURNING"]) {
    await rejects(STARS[name](db), "SQLITE_BUSY");
  }
  await other.execute("COMMIT");
  await db.execute("DELETE FROM u");
  assert.equal(await other.value("SELECT count(*) FROM u"), 0);
});

test("a long stream with a * still waits for its reader", async () => {
  await using shells = await twoShells({ maxBuffer: 1000 });
  let count = 0;
  for await (const _ of shells.db.query(`SELECT * FROM (${upTo(100_000)}) -- comment`)) {
    if (count++ === 0) await sleep(100);
  }
  assert.equal(count, 100_000);
});

const CHANGES = [
  "ALTER TABLE u ADD COLUMN a DEFAULT 7",
  "ALTER TABLE u ADD COLUMN b",
  "ALTER TABLE u RENAME COLUMN old TO new",
  "DROP TABLE u; CREATE TABLE u (id); INSERT INTO u VALUES (1)",
  "DROP TABLE u; CREATE TABLE u (id, old)",
  "CREATE UNIQUE INDEX i ON u (id)",
  "DROP INDEX i",
  "CREATE TRIGGER r AFTER INSERT ON u BEGIN DELETE FROM u WHERE id > 1; END",
];
const USES = [
  "SELECT *, 99 FROM u",
  "SELECT * FROM v",
  "SELECT old FROM u",
  "INSERT INTO u VALUES (2, 3) RETURNING *",
  "INSERT INTO u VALUES (3, 4, 5)",
  "INSERT INTO u (id) VALUES (1) ON CONFLICT (id) DO NOTHING",
  "DELETE FROM u WHERE id > 1 RETURNING 1, *",
  "SELECT * FROM u UNION ALL SELECT 1, 2",
];

test("any statement after any change by another connection agrees with node:sqlite", async () => {
  await using shells = await twoShells();
  const { db, other } = shells;
  await forAll(
    40,
    fc.array(fc.constantFrom(...CHANGES, ...USES), { minLength: 6, maxLength: 12 }),
    async (steps) => {
      using oracle = new Oracle();
      oracle.exec(SCHEMA);
      await other.execute(`DROP TABLE u; DROP VIEW v; ${SCHEMA}`);
      for (const sql of steps) {
        if (USES.includes(sql)) await agree(db, oracle, sql);
        else {await Promise.all([
            resultOf(() => other.execute(sql)),
            resultOf(() => oracle.exec(sql)),
          ]);}
      }
    },
  );
});

for (const [name, options] of [["", {}], [" under authorize", { authorize: () => true }]]) {
  test(`a write that fails halfway${name} leaves what it would leave natively`, async () => {
    using dir = tempDir();
    await using db = await open({ databasePath: dir.db, ...options });
    using oracle = new Oracle();
    const schema = `CREATE TABLE t (id INTEGER PRIMARY KEY);
      CREATE TABLE s (a INT) ${can.strictTables ? "STRICT" : ""}`;
    await db.execute(schema);
    oracle.exec(schema);
    for (const returning of ["", "RETURNING *"]) {
      for (
        const write of [
          "INSERT OR IGNORE INTO t VALUES (1), ('x')",
          "INSERT INTO s VALUES (1), ('x')",
          "INSERT OR FAIL INTO t VALUES (2), (3), (3)",
          "UPDATE OR REPLACE t SET id = iif(id = 2, 7, 'x')",
          "DELETE FROM t",
        ]
      ) {
        await agree(db, oracle, `${write} ${returning}`);
        await agree(db, oracle, "SELECT * FROM t UNION ALL SELECT * FROM s");
      }
    }
  });
}

const INSERT = "INSERT INTO t VALUES (?)";
const FIRST_WRITES = {
  executeMany: async (tx) => (await tx.executeMany(INSERT, [[1], [2], [3]])).changes,
  "a prepared statement": async (tx) =>
    (await (await tx.prepare(`${INSERT}, (2), (3)`)).execute([1])).changes,
};

for (const [name, write] of Object.entries(FIRST_WRITES)) {
  test(`in a deferred transaction, ${name} waits for another connection's lock`, async () => {
    using dir = tempDir();
    await using db = await open({ databasePath: dir.db, pragmas: { journal_mode: "WAL" } });
    await using other = await open({ databasePath: dir.db });
    await other.execute("CREATE TABLE t (n)");
    await other.execute("BEGIN IMMEDIATE; INSERT INTO t VALUES (0)");
    const [changes] = await outcomes([
      db.transaction(write, { mode: "deferred" }),
      sleep(150).then(() => other.execute("COMMIT")),
    ]);
    assert.deepEqual([changes, await column(db, "SELECT n FROM t")], [3, [0, 1, 2, 3]]);
  });
}

test("executeMany in a deferred transaction counts its own rows, and names the one that fails", async () => {
  using dir = tempDir();
  await using db = await open({ databasePath: dir.db });
  await using other = await open({ databasePath: dir.db });
  await db.execute("CREATE TABLE t (n UNIQUE); CREATE TABLE log (n)");
  const insert = (...ns) =>
    db.transaction((tx) => tx.executeMany(INSERT, ns.map((n) => [n])), { mode: "deferred" });
  assert.equal((await insert(1, 2)).changes, 2);
  assert.equal((await rejects(insert(1, 3), "SQLITE_CONSTRAINT_UNIQUE")).index, 0);
  assert.equal((await rejects(insert(3, 4, 1, 5), "SQLITE_CONSTRAINT_UNIQUE")).index, 2);
  await other.execute("CREATE TRIGGER r AFTER INSERT ON t BEGIN INSERT INTO log VALUES (1); END");
  assert.equal((await insert(3, 4, 5)).changes, 3);
});

test("every pragma that reads the schema sees another connection's change", async () => {
  const questions = [
    ...["index_list(t)", "index_info(i)", "index_xinfo(i)", "foreign_key_list(t)", "table_info(t)"],
    ...["table_xinfo(t)", "table_list", "foreign_key_check", "page_size", "auto_vacuum"],
  ].map((pragma) => `PRAGMA ${pragma}`);
  for (const name of ["index_list('t')", "index_info('i')", "foreign_key_list('t')"]) {
    questions.push(`SELECT count(*) FROM pragma_${name}`);
  }
  for (const sql of questions) {
    using dir = tempDir();
    const options = { databasePath: dir.db, pragmas: { foreign_keys: false, synchronous: 0 } };
    await using other = await open(options);
    await other.execute("CREATE TABLE t (a)");
    await using stale = await open(options);
    const before = await stale.all(sql);
    await other.execute(`
      CREATE TABLE parent (id PRIMARY KEY); ALTER TABLE t ADD b REFERENCES parent;
      CREATE UNIQUE INDEX i ON t (a); INSERT INTO t VALUES (1, 2);
      PRAGMA page_size = 1024; PRAGMA auto_vacuum = 1; VACUUM`);
    const expected = await other.all(sql);
    assert.deepEqual(await stale.all(sql), expected, sql);
    // Older versions have no table_list.
    if (!sql.includes("table_list")) assert.notDeepEqual(before, expected, sql);
  }
});
