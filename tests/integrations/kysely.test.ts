import { cpSync } from "node:fs";
import { pathToFileURL } from "node:url";
import * as kysely from "kysely";
import { ShellDialect } from "../../integrations/kysely.ts";
import {
  assert,
  can,
  kill,
  open,
  openPool,
  outcomes,
  program,
  range,
  rejects,
  root,
  RUNAWAY,
  shellsOn,
  sleep,
  tempDir,
  test,
  upTo,
} from "../helpers.ts";

const { Kysely, sql } = kysely;
const connectionOnImport = String(kysely.ConnectionBuilder.prototype.execute);
// What differs between the supported versions.
const { Migrator } = await import("kysely/migration").catch(() => kysely);
const takesSignals = "supportsMultipleConnections" in kysely.SqliteAdapter.prototype;
const hearsOfRollbacks = "markAsAbortedTransactionErrorOrThrow" in kysely;

const FAMILY = `
  CREATE TABLE parents (id INTEGER PRIMARY KEY);
  CREATE TABLE children (parent REFERENCES parents ON DELETE CASCADE);
  INSERT INTO parents VALUES (1);
  INSERT INTO children VALUES (1)`;

async function rebuildParents(db) {
  await sql`PRAGMA foreign_keys = OFF`.execute(db);
  await sql`CREATE TABLE rebuilt (id INTEGER PRIMARY KEY, name)`.execute(db);
  await sql`INSERT INTO rebuilt (id) SELECT id FROM parents`.execute(db);
  await db.schema.dropTable("parents").execute();
  await db.schema.alterTable("rebuilt").renameTo("parents").execute();
  await sql`PRAGMA foreign_keys = ON`.execute(db);
}

const DATABASES = {
  "a shell": open,
  "a pool": openPool,
  "a pool of one": (options) => openPool({ ...options, max: 1 }),
};

