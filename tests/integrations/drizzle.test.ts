import * as orm from "drizzle-orm";
import { blob, integer, numeric, real, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { drizzle } from "drizzle-orm/sqlite-proxy";
import { drizzleCallbacks } from "../../integrations/drizzle.ts";
import { assert, open, openPool, outcomes, range, sleep, tempDir, test } from "../helpers.ts";

const { eq, sql } = orm;
const isVersion1 = "defineRelations" in orm;

const users = sqliteTable("users", {
  id: integer().primaryKey(),
  name: text(),
  photo: blob({ mode: "buffer" }),
});
const pets = sqliteTable("pets", { id: integer().primaryKey(), name: text(), owner: integer() });
const kinds = sqliteTable("kinds", {
  big: integer(),
  flag: integer({ mode: "boolean" }),
  seconds: integer({ mode: "timestamp" }),
  millis: integer({ mode: "timestamp_ms" }),
  ratio: real(),
  doc: text({ mode: "json" }),
  bytes: blob({ mode: "buffer" }),
  packed: blob({ mode: "json" }),
  huge: blob({ mode: "bigint" }),
  price: numeric(),
  count: numeric({ mode: "number" }),
  total: numeric({ mode: "bigint" }),
});
const schema = { users, kinds };
const config = isVersion1 ? { relations: orm.defineRelations(schema) } : { schema };

/** Drizzle wraps some errors in one of its own. */
const refused = (query, code, message = /./) =>
  assert.rejects(async () => await query(), (error) => {
    const ours = error.code ? error : error.cause;
    assert.equal(ours?.code, code, error.stack);
    assert.match(ours.message, message);
    return true;
  });

/** A table rebuild as drizzle-kit writes it. */
const REBUILD = [
  "PRAGMA foreign_keys=OFF;",
  "\nCREATE TABLE `__new_users` (id INTEGER PRIMARY KEY, name, photo);",
  "\nINSERT INTO `__new_users` SELECT * FROM `users`;",
  "\nDROP TABLE `users`;",
  "\nALTER TABLE `__new_users` RENAME TO `users`;",
  "\nPRAGMA foreign_keys=ON;",
].map((text) => sql.raw(text));

for (const [kind, opening] of Object.entries({ "a shell": open, "a pool": openPool })) {
  const testOn = (name, body) =>
    test(`Drizzle on ${kind}: ${name}`, async () => {
      using dir = tempDir();
      await using database = await opening({ databasePath: dir.db, pragmas: { synchronous: 0 } });
      await database.execute(`
        CREATE TABLE users (id INTEGER PRIMARY KEY, name UNIQUE, photo);
        CREATE TABLE pets (id INTEGER PRIMARY KEY, name, owner)`);
      await body(drizzle(...drizzleCallbacks(database, config)), database);
    });
  const add = (db, name) => db.insert(users).values({ name }).run();
  const names = async (db) => (await db.select().from(users)).map(({ name }) => name).sort();

  testOn(
    "joins keep repeated column names, blobs are exact, and get may find nothing",
    async (db) => {
      const ada = { id: 1, name: "Ada", photo: Buffer.from([0, 39, 255]) };
      assert.deepEqual(await db.insert(users).values(ada).returning(), [ada]);
      assert.equal(
        (await db.insert(pets).values({ id: 7, name: "Rex", owner: 1 }).run()).changes,
        1,
      );
      const join = () => db.select().from(users).innerJoin(pets, eq(pets.owner, users.id));
      const expected = { users: ada, pets: { id: 7, name: "Rex", owner: 1 } };
      assert.deepEqual([await join(), await join().get()], [[expected], expected]);
      assert.deepEqual(await db.batch([join(), db.query.users.findFirst()]), [[expected], ada]);
      assert.equal(await join().where(eq(users.id, 2)).get(), undefined);
      const where = isVersion1 ? { id: 2 } : eq(users.id, 2);
      assert.equal(await db.query.users.findFirst({ where }), undefined);
    },
  );

  testOn("every kind of column gives back what was stored", async (db, database) => {
    const row = {
      big: 2n ** 60n + 1n,
      flag: true,
      seconds: new Date(1e12),
      millis: new Date(1e12 + 1),
      ratio: 0.1,
      doc: { a: [1] },
      bytes: Buffer.from([0, 255]),
      packed: { é: null },
      huge: 10n ** 30n,
      price: "1.5",
      count: 3,
      total: 2n ** 62n + 1n,
    };
    await database.execute(`CREATE TABLE kinds (${Object.keys(row).map((c) => `${c} NUMERIC`)})`);
    assert.deepEqual(await db.insert(kinds).values(row).returning(), [row]);
    assert.deepEqual(await db.query.kinds.findFirst(), row);
    assert.deepEqual(await db.batch([db.select().from(kinds)]), [[row]]);
    assert.deepEqual(await db.transaction((tx) => tx.select().from(kinds)), [row]);
    assert.deepEqual(await drizzle(...drizzleCallbacks(database)).select().from(kinds), [row]);
  });

  testOn("a batch is all or nothing", async (db) => {
    const insert = (name) => db.insert(users).values({ name });
    await refused(() => db.batch([insert("a"), insert("a")]), "SQLITE_CONSTRAINT_UNIQUE");
    const [none] = await db.batch([db.query.users.findFirst(), insert("b")]);
    assert.deepEqual([none, await names(db)], [undefined, ["b"]]);
  });

  testOn("concurrent transactions and outside writes stay apart", async (db) => {
    const transactions = range(6).map((n) =>
      db.transaction(async (tx) => {
        await add(tx, `${n}`);
        await sleep(5);
        if (n % 2 === 0) tx.rollback();
      })
    );
    await outcomes([...transactions, sleep(2).then(() => add(db, "outside"))]);
    assert.deepEqual(await names(db), ["1", "3", "5", "outside"]);
  });

  testOn(
    "nested transactions do not cross, and the database's own calls join",
    async (db, database) => {
      await db.transaction(async (tx) => {
        await outcomes(
          range(3).map((n) =>
            tx.transaction(async (inner) => {
              await add(inner, `${n}`);
              if (n === 1) inner.rollback();
            })
          ),
        );
        assert.equal(await database.value("SELECT count(*) FROM users"), 2);
      }, { behavior: "exclusive" });
      await outcomes([database.transaction(async () => {
        await add(db, "undone");
        throw new Error();
      })]);
      assert.deepEqual(await names(db), ["0", "2"]);
    },
  );

  testOn("a plain begin is refused, and so is a plain end to a transaction", async (db) => {
    await refused(() => db.run(sql`begin`), "UNSUPPORTED");
    const ending = async (tx) => {
      await add(tx, "undone");
      await tx.run(sql`rollback`);
    };
    await refused(() => db.transaction(ending), "UNSUPPORTED");
    assert.deepEqual(await names(db), []);
  });

  testOn("raw queries and batches give rows in the shape that Drizzle asks for", async (db) => {
    const raw = sql`SELECT 1 AS b, 2 AS "0"`;
    const row = isVersion1 ? { b: 1, 0: 2 } : [1, 2];
    assert.deepEqual([await db.all(raw), await db.get(raw)], [[row], row]);
    assert.deepEqual(await db.values(raw), [[1, 2]]);
    assert.deepEqual(await db.batch([db.all(raw)]), [[row]]);
    const insert = (name) => db.insert(users).values({ name });
    const mixed = () => [insert("a"), db.all(raw), db.select({ name: users.name }).from(users)];
    await refused(() => db.batch([...mixed(), insert("a")]), "SQLITE_CONSTRAINT_UNIQUE");
    const [{ changes }, ...rest] = await db.batch(mixed());
    assert.deepEqual([changes, ...rest], [1, [row], [{ name: "a" }]]);
  });

  testOn("a query on a transaction that has ended is refused", async (db) => {
    let late;
    await outcomes([db.transaction((tx) => {
      late = sleep(20).then(() => refused(() => add(tx, "late"), "CLOSED"));
      tx.rollback();
    })]);
    await late;
    const committed = await db.transaction(async (tx) => {
      let nested;
      await outcomes([tx.transaction((inner) => (nested = inner).rollback())]);
      await refused(() => add(nested, "nested"), "CLOSED");
      await add(tx, "kept");
      return tx;
    });
    await refused(() => add(committed, "after"), "CLOSED");
    await refused(() => committed.transaction((tx) => add(tx, "after")), "CLOSED");
    assert.deepEqual(await names(db), ["kept"]);
  });

  testOn("when SQLite rolls back by itself, the error is the statement's", async (db) => {
    const clash = (tx) => tx.run(sql`INSERT OR ROLLBACK INTO users (name) VALUES ('a'), ('a')`);
    await refused(() => db.transaction((tx) => tx.transaction(clash)), "SQLITE_CONSTRAINT_UNIQUE");
    assert.deepEqual(await names(db), []);
  });

  testOn("a table rebuild keeps its children, or is refused", async (db, database) => {
    await database.execute(`
      CREATE TABLE posts (author REFERENCES users ON DELETE CASCADE);
      INSERT INTO users (id) VALUES (1);
      INSERT INTO posts VALUES (1)`);
    const rebuild = async (db) => {
      for (const statement of REBUILD) await db.run(statement);
    };
    const unsafe = [
      () => db.batch(REBUILD.map((statement) => db.run(statement))),
      () => db.transaction(rebuild),
      () => database.transaction(() => rebuild(db)),
      ...database.use ? [() => rebuild(db)] : [],
    ];
    for (const way of unsafe) await refused(way, "UNSUPPORTED", /their folder to migrate\(\)/);
    await (database.use ? database.use(() => rebuild(db)) : rebuild(db));
    assert.equal(await database.value("SELECT count(*) FROM posts"), 1);
  });
}

test("Drizzle on other callbacks still sends its own begin and commit", async () => {
  const sent = [];
  const run = (sql) => Promise.resolve({ rows: [sent.push(sql)] });
  await drizzle(isVersion1 ? { run } : run).transaction(() => {});
  assert.deepEqual(sent, ["begin", "commit"]);
});
