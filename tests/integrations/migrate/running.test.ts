import { migrate, rollback } from "../../../integrations/migrate.ts";
import {
  assert,
  column,
  eventually,
  kill,
  open,
  openPool,
  openWith,
  range,
  rejects,
  sleep,
  tempDir,
  test,
  upTo,
} from "../../helpers.ts";
import { folderOf, objects, recorded } from "./helpers.ts";

const table = (name, i) => ({
  name: `${i + 1}_${name}`,
  sql: `CREATE TABLE ${name} (n)`,
  down: `DROP TABLE ${name}`,
});
const [A, B, C] = ["a", "b", "c"].map(table);
const SLOW = `SELECT count(*) FROM (${upTo(1_000_000)})`;

test("rollback undoes the latest migrations, newest first", async () => {
  using dir = tempDir();
  await using db = await openPool({ databasePath: dir.db });
  assert.deepEqual(await rollback(db, [A, B, C]), []);
  await migrate(db, [A, B, C]);
  assert.deepEqual(await rollback(db, [A, B, C], { steps: 0 }), []);
  assert.deepEqual(await rollback(db, [A, B, C], { steps: 2 }), ["3_c", "2_b"]);
  assert.deepEqual([await objects(db), await recorded(db)], [["a"], ["1_a"]]);
  assert.deepEqual(await migrate(db, [A, C]), ["3_c"]);
  // This is how a migration that arrived out of order gets its place.
  assert.deepEqual(await rollback(db, [A, B, C], { steps: Infinity }), ["3_c", "1_a"]);
});

test("rollback refuses before anything runs, and a failed Down is undone", async () => {
  await using db = await open();
  await migrate(db, [A, B, C]);
  const withB = (changes) => rollback(db, [A, { ...B, ...changes }, C], { steps: 2 });
  await rejects(withB({ down: undefined }), "MigrationError", /2_b .* has no Down script/);
  await rejects(withB({ sql: "SELECT 1" }), "MigrationError", /2_b has changed/);
  await rejects(withB({ down: "-- Up\nSELECT 1" }), "MigrationError", /is in a Down script/);
  await rejects(withB({ transaction: "no" }), "TypeError", /2_b must be true or false/);
  for (const steps of [-1, 1.5, NaN]) {
    await rejects(rollback(db, [A, B, C], { steps }), "RangeError");
  }
  for (const options of [{ steps: "2" }, { step: 2 }, 2, null]) {
    await rejects(rollback(db, [A, B, C], options), "TypeError");
  }
  assert.deepEqual(await objects(db), ["a", "b", "c"]);
  await rejects(withB({ down: "DROP TABLE b; nope" }), "SQLITE_ERROR", /^Migration 2_b failed/);
  assert.deepEqual([await objects(db), await recorded(db)], [["a", "b"], ["1_a", "2_b"]]);
});

test("two rollbacks that start together undo the same migration, once", async () => {
  await using db = await open();
  await migrate(db, [A, B]);
  const undone = await Promise.all(range(2).map(() => rollback(db, [A, B])));
  assert.deepEqual([undone.flat(), await objects(db)], [["2_b"], ["a"]]);
});

test("a baseline records what another tool has applied, and only once", async () => {
  await using db = await openWith(`${A.sql}; ${B.sql}`);
  await rejects(migrate(db, [A, B, C], { baseline: "2" }), "MigrationError", /baseline.* 2_b\?/);
  await rejects(migrate(db, [A, B, C], { baseline: 2 }), "TypeError");
  await rejects(migrate(db, [A, B, C], { baseLine: "2_b" }), "TypeError", /baseLine/);
  assert.deepEqual(await migrate(db, [A, B, C], { baseline: "2_b" }), ["3_c"]);
  assert.deepEqual(await recorded(db), ["1_a", "2_b", "3_c"]);
  await rollback(db, [A, B, C], { steps: 3 });
  assert.deepEqual(await migrate(db, [A, B, C], { baseline: "2_b" }), ["1_a", "2_b", "3_c"]);
});

test("a baseline skips nothing on an empty database", async () => {
  await using db = await open();
  assert.deepEqual(await migrate(db, [A, B], { baseline: "1_a" }), ["1_a", "2_b"]);
});