for (const [kind, opening] of Object.entries(DATABASES)) {
  const testOn = (name, body, options = {}) =>
    test(`Kysely on ${kind}: ${name}`, options, async () => {
      using dir = tempDir();
      const database = await opening({ databasePath: dir.db, pragmas: { synchronous: 0 } });
      await database.execute("CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, v UNIQUE)");
      const logged = [];
      const log = ({ level, query }) => logged.push(level === "query" ? query.sql : [query.sql]);
      const db = new Kysely({ dialect: new ShellDialect({ database }), log });
      try {
        await body(db, database, logged);
      } finally {
        await db.destroy();
      }
    });
  const add = (db, v) => db.insertInto("t").values({ v }).executeTakeFirst();
  const stored = async (db) =>
    (await db.selectFrom("t").select("v").orderBy("id").execute()).map(({ v }) => v);

  testOn("queries give rows, counts and RETURNING", async (db) => {
    assert.deepEqual({ ...await add(db, Uint8Array.of(1)) }, {
      insertId: 1n,
      numInsertedOrUpdatedRows: 1n,
    });
    const returned = await db.insertInto("t").values({ v: 2n ** 60n }).returningAll().execute();
    assert.deepEqual(returned, [{ id: 2, v: 2n ** 60n }]);
    assert.deepEqual(await stored(db), [Uint8Array.of(1), 2n ** 60n]);
    assert.equal(
      (await db.updateTable("t").set({ v: null }).executeTakeFirst()).numUpdatedRows,
      2n,
    );
    const raw = await sql`DELETE FROM t WHERE id = ${1} RETURNING id`.execute(db);
    assert.deepEqual([raw.rows, raw.numAffectedRows], [[{ id: 1 }], 1n]);
    assert.deepEqual((await sql`VACUUM`.execute(db)).rows, []);
  });

  testOn("concurrent transactions and outside writes stay apart", async (db) => {
    const transactions = range(10).map((n) =>
      db.transaction().execute(async (tx) => {
        await add(tx, (await stored(tx)).filter((v) => v !== "outside").length);
        await sleep(2);
        if (n % 2) throw new Error();
      })
    );
    await outcomes([...transactions, sleep(5).then(() => add(db, "outside"))]);
    assert.deepEqual((await stored(db)).sort(), [...range(5), "outside"]);
  });

  testOn("savepoints roll back part of a transaction", async (db) => {
    const tx = await db.startTransaction().execute();
    await add(tx, 1);
    const marked = await tx.savepoint('a "name"').execute();
    await add(marked, 2);
    await marked.rollbackToSavepoint('a "name"').execute();
    await marked.releaseSavepoint('a "name"').execute();
    await tx.commit().execute();
    assert.deepEqual(await stored(db), [1]);
  });

  testOn("a commit that fails rejects, and leaves nothing open", async (db) => {
    await sql`CREATE TABLE c (id REFERENCES t DEFERRABLE INITIALLY DEFERRED)`.execute(db);
    const failing = db.transaction().execute((tx) =>
      tx.insertInto("c").values({ id: 9 }).execute()
    );
    await rejects(failing, "SQLITE_CONSTRAINT_FOREIGNKEY");
    await db.transaction().execute((tx) => add(tx, 1));
    assert.deepEqual(await stored(db), [1]);
  });

  testOn("a stream can be left, and queried from", async (db) => {
    const numbers = db.selectFrom(sql.raw(`(${upTo(50_000)})`).as("n")).selectAll();
    for await (const { x } of numbers.stream(100)) {
      if (x % 100 === 1) await add(db, x);
      if (x === 250) break;
    }
    assert.deepEqual(await stored(db), [1, 101, 201]);
  });

  testOn("connection() keeps to one connection", async (db) => {
    const rows = await db.connection().execute(async (one) => {
      await sql`CREATE TEMP TABLE mine AS SELECT 1 AS a`.execute(one);
      return await one.selectFrom("mine").selectAll().execute();
    });
    assert.deepEqual(rows, [{ a: 1 }]);
  });

  testOn("the migrator and the introspector work", async (db) => {
    const migration = {
      up: (db) =>
        db.schema.createTable("made").addColumn("name", "text", (c) => c.notNull()).execute(),
      down: (db) => db.schema.dropTable("made").execute(),
    };
    const migrator = new Migrator({
      db,
      provider: { getMigrations: () => ({ first: migration }) },
    });
    const runs = await Promise.all([migrator.migrateToLatest(), migrator.migrateToLatest()]);
    assert.deepEqual(runs.flatMap(({ error, results }) => error ?? results.map((r) => r.status)), [
      "Success",
    ]);
    const [made, t] = await db.introspection.getTables();
    assert.deepEqual([made.name, made.columns[0].isNullable, t.columns[0].isAutoIncrementing], [
      "made",
      false,
      true,
    ]);
    assert.equal((await migrator.migrateDown()).results[0].status, "Success");
  });

  testOn("an abort can stop the statement", async (db) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(new RangeError()), 30);
    const options = { signal: controller.signal, inflightQueryAbortStrategy: "cancel query" };
    await rejects(sql.raw(RUNAWAY).execute(db, options), "RangeError");
    assert.deepEqual(await stored(db), []);
  }, { ignore: !can.interrupt || !takesSignals });

  testOn("SQL that returns rows carries no insertId", async (db) => {
    const run = (text) => sql.raw(text).execute(db);
    assert.deepEqual(await run("/* returning */ INSERT INTO t (v) VALUES ('returning')"), {
      rows: [],
      numAffectedRows: 1n,
      insertId: 1n,
    });
    assert.deepEqual(await run("WITH a AS (SELECT 5 AS n) SELECT n FROM a"), { rows: [{ n: 5 }] });
    assert.deepEqual(await run("WITH a AS (SELECT 1) INSERT INTO t (v) VALUES (2) RETURNING v"), {
      rows: [{ v: 2 }],
      numAffectedRows: 1n,
    });
    assert.deepEqual(await run("DELETE FROM t WHERE 0 RETURNING v"), {
      rows: [],
      numAffectedRows: 0n,
    });
    const ending = db.insertInto("t").values({ v: 3 }).modifyEnd(sql`returning v`);
    assert.deepEqual((await db.executeQuery(ending.compile())).rows, [{ v: 3 }]);
    assert((await db.deleteFrom("t").explain()).length > 0);
    assert.deepEqual(await stored(db), ["returning", 2, 3]);
  });

  testOn("the log sees transactions and savepoints", async (db, database, logged) => {
    const tx = await db.startTransaction().execute();
    const marked = await tx.savepoint("a").execute();
    await marked.rollbackToSavepoint("a").execute();
    await marked.releaseSavepoint("a").execute();
    await tx.commit().execute();
    assert.deepEqual(logged.splice(0), [
      "begin",
      'savepoint "a"',
      'rollback to "a"',
      'release "a"',
      "commit",
    ]);
    await database.execute("CREATE TABLE c (id REFERENCES t DEFERRABLE INITIALLY DEFERRED)");
    const orphan = "INSERT INTO c VALUES (9)";
    await outcomes([db.transaction().execute((tx) => sql.raw(orphan).execute(tx))]);
    assert.deepEqual(logged, ["begin", orphan, ["commit"], "rollback"]);
  });

  const clash = (db) => db.insertInto("t").orRollback().values({ v: 1 }).returningAll();
  const CLASHES = {
    "a query": (tx) => clash(tx).execute(),
    "a stream": (tx) => Array.fromAsync(clash(tx).stream()),
  };
  for (const [what, failIn] of Object.entries(CLASHES)) {
    testOn(`${what} that makes SQLite roll back ends the transaction`, async (db) => {
      const tx = await db.startTransaction().execute();
      await add(tx, 1);
      await rejects(add(tx, 1), "SQLITE_CONSTRAINT_UNIQUE");
      assert.equal(tx.isRolledBack, false);
      await rejects(failIn(tx), "SQLITE_CONSTRAINT_UNIQUE");
      assert.equal(tx.isRolledBack, hearsOfRollbacks);
      await add(db, "outside");
      await assert.rejects(async () => await add(tx, 2), /aborted|rolled back/);
      await assert.rejects(async () => await tx.commit().execute(), /aborted|rolled back/);
      assert.deepEqual(await stored(db), ["outside"]);
    });

    testOn(`connection() goes on after ${what} has made SQLite roll back`, async (db) => {
      await db.connection().execute(async (one) => {
        const failing = one.transaction().execute(async (tx) => {
          await add(tx, 1);
          await Promise.all([failIn(tx), ...range(20).map((n) => add(tx, n + 2))]);
        });
        await rejects(failing, "SQLITE_CONSTRAINT_UNIQUE");
        await add(one, "after");
        await one.transaction().execute((tx) => add(tx, "again"));
      });
      assert.deepEqual(await stored(db), ["after", "again"]);
    });
  }

  testOn("nothing is committed after a write in a transaction is cancelled", async (db) => {
    const controller = new AbortController();
    const options = { signal: controller.signal, inflightQueryAbortStrategy: "cancel query" };
    const failing = db.connection().execute((one) =>
      one.transaction().execute(async (tx) => {
        await add(tx, 1);
        setTimeout(() => controller.abort(), 30);
        await outcomes([sql.raw(`INSERT INTO t (v) ${RUNAWAY}`).execute(tx, options)]);
        await add(tx, 2);
      })
    );
    await rejects(failing, "SQLITE_ABORT_ROLLBACK");
    assert.deepEqual(await stored(db), []);
  }, { ignore: !can.interrupt || !takesSignals });

  testOn("others go on once a transaction's write has been cancelled", async (db) => {
    const controller = new AbortController();
    const options = { signal: controller.signal, inflightQueryAbortStrategy: "cancel query" };
    const tx = await db.startTransaction().execute();
    await add(tx, 1);
    setTimeout(() => controller.abort(), 30);
    await outcomes([sql.raw(`INSERT INTO t (v) ${RUNAWAY}`).execute(tx, options)]);
    await add(db, "outside");
    await rejects(add(tx, 2), "SQLITE_ABORT_ROLLBACK");
    assert.deepEqual(await stored(db), ["outside"]);
  }, { ignore: !can.interrupt || !takesSignals });

  testOn("a transaction that has ended takes no more queries", async (db) => {
    let kept;
    await outcomes([db.transaction().execute((tx) => Promise.reject(new Error(void (kept = tx))))]);
    await assert.rejects(async () => await add(kept, 1), /ended|rolled back/);
    assert.deepEqual(await stored(db), []);
  });

  const REBUILDS = {
    "on db": rebuildParents,
    "in connection()": (db) => db.connection().execute(rebuildParents),
    async "in a migration"(db) {
      const provider = { getMigrations: () => ({ first: { up: rebuildParents } }) };
      assert.ifError((await new Migrator({ db, provider }).migrateToLatest()).error);
    },
  };
  for (const [where, rebuild] of Object.entries(REBUILDS)) {
    testOn(`a table that is rebuilt ${where} keeps its children`, async (db, database) => {
      await database.execute(FAMILY);
      await rebuild(db);
      assert.equal(await database.value("SELECT count(*) FROM children"), 1);
      await db.deleteFrom("parents").execute();
      assert.equal(await database.value("SELECT count(*) FROM children"), 0);
    });
  }

  testOn("a plain begin works in connection(), and so does the outer db", async (db) => {
    await db.connection().execute(async (one) => {
      await add(one, 1);
      const { rows } = await sql`SELECT last_insert_rowid() AS id`.execute(one);
      assert.deepEqual(rows, [{ id: 1 }]);
      await add(db, 2);
      await sql`begin`.execute(one);
      await one.deleteFrom("t").execute();
      await sql`rollback`.execute(one);
    });
    assert.deepEqual(await stored(db), [1, 2]);
  });
}

