import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import driver from "@sqlite-shell/client/sqlite3";
import { DataSource, EntitySchema, QueryFailedError } from "typeorm";
import { newFile, range, runProgram } from "./helpers.mjs";

const id = { type: Number, primary: true, generated: true };

async function open(t, { database = newFile(), more = {}, ...options } = {}) {
  const columns = {
    id,
    name: { type: String, unique: true },
    born: { type: Date, nullable: true },
    photo: { type: "blob", nullable: true },
    visits: { type: Number, default: 0 },
    ...more,
  };
  const relations = { user: { type: "many-to-one", target: "user", onDelete: "CASCADE" } };
  const entities = [
    new EntitySchema({ name: "user", columns }),
    new EntitySchema({ name: "post", columns: { id }, relations }),
  ];
  const db = new DataSource({
    type: "sqlite",
    driver,
    database,
    entities,
    synchronize: true,
    ...options,
  });
  await db.initialize();
  t.after(() => db.destroy());
  return { db, database, users: db.getRepository("user"), posts: db.getRepository("post") };
}

test("rows with dates and blobs are made, read, changed and deleted", async (t) => {
  const { users, posts } = await open(t);
  const ada = { name: "Ada", born: new Date(1.7e12 + 1), photo: Buffer.from([0, 255]) };
  const user = await users.save({ ...ada });
  await posts.save({ user });
  const [post] = await posts.find({ relations: { user: true } });
  assert.deepEqual({ ...post.user }, { ...ada, id: 1, visits: 0 });
  const { identifiers } = await users.insert([{ name: "Bo" }, { name: "Cy" }]);
  assert.deepEqual(identifiers, [{ id: 2 }, { id: 3 }]);
  assert.equal((await users.update({ visits: 0 }, { visits: 2 })).affected, 3);
  assert.equal((await users.delete(1)).affected, 1);
  assert.deepEqual([await users.sum("visits"), await posts.count()], [4, 0]);
});

test("constraint errors have the package's code and message", async (t) => {
  const { users, posts } = await open(t);
  await users.insert({ name: "Ada" });
  const failure = (message) => (error) =>
    error instanceof QueryFailedError && error.code === "SQLITE_CONSTRAINT" &&
    message.test(error.message);
  await assert.rejects(users.insert({ name: "Ada" }), failure(/UNIQUE .* user\.name$/));
  await assert.rejects(posts.insert({ user: { id: 9 } }), failure(/FOREIGN KEY/));
});

test("a table that synchronize rebuilds keeps its children", async (t) => {
  const { users, posts, database } = await open(t);
  await posts.save({ user: await users.save({ name: "Ada" }) });
  const changed = await open(t, { database, more: { city: { type: String, default: "London" } } });
  const [post] = await changed.posts.find({ relations: { user: true } });
  assert.equal(post.user.city, "London");
});

test("a nested transaction rolls back alone", async (t) => {
  const { db, users } = await open(t);
  await db.transaction(async (outer) => {
    await outer.insert("user", { name: "kept" });
    await assert.rejects(
      outer.transaction(async (inner) => {
        await inner.insert("user", { name: "undone" });
        await inner.insert("user", { name: "kept" });
      }),
      QueryFailedError,
    );
  });
  assert.deepEqual((await users.find()).map(({ name }) => name), ["kept"]);
});

// A data source has one connection, on which TypeORM can't keep concurrent transactions apart.
test("concurrent transactions of several data sources all commit", async (t) => {
  const { users, database } = await open(t, { enableWAL: true });
  await users.insert({ name: "Ada" });
  await Promise.all(
    range(10).map(async () => {
      const { db } = await open(t, { database, synchronize: false, enableWAL: true });
      await db.transaction(async (tx) => {
        const { visits } = await tx.findOneBy("user", { id: 1 });
        await tx.update("user", 1, { visits: visits + 1 });
      });
    }),
  );
  assert.equal(await users.sum("visits"), 10);
  assert.deepEqual(await users.query("PRAGMA journal_mode"), [{ journal_mode: "wal" }]);
});

test("a program ends by itself, and leaves no WAL behind", async () => {
  const printed = await runProgram(`
    import { existsSync } from "node:fs";
    import driver from "@sqlite-shell/client/sqlite3";
    import { DataSource } from "typeorm";
    const db = new DataSource({ type: "sqlite", driver, database: path, enableWAL: true });
    await db.initialize();
    await db.transaction((tx) => tx.query("CREATE TABLE t (n)"));
    const before = existsSync(path + "-wal");
    await db.destroy();
    console.log(before, existsSync(path + "-wal"));
  `);
  assert.equal(printed, "true false");
});
