import { eq, sql } from "drizzle-orm";
import { blob, integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { drizzle } from "drizzle-orm/sqlite-proxy";
import { drizzleCallbacks } from "../integrations/drizzle.ts";
import { assert, open, openPool, outcomes, range, sleep, tempDir } from "./helpers.ts";

const users = sqliteTable("users", {
  id: integer().primaryKey(),
  name: text(),
  photo: blob({ mode: "buffer" }),
});
const pets = sqliteTable("pets", { id: integer().primaryKey(), name: text(), owner: integer() });

for (const [kind, opening] of Object.entries({ "a shell": open, "a pool": openPool })) {
  const test = (name, body) =>
    Deno.test(`Drizzle on ${kind}: ${name}`, async () => {
      using dir = tempDir();
      await using database = await opening({ databasePath: dir.db, pragmas: { synchronous: 0 } });
      await database.execute(`
        CREATE TABLE users (id INTEGER PRIMARY KEY, name UNIQUE, photo);
        CREATE TABLE pets (id INTEGER PRIMARY KEY, name, owner)`);
      await body(drizzle(...drizzleCallbacks(database), { schema: { users } }), database);
    });
  const add = (db, name) => db.insert(users).values({ name }).run();
  const names = async (db) => (await db.select().from(users)).map(({ name }) => name).sort();

  test("joins keep repeated column names, blobs are exact, and get may find nothing", async (db) => {
    const ada = { id: 1, name: "Ada", photo: Buffer.from([0, 39, 255]) };
    assert.deepEqual(await db.insert(users).values(ada).returning(), [ada]);
    assert.equal((await db.insert(pets).values({ id: 7, name: "Rex", owner: 1 }).run()).changes, 1);
    const join = () => db.select().from(users).innerJoin(pets, eq(pets.owner, users.id));
    const expected = { users: ada, pets: { id: 7, name: "Rex", owner: 1 } };
    assert.deepEqual([await join(), await join().get()], [[expected], expected]);
    assert.deepEqual(await db.batch([join(), db.query.users.findFirst()]), [[expected], ada]);
    assert.equal(await join().where(eq(users.id, 2)).get(), undefined);
    assert.equal(await db.query.users.findFirst({ where: eq(users.id, 2) }), undefined);
  });

  test("a batch is all or nothing", async (db) => {
    const insert = (name) => db.insert(users).values({ name });
    await assert.rejects(db.batch([insert("a"), insert("a")]), {
      code: "SQLITE_CONSTRAINT_UNIQUE",
    });
    const [none] = await db.batch([db.query.users.findFirst(), insert("b")]);
    assert.deepEqual([none, await names(db)], [undefined, ["b"]]);
  });

  test("concurrent transactions and outside writes stay apart", async (db) => {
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

  test(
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

  test("a plain begin is refused", async (db) => {
    await assert.rejects(
      async () => await db.run(sql`begin`),
      (error) => (error.cause ?? error).code === "UNSUPPORTED",
    );
  });
}

Deno.test("Drizzle on other callbacks still sends its own begin and commit", async () => {
  const sent = [];
  await drizzle((sql) => Promise.resolve({ rows: [sent.push(sql)] })).transaction(() => {});
  assert.deepEqual(sent, ["begin", "commit"]);
});