const poolTest = (name, body) =>
  test(`Kysely on a pool: ${name}`, async () => {
    using dir = tempDir();
    await using database = await openPool({ databasePath: dir.db, max: 3 });
    await body(new Kysely({ dialect: new ShellDialect({ database }) }), database);
  });

/** A pragma's value on each of three shells. */
async function onEachShell(pool, name) {
  const leases = await Promise.all(range(3).map(() => pool.acquire()));
  const values = await Promise.all(leases.map((lease) => lease.value(`PRAGMA ${name}`)));
  await Promise.all(leases.map((lease) => lease.release()));
  return values;
}

poolTest("a pragma reaches every shell, but not from connection()", async (db, pool) => {
  const { rows } = await sql`PRAGMA busy_timeout = 1234`.execute(db);
  assert.deepEqual(rows, [{ timeout: 1234 }]);
  assert.deepEqual(await onEachShell(pool, "busy_timeout"), [1234, 1234, 1234]);
  for (const pragma of ["journal_mode = WAL", "auto_vacuum = 2", "locking_mode = NORMAL"]) {
    await sql.raw(`PRAGMA ${pragma}`).execute(db);
  }
  await sql`PRAGMA cache_size = 77`.execute(db);
  await db.connection().execute((one) => sql`PRAGMA cache_size = 5`.execute(one));
  assert.deepEqual(await onEachShell(pool, "cache_size"), [77, 77, 77]);
});