test("each tool's marker lets a migration run VACUUM and switch to WAL", async () => {
  const UP = "PRAGMA journal_mode = WAL;\nVACUUM;\n";
  const DOWN = "PRAGMA journal_mode = DELETE;\n";
  for (
    const source of [
      [{ name: "it's", sql: UP, down: DOWN, transaction: false }],
      { "1.sql": `-- no-transaction\n${UP}-- Down\n${DOWN}` },
      {
        "1.sql": `-- migrate:up transaction:false\n${UP}-- migrate:down transaction:false\n${DOWN}`,
      },
      { "1.sql": `-- +goose NO TRANSACTION\n-- +goose Up\n${UP}-- +goose Down\n${DOWN}` },
      { "1.sql": `-- +migrate Up notransaction\n${UP}-- +migrate Down notransaction\n${DOWN}` },
      { "1/up.sql": UP, "1/down.sql": DOWN, "1/metadata.toml": "run_in_transaction = false # x" },
      {
        "V1.sql": UP,
        "V1.sql.conf": "executeInTransaction=false",
        "U1.sql": `-- no-transaction\n${DOWN}`,
      },
    ]
  ) {
    using dir = folderOf(Array.isArray(source) ? {} : source);
    using data = tempDir();
    await using db = await open({ databasePath: data.db });
    await db.execute("CREATE TABLE big AS SELECT zeroblob(100000); DROP TABLE big");
    const migrations = Array.isArray(source) ? source : dir.path;
    const state = async () => [
      await db.value("PRAGMA journal_mode"),
      await db.value("PRAGMA freelist_count"),
      (await recorded(db)).length,
      await objects(db),
    ];
    await migrate(db, migrations);
    assert.deepEqual(await state(), ["wal", 0, 1, []]);
    await rollback(db, migrations);
    assert.deepEqual(await state(), ["delete", 0, 0, []]);
  }
});

test("a failure without a transaction keeps what ran, and leaves the shell clean", async () => {
  await using db = await open();
  const run = (sql) => migrate(db, [{ name: "1", sql, transaction: false }]);
  await rejects(run(`${A.sql}; BEGIN; ${B.sql}; nope; COMMIT`), "SQLITE_ERROR", /near "nope"/);
  await rejects(run(`SAVEPOINT s; ${B.sql}`), "MigrationError", /left a SAVEPOINT open/);
  assert.deepEqual(
    [await objects(db), db.inTransaction, await db.value("PRAGMA foreign_keys")],
    [["a"], false, 1],
  );
  assert.deepEqual(await run(B.sql), ["1"]);
});

test("a migration without a transaction is refused inside the caller's", async () => {
  await using db = await open({ pragmas: { foreign_keys: false } });
  await db.execute(`BEGIN; ${B.sql}`);
  await rejects(migrate(db, [{ ...A, transaction: false }]), "MigrationError", /inside a trans/);
  assert.deepEqual([await objects(db), db.inTransaction], [["b"], true]);
});

test("connections that start together run a migration without a transaction once", async () => {
  using dir = tempDir();
  const migrations = [
    A,
    ...range(4).map((n) => ({
      name: `${n + 2}`,
      sql: `INSERT INTO a VALUES (${n}); PRAGMA journal_mode = WAL; VACUUM`,
      transaction: false,
    })),
  ];
  const options = { databasePath: dir.db, busyTimeout: 30_000 };
  await using one = await open(options);
  await using two = await open(options);
  const applied = await Promise.all([one, two, one].map((db) => migrate(db, migrations)));
  assert.deepEqual(applied.flat().sort(), migrations.map(({ name }) => name));
  assert.deepEqual(await column(one, "SELECT n FROM a"), range(4));
});

test("a switch to WAL waits for another connection's write", async () => {
  using dir = tempDir();
  await using other = await open({ databasePath: dir.db });
  await using db = await open({ databasePath: dir.db, busyTimeout: 30_000 });
  const sql = `${A.sql};\n${SLOW};\nPRAGMA journal_mode = WAL;\n${B.sql}`;
  const migrating = migrate(db, [{ name: "1", sql, transaction: false }]);
  await eventually(async () => (await objects(other)).includes("a"));
  // The lock is held until the slow statement is over, and a little longer.
  await other.transaction(() =>
    Promise.race([migrating, db.value("SELECT 1").then(() => sleep(100))])
  );
  assert.deepEqual([await migrating, await db.value("PRAGMA journal_mode")], [["1"], "wal"]);
});

test("a migration whose process died outside a transaction is not run again unasked", async () => {
  using dir = tempDir();
  await using dying = await open({ databasePath: dir.db, pragmas: { journal_mode: "WAL" } });
  await using db = await open({ databasePath: dir.db, busyTimeout: 100 });
  const endless = {
    ...A,
    sql: `${A.sql}; SELECT count(*) FROM (${upTo(1e15)})`,
    transaction: false,
  };
  const failed = rejects(migrate(dying, [endless]), "MigrationError", /1_a failed/);
  await eventually(async () => (await objects(db)).includes("a"));
  kill(dying.pid, "SIGKILL");
  await failed;
  const { message } = await rejects(migrate(db, [A]), "MigrationError", /1_a was started without/);
  await db.execute(`${A.down}; ${/DROP VIEW .*/.exec(message)[0]}`);
  assert.deepEqual(await migrate(db, [A]), ["1_a"]);
});

