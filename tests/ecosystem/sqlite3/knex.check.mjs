import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import sqlite3 from "@sqlite-shell/client/sqlite3";
import knex from "knex";
import Sqlite3Client from "knex/lib/dialects/sqlite3/index.js";
import { newFile, range, runProgram } from "./helpers.mjs";

class ShellClient extends Sqlite3Client {
  _driver() {
    return sqlite3;
  }
}

async function open(t, pool = {}) {
  const db = knex({
    client: ShellClient,
    connection: { filename: newFile() },
    useNullAsDefault: true,
    pool: { afterCreate: (db, done) => db.run("PRAGMA foreign_keys = ON", done), ...pool },
  });
  t.after(() => db.destroy());
  await db.schema.createTable("users", (table) => {
    table.increments();
    table.string("name").unique();
    table.datetime("born");
    table.binary("photo");
    table.integer("visits").defaultTo(0);
  }).createTable("posts", (table) => {
    table.integer("user").notNullable().references("users.id").onDelete("CASCADE");
  });
  return db;
}

test("rows with dates and blobs are made, read, changed and deleted", async (t) => {
  const db = await open(t);
  const ada = { name: "Ada", born: new Date(1.7e12), photo: Buffer.from([0, 255]) };
  assert.deepEqual(await db("users").insert(ada), [1]);
  assert.deepEqual(await db("users").first(), { ...ada, id: 1, born: 1.7e12, visits: 0 });
  const more = await db("users").insert([{ name: "Bo" }, { name: "Cy" }])
    .returning("id");
  assert.deepEqual(more, [{ id: 2 }, { id: 3 }]);
  assert.equal(await db("users").whereIn("id", [1, 2]).increment("visits"), 2);
  await db("users").insert({ name: "Bo", visits: 5 }).onConflict("name")
    .merge();
  assert.equal(await db("users").where({ name: "Cy" }).delete(), 1);
  const streamed = await db("users").orderBy("id").select("visits").stream()
    .toArray();
  assert.deepEqual(streamed, [{ visits: 1 }, { visits: 5 }]);
});

test("constraint errors have the package's code and message", async (t) => {
  const db = await open(t);
  await db("users").insert({ name: "Ada" });
  const error = (message) => ({ code: "SQLITE_CONSTRAINT", errno: 19, message });
  await assert.rejects(db("users").insert({ name: "Ada" }), error(/UNIQUE .* users\.name$/));
  await assert.rejects(db("posts").insert({ user: 9 }), error(/FOREIGN KEY/));
  await assert.rejects(db("posts").insert({ user: null }), error(/NOT NULL/));
});

test("a table that Knex rebuilds keeps its children", async (t) => {
  const db = await open(t);
  await db("posts").insert({ user: (await db("users").insert({ name: "Ada" }))[0] });
  await db.schema.alterTable("users", (table) => table.dropColumn("photo"));
  await db.schema.alterTable("users", (table) => table.text("visits").alter());
  const { photo, visits } = await db("users").columnInfo();
  assert.deepEqual([photo, visits.type, await db("posts")], [undefined, "text", [{ user: 1 }]]);
  await db("users").delete();
  assert.deepEqual(await db("posts"), []);
});

test("migrations run, and roll back", async (t) => {
  const db = await open(t);
  const migrationSource = {
    getMigrations: () => ["tags"],
    getMigrationName: (name) => name,
    getMigration: (name) => ({
      up: (db) => db.schema.createTable(name, (table) => table.text("name")),
      down: (db) => db.schema.dropTable(name),
    }),
  };
  await db.migrate.latest({ migrationSource });
  assert(await db.schema.hasTable("tags"));
  await db.migrate.rollback({ migrationSource });
  assert(!await db.schema.hasTable("tags"));
});

test("a nested transaction rolls back alone", async (t) => {
  const db = await open(t);
  await db.transaction(async (outer) => {
    await outer("users").insert({ name: "kept" });
    await assert.rejects(
      outer.transaction(async (inner) => {
        await inner("users").insert({ name: "undone" });
        await inner("users").insert({ name: "kept" });
      }),
      { code: "SQLITE_CONSTRAINT" },
    );
  });
  assert.deepEqual(await db("users").pluck("name"), ["kept"]);
});

for (const max of [1, 10]) {
  test(`concurrent transactions all commit, with a pool of ${max}`, async (t) => {
    const db = await open(t, { max });
    await db("users").insert({ name: "Ada" });
    await Promise.all(
      range(20).map(() =>
        db.transaction(async (tx) => {
          const { visits } = await tx("users").first();
          await tx("users").update({ visits: visits + 1 });
        })
      ),
    );
    assert.deepEqual(await db("users").pluck("visits"), [20]);
  });
}

test("a program ends by itself after destroy", async () => {
  const printed = await runProgram(
    `
    class ShellClient extends require("knex/lib/dialects/sqlite3") {
      _driver() { return require("@sqlite-shell/client/sqlite3"); }
    }
    const db = require("knex")({
      client: ShellClient, connection: { filename: path }, useNullAsDefault: true,
    });
    db.raw("SELECT 1 AS n").then(([{ n }]) => console.log(n)).then(() => db.destroy());
  `,
    "commonjs",
  );
  assert.equal(printed, "1");
});