test("Kysely on a pool: setting auto_vacuum does not make reads wait for a writer", async () => {
  using dir = tempDir();
  const options = { databasePath: dir.db, max: 2, busyTimeout: 999, pragmas: { auto_vacuum: 1 } };
  await using database = await openPool(options);
  const db = new Kysely({ dialect: new ShellDialect({ database }) });
  await sql`PRAGMA auto_vacuum = INCREMENTAL`.execute(db);
  const tx = await db.startTransaction().execute();
  const [result] = await outcomes([sql`PRAGMA auto_vacuum`.execute(db)]);
  await tx.rollback().execute();
  assert.deepEqual(result, { rows: [{ auto_vacuum: 2 }] });
});

poolTest("what can't hold for every shell is refused", async (db) => {
  const refused = {
    "begin": /db\.transaction\(\)/,
    "savepoint a": /db\.transaction\(\)/,
    "rollback": /db\.transaction\(\)/,
    "ATTACH ':memory:' AS other": /db\.connection\(\)/,
    "CREATE TEMP TABLE mine (a)": /db\.connection\(\)/,
    "PRAGMA defer_foreign_keys = ON": /one transaction/,
    "PRAGMA main.locking_mode = 'EXCLUSIVE'": /lock the others out/,
    "PRAGMA journal_mode = DELETE": /pragmas option/,
  };
  for (const [text, advice] of Object.entries(refused)) {
    await rejects(sql.raw(text).execute(db), "UNSUPPORTED", advice);
  }
});

poolTest("connection() has one shell from its first query on", async (db, pool) => {
  await db.connection().execute(async (one) => {
    await sql`SELECT 1`.execute(one);
    assert.equal(pool.stats.busy, 1);
  });
  assert.equal(pool.stats.busy, 0);
});

poolTest("connection() uses the shell that its caller holds", async (db, pool) => {
  const { rows } = await pool.use(async (lease) => {
    await lease.execute("PRAGMA foreign_keys = OFF");
    return await db.connection().execute((one) => sql`PRAGMA foreign_keys`.execute(one));
  });
  assert.deepEqual(rows, [{ foreign_keys: 0 }]);
});

test("Kysely on a pool in memory keeps its temporary tables", async () => {
  await using database = await openPool();
  const db = new Kysely({ dialect: new ShellDialect({ database }) });
  await sql`CREATE TEMP TABLE mine AS SELECT ${1} AS a`.execute(db);
  assert.deepEqual(await db.selectFrom("mine").selectAll().execute(), [{ a: 1 }]);
  await rejects(sql`begin`.execute(db), "UNSUPPORTED");
});

test("connection() on another dialect works as before", async () => {
  const dialect = {
    createDriver: () => new kysely.DummyDriver(),
    createAdapter: () => new kysely.SqliteAdapter(),
    createQueryCompiler: () => new kysely.SqliteQueryCompiler(),
  };
  const result = await new Kysely({ dialect }).connection().execute((one) => sql`x`.execute(one));
  assert.deepEqual(result, { rows: [] });
});

