import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import ours from "@sqlite-shell/client/sqlite3";
import {
  DataTypes,
  ForeignKeyConstraintError,
  Op,
  Sequelize,
  UniqueConstraintError,
} from "sequelize";
import native from "sqlite3";
import { newFile, range, runProgram } from "./helpers.mjs";

async function open(t, { storage = newFile(), dialectModule = ours, ...options } = {}) {
  const db = new Sequelize({
    dialect: "sqlite",
    dialectModule,
    storage,
    logging: false,
    ...options,
  });
  t.after(() => db.close());
  const User = db.define("user", {
    name: { type: DataTypes.STRING, unique: true },
    born: DataTypes.DATE,
    photo: DataTypes.BLOB,
    tags: DataTypes.JSON,
    visits: { type: DataTypes.INTEGER, defaultValue: 0 },
  });
  const Post = db.define("post", { title: DataTypes.TEXT });
  User.hasMany(Post, { onDelete: "CASCADE" });
  await db.sync();
  return { db, User, Post };
}

for (const [place, storage] of [["a file", undefined], ["memory", ":memory:"]]) {
  test(`rows with dates and blobs are made, read, changed and deleted, in ${place}`, async (t) => {
    const { User, Post } = await open(t, { storage });
    const values = {
      name: "Ada",
      born: new Date("1815-12-10T01:02:03.456Z"),
      photo: Buffer.from([0, 1, 255]),
      tags: { a: ["it's"] },
    };
    const { id } = await User.create({ ...values, posts: [{ title: "Notes" }] }, { include: Post });
    const { name, born, photo, tags, posts } = await User.findByPk(id, { include: Post });
    assert.deepEqual({ name, born, photo, tags }, values);
    assert.deepEqual(posts.map(({ title }) => title), ["Notes"]);
    const more = await User.bulkCreate([{ name: "Bo" }, { name: "Cy" }]);
    assert.deepEqual(more.map(({ id }) => id), [2, 3]);
    assert.deepEqual(await User.update({ visits: 2 }, { where: { id: { [Op.gt]: 1 } } }), [2]);
    await User.upsert({ id: 2, name: "Bob" });
    assert.equal((await User.findByPk(2)).name, "Bob");
    assert.equal(await User.destroy({ where: { id } }), 1);
    assert.deepEqual([await User.sum("visits"), await Post.count()], [4, 0]);
  });

  test(`a nested transaction rolls back alone, in ${place}`, async (t) => {
    const { db, User } = await open(t, { storage });
    await db.transaction(async (outer) => {
      await User.create({ name: "kept" }, { transaction: outer });
      await assert.rejects(
        db.transaction({ transaction: outer }, async (transaction) => {
          await User.create({ name: "undone" }, { transaction });
          await User.create({ name: "kept" }, { transaction });
        }),
        UniqueConstraintError,
      );
    });
    assert.deepEqual((await User.findAll()).map(({ name }) => name), ["kept"]);
  });
}

test("constraint errors are Sequelize's own", async (t) => {
  const { User, Post } = await open(t);
  await User.create({ name: "Ada" });
  await assert.rejects(User.create({ name: "Ada" }), (error) => {
    assert.deepEqual(error.fields, ["name"]);
    return error instanceof UniqueConstraintError;
  });
  await assert.rejects(Post.create({ userId: 9 }), ForeignKeyConstraintError);
  assert.equal((await User.findOrCreate({ where: { name: "Ada" } }))[1], false);
});

test("a table is rebuilt with foreign keys off, and keeps its children", async (t) => {
  const { db, User, Post } = await open(t);
  await User.create({ name: "Ada", posts: [{ title: "Notes" }] }, { include: Post });
  const schema = db.getQueryInterface();
  await db.query("PRAGMA foreign_keys = OFF");
  await schema.addColumn("users", "city", DataTypes.STRING);
  await schema.renameColumn("users", "city", "town");
  await schema.changeColumn("users", "town", DataTypes.TEXT);
  await schema.removeColumn("users", "photo");
  await db.query("PRAGMA foreign_keys = ON");
  await schema.addIndex("users", ["town"]);
  const { town, photo } = await schema.describeTable("users");
  assert.deepEqual([town.type, photo, await Post.count()], ["TEXT", undefined, 1]);
});

test("concurrent creates each get their own id", async (t) => {
  const { User } = await open(t);
  const made = await Promise.all(range(100).map((n) => User.create({ name: `user ${n}` })));
  const found = await Promise.all(made.map(({ id }) => User.findByPk(id)));
  assert.deepEqual(found.map(({ name }) => name), made.map(({ name }) => name));
});

/** Gives how many of twenty transactions that read and then write have committed. */
async function raceTransactions(t, mode, options) {
  const { db, User } = await open(t, { retry: { max: 1 }, ...options });
  await db.query(`PRAGMA journal_mode = ${mode}`);
  await User.create({ name: "Ada" });
  const results = await Promise.allSettled(
    range(20).map(() =>
      db.transaction(async (transaction) => {
        const user = await User.findByPk(1, { transaction });
        await user.update({ visits: user.visits + 1 }, { transaction });
      })
    ),
  );
  const committed = results.filter(({ status }) => status === "fulfilled").length;
  assert.equal((await User.findByPk(1)).visits, committed);
  return committed;
}

for (const mode of ["DELETE", "WAL"]) {
  test(`twenty transactions that read and then write all commit, in ${mode} mode`, async (t) => {
    assert.equal(await raceTransactions(t, mode), 20);
  });
}

test("on the real package, some of those transactions fail", async (t) => {
  assert(await raceTransactions(t, "WAL", { dialectModule: native }) < 20);
});

test("a read outside a transaction does not wait for it, or for those behind it", async (t) => {
  const { db, User } = await open(t);
  await db.query("PRAGMA journal_mode = WAL");
  const seen = await Promise.all(
    range(12).map((n) =>
      db.transaction(async (transaction) => {
        await User.create({ name: `user ${n}` }, { transaction });
        return await User.count();
      })
    ),
  );
  assert.deepEqual(seen.sort((a, b) => a - b), range(12));
});

test("a program ends by itself, with or without close", async () => {
  const program = `
    const { Sequelize } = require("sequelize");
    const dialectModule = require("@sqlite-shell/client/sqlite3");
    const db = new Sequelize({ dialect: "sqlite", dialectModule, storage: path, logging: false });
    db.transaction((transaction) => db.query("SELECT 1 AS n", { transaction, plain: true }))
      .then(({ n }) => console.log(n))`;
  for (const end of ["", ".then(() => db.close())"]) {
    assert.equal(await runProgram(program + end, "commonjs"), "1");
  }
});