test("queryTimeout does not cut a migration short", async () => {
  await using db = await open({ queryTimeout: 20 });
  const migrations = [
    { name: "1", sql: SLOW, down: `SELECT 1; ${SLOW}` },
    { name: "2", sql: `SELECT 1; ${SLOW}`, down: SLOW, transaction: false },
  ];
  assert.deepEqual(await migrate(db, migrations), ["1", "2"]);
  assert.deepEqual(await rollback(db, migrations, { steps: 2 }), ["2", "1"]);
});

const ORPHANS = `CREATE TABLE p (id INTEGER PRIMARY KEY, a, b, UNIQUE (a, b));
  CREATE TABLE c (p REFERENCES p ON DELETE CASCADE);
  CREATE TABLE w (a, b, PRIMARY KEY (a, b), FOREIGN KEY (a, b) REFERENCES P (A, B)) WITHOUT ROWID;
  CREATE TABLE lost (g REFERENCES gone);
  INSERT INTO p VALUES (1, 1, 1); INSERT INTO c (rowid, p) VALUES (5, '1'), (6, '9'), (7, NULL);
  INSERT INTO w VALUES (1, 1), (1, 9); INSERT INTO lost VALUES (1);`;
const MISMATCH = "CREATE TABLE m (a REFERENCES p (a));";

async function migrateOrphans(sql, more = "") {
  await using db = await openWith(
    `PRAGMA foreign_keys = OFF; ${ORPHANS} ${more}
    PRAGMA foreign_keys = ON`,
    { integers: "bigint" },
  );
  return await migrate(db, [{ name: "1", sql }]);
}

test("violations that were there before do not block a migration", async () => {
  for (
    const [sql, more] of [
      ["CREATE TABLE other (n)"],
      ["DELETE FROM c WHERE p = '9'"],
      ["ALTER TABLE c RENAME TO child; ALTER TABLE p RENAME TO parent"],
      [`CREATE TABLE n (q REFERENCES p, parent INTEGER REFERENCES p);
        INSERT INTO n SELECT NULL, p FROM c; DROP TABLE c; ALTER TABLE n RENAME TO c`],
      ["CREATE TABLE other (n)", MISMATCH],
      ["CREATE UNIQUE INDEX i ON p (a)", `${MISMATCH} INSERT INTO m VALUES (9);`],
    ]
  ) assert.deepEqual(await migrateOrphans(sql, more), ["1"]);
});

test("a violation that a migration adds fails it, even in place of an old one", async () => {
  for (
    const [sql, message, more] of [
      ["INSERT INTO c VALUES (8)", /a row of c \(rowid 8\) has no parent in p$/],
      ["INSERT INTO c VALUES (9)", /a row of c \(rowid 8\)/],
      ["UPDATE c SET p = 8 WHERE rowid = 6", /a row of c \(rowid 6\)/],
      ["UPDATE p SET id = 9", /a row of c \(rowid 5\)/],
      ["UPDATE w SET b = 8 WHERE b = 9", /a row of w has no parent/],
      ["INSERT INTO lost VALUES (2)", /a row of lost .* in gone/],
      ["DROP TABLE p", /has no parent/],
      ["DELETE FROM c; CREATE TABLE d (p REFERENCES p); INSERT INTO d VALUES (9)", /a row of d/],
      ["INSERT INTO c VALUES (8)", /a row of c/, MISMATCH],
      ["-- no-transaction\nINSERT INTO c VALUES (8)", /a row of c/],
    ]
  ) await rejects(migrateOrphans(sql, more), "SQLITE_CONSTRAINT_FOREIGNKEY", message);
  await rejects(migrateOrphans(MISMATCH), "SQLITE_ERROR", /1 failed: foreign key mismatch/);
});

test("a new row is an orphan exactly when SQLite says so, whatever the types", async () => {
  await using db = await open({ pragmas: { foreign_keys: false } });
  const violations = () => db.value("SELECT count(*) FROM pragma_foreign_key_check");
  const migrations = [];
  for (const parent of ["INTEGER", "TEXT COLLATE NOCASE", "BLOB"]) {
    for (const child of ["REAL", "TEXT COLLATE RTRIM", ""]) {
      await db.execute(`DROP TABLE IF EXISTS p; DROP TABLE IF EXISTS c;
        CREATE TABLE p (id ${parent} PRIMARY KEY); CREATE TABLE c (p ${child} REFERENCES p);
        INSERT INTO p VALUES (1); INSERT INTO c VALUES (99);
        ${parent === "INTEGER" ? "" : "INSERT INTO p VALUES ('a')"}`);
      for (const value of ["1", "'1'", "1.0", "'A'", "'a '", "x'31'"]) {
        const migration = { name: `${migrations.length}`, sql: `INSERT INTO c VALUES (${value})` };
        await db.execute(`BEGIN; ${migration.sql}`);
        const adds = await violations() > 1;
        await db.execute("ROLLBACK");
        const running = migrate(db, [...migrations, migration]);
        if (adds) await rejects(running, "SQLITE_CONSTRAINT_FOREIGNKEY");
        else migrations.push(await running && migration);
      }
    }
  }
});