poolTest("a transaction whose shell dies runs nothing more, and others go on", async (db, pool) => {
  await pool.execute("CREATE TABLE t (v)");
  const add = (db, v) => db.insertInto("t").values({ v }).execute();
  const tx = await db.startTransaction().execute();
  await add(tx, "undone");
  const [pid] = await shellsOn(pool.path);
  kill(pid, "SIGKILL");
  await rejects(sql.raw(RUNAWAY).execute(tx), "EXITED");
  await add(db, "outside");
  await assert.rejects(async () => await add(tx, "late"));
  assert.deepEqual(await pool.values("SELECT v FROM t"), [["outside"]]);
});

poolTest("a read-only transaction can't write", async (db) => {
  const writing = db.transaction().setAccessMode("read only")
    .execute((tx) => sql`CREATE TABLE refused (a)`.execute(tx));
  await rejects(writing, "SQLITE_READONLY");
});

test("Kysely opens a database through a function, closes it, and can open it again", async () => {
  using dir = tempDir();
  const opened = [];
  const database = async () => opened[opened.push(await openPool({ databasePath: dir.db })) - 1];
  const dialect = new ShellDialect({ database });
  await new Kysely({ dialect }).destroy();
  assert.equal(opened.length, 0);
  for (const n of [1, 2]) {
    const db = new Kysely({ dialect });
    await Promise.all(range(3).map(() => sql`CREATE TABLE IF NOT EXISTS t (a)`.execute(db)));
    await db.insertInto("t").values({ a: n }).execute();
    assert.equal((await db.selectFrom("t").selectAll().execute()).length, n);
    await db.destroy();
    assert.deepEqual(opened.map((pool) => pool.open), range(n).map(() => false));
  }
});

test("Kysely's query rejects if the function opens nothing, and the next tries again", async () => {
  const attempts = [() => Promise.reject(new RangeError()), () => Promise.resolve(), open];
  const db = new Kysely({ dialect: new ShellDialect({ database: () => attempts.shift()() }) });
  await rejects(sql`SELECT 1`.execute(db), "RangeError");
  await rejects(sql`SELECT 1`.execute(db), "TypeError", /an open shell or pool/);
  assert.deepEqual((await sql`SELECT 1 AS a`.execute(db)).rows, [{ a: 1 }]);
  await db.destroy();
  assert.throws(() => new ShellDialect({ database: Promise.resolve() }), /Await connect/);
});

test("Kysely's classes are left alone until a Kysely is made on the dialect", () => {
  const connection = () => kysely.ConnectionBuilder.prototype.execute;
  const make = () => new Kysely({ dialect: new ShellDialect({ database: open }) });
  make();
  const wrapped = connection();
  assert.notEqual(String(wrapped), connectionOnImport);
  make();
  assert.equal(connection(), wrapped);
});

test("Kysely on a pool sends no SQL but its user's", async () => {
  using dir = tempDir();
  const seen = [];
  const onQuery = (event) => seen.push(event.sql);
  await using database = await openPool({ databasePath: dir.db, onQuery });
  const db = new Kysely({ dialect: new ShellDialect({ database }) });
  const sent = ["PRAGMA cache_size = 9", "SELECT 2", "SELECT missing"];
  await sql.raw(sent[0]).execute(db);
  await db.connection().execute((one) => sql.raw(sent[1]).execute(one));
  await outcomes([db.transaction().execute((tx) => sql.raw(sent[2]).execute(tx))]);
  assert.deepEqual(seen.filter((text) => !/^(BEGIN|ROLLBACK)/.test(text)), sent);
});

test("Kysely runs on a pool that another copy of the library opened", async () => {
  using dir = tempDir();
  for (const name of ["src", "pool.ts"]) {
    cpSync(`${root}${name}`, `${dir.path}/copy/${name}`, { recursive: true });
  }
  const { Pool } = await import(pathToFileURL(`${dir.path}/copy/pool.ts`).href);
  await using database = await Pool.create({
    sqliteProgram: program,
    databasePath: dir.db,
    max: 3,
  });
  const db = new Kysely({ dialect: new ShellDialect({ database }) });
  await database.execute(FAMILY);
  await sql`/* every shell */ pragma cache_size = 77;`.execute(db);
  assert.deepEqual(await onEachShell(database, "cache_size"), [77, 77, 77]);
  await db.connection().execute(rebuildParents);
  const tx = await db.startTransaction().execute();
  const clash = tx.insertInto("parents").orRollback().values({ id: 1 });
  await rejects(clash.execute(), "SQLITE_CONSTRAINT_PRIMARYKEY");
  assert.equal((await db.deleteFrom("children").executeTakeFirst()).numDeletedRows, 1n);
});
