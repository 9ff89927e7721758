import { Kysely, sql } from "kysely";
import { Migrator } from "kysely/migration";
import { ShellDialect } from "../integrations/kysely.ts";
import {
  assert,
  can,
  open,
  openPool,
  outcomes,
  range,
  rejects,
  RUNAWAY,
  sleep,
  tempDir,
  upTo,
} from "./helpers.ts";

const DATABASES = {
  "a shell": open,
  "a pool": openPool,
  "a pool of one": (options) => openPool({ ...options, max: 1 }),
};

for (const [kind, opening] of Object.entries(DATABASES)) {
  const test = (name, body, options = {}) =>
    Deno.test(`Kysely on ${kind}: ${name}`, options, async () => {
      using dir = tempDir();
      const database = await opening({ databasePath: dir.db, pragmas: { synchronous: 0 } });
      await database.execute("CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, v UNIQUE)");
      await using db = new Kysely({ dialect: new ShellDialect({ database }) });
      await body(db);
    });
  const add = (db, v) => db.insertInto("t").values({ v }).executeTakeFirst();
  const stored = async (db) =>
    (await db.selectFrom("t").select("v").orderBy("id").execute()).map(({ v }) => v);

  test("queries give rows, counts and RETURNING", async (db) => {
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

  test("concurrent transactions and outside writes stay apart", async (db) => {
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

  test("savepoints roll back part of a transaction", async (db) => {
    const tx = await db.startTransaction().execute();
    await add(tx, 1);
    const marked = await tx.savepoint('a "name"').execute();
    await add(marked, 2);
    await marked.rollbackToSavepoint('a "name"').execute();
    await marked.releaseSavepoint('a "name"').execute();
    await tx.commit().execute();
    assert.deepEqual(await stored(db), [1]);
  });

  test("a commit that fails rejects, and leaves nothing open", async (db) => {
    await sql`CREATE TABLE c (id REFERENCES t DEFERRABLE INITIALLY DEFERRED)`.execute(db);
    const failing = db.transaction().execute((tx) =>
      tx.insertInto("c").values({ id: 9 }).execute()
    );
    await rejects(failing, "SQLITE_CONSTRAINT_FOREIGNKEY");
    await db.transaction().execute((tx) => add(tx, 1));
    assert.deepEqual(await stored(db), [1]);
  });

  test("a stream can be left, and queried from", async (db) => {
    const numbers = db.selectFrom(sql.raw(`(${upTo(50_000)})`).as("n")).selectAll();
    for await (const { x } of numbers.stream(100)) {
      if (x % 100 === 1) await add(db, x);
      if (x === 250) break;
    }
    assert.deepEqual(await stored(db), [1, 101, 201]);
  });

  test("connection() keeps to one connection", async (db) => {
    const rows = await db.connection().execute(async (one) => {
      await sql`CREATE TEMP TABLE mine AS SELECT 1 AS a`.execute(one);
      return await one.selectFrom("mine").selectAll().execute();
    });
    assert.deepEqual(rows, [{ a: 1 }]);
  });

  test("the migrator and the introspector work", async (db) => {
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

  test("an abort can stop the statement", async (db) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(new RangeError()), 30);
    const options = { signal: controller.signal, inflightQueryAbortStrategy: "cancel query" };
    await rejects(sql.raw(RUNAWAY).execute(db, options), "RangeError");
    assert.deepEqual(await stored(db), []);
  }, { ignore: !can.interrupt });
}
