// The `sqlite` package, which wraps a driver in promises.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import test from "node:test";
import sqlite3 from "@sqlite-shell/client/sqlite3";
import * as sqlite from "sqlite";
import { newFile, range, runProgram } from "./helpers.mjs";

async function open(t, filename = newFile()) {
  const db = await sqlite.open({ filename, driver: sqlite3.Database });
  t.after(() => db.close());
  return db;
}

const SCHEMA = `
  CREATE TABLE users (id INTEGER PRIMARY KEY, name UNIQUE, born, photo, visits DEFAULT 0);
  CREATE TABLE posts (user REFERENCES users ON DELETE CASCADE);`;

test("rows with dates and blobs are made, read, changed and deleted", async (t) => {
  const db = await open(t);
  await db.exec(SCHEMA);
  const insert = await db.prepare("INSERT INTO users (name, born, photo) VALUES (?, ?, ?)");
  const photo = Buffer.from([0, 255]);
  assert.equal((await insert.run("Ada", new Date(1.7e12), photo)).lastID, 1);
  assert.equal((await insert.run("Bo")).lastID, 2);
  await assert.rejects(insert.run("Bo"), { code: "SQLITE_CONSTRAINT", errno: 19 });
  await insert.finalize();
  const row = await db.get("SELECT born, photo FROM users WHERE id = :id", { ":id": 1 });
  assert.deepEqual(row, { born: 1.7e12, photo });
  assert.equal((await db.run("UPDATE users SET visits = 1")).changes, 2);
  assert.equal((await db.run("DELETE FROM users WHERE id = ?", 1)).changes, 1);
  const names = [];
  assert.equal(await db.each("SELECT name FROM users", (_, { name }) => names.push(name)), 1);
  assert.deepEqual(names, ["Bo"]);
});

test("migrations run, and roll back", async (t) => {
  const db = await open(t);
  const migrations = [{
    id: 1,
    name: "start",
    up: SCHEMA,
    down: "DROP TABLE posts; DROP TABLE users",
  }, {
    id: 2,
    name: "city",
    up: "ALTER TABLE users ADD city",
    down: "ALTER TABLE users DROP city",
  }];
  await db.migrate({ migrations });
  assert.deepEqual(await db.all("SELECT city FROM users"), []);
  await db.migrate({ migrations: migrations.slice(0, 1) });
  await assert.rejects(db.all("SELECT city FROM users"), /no such column/);
});

test("any number of databases have nested transactions on one file", async (t) => {
  const filename = newFile();
  const first = await open(t, filename);
  await first.exec(`${SCHEMA} INSERT INTO users (name) VALUES ('Ada')`);
  const all = await Promise.all(range(50).map(() => open(t, filename)));
  await Promise.all(all.map(async (db) => {
    await db.exec("BEGIN; SAVEPOINT inner; DELETE FROM users; ROLLBACK TO inner");
    const { visits } = await db.get("SELECT visits FROM users");
    await db.run("UPDATE users SET visits = ?", visits + 1);
    assert.deepEqual(await first.get("SELECT visits FROM users"), { visits });
    await db.exec("COMMIT");
  }));
  assert.deepEqual(await first.get("SELECT visits FROM users"), { visits: 50 });
});

test("many transactions may be open at once, each with its snapshot", async (t) => {
  const filename = newFile();
  const writer = await open(t, filename);
  await writer.exec(`PRAGMA journal_mode = WAL; ${SCHEMA}`);
  const readers = await Promise.all(range(12).map(() => open(t, filename)));
  await Promise.all(readers.map((db) => db.exec("BEGIN; SELECT * FROM users")));
  await writer.run("INSERT INTO users (name) VALUES ('Ada')");
  for (const db of readers) assert.deepEqual(await db.all("SELECT * FROM users"), []);
});

test("foreign keys are off for the database that said so, and for no other", async (t) => {
  const filename = newFile();
  const [rebuilder, other] = [await open(t, filename), await open(t, filename)];
  for (const db of [rebuilder, other]) await db.run("PRAGMA foreign_keys = ON");
  await other.exec(`${SCHEMA} INSERT INTO users (id) VALUES (1); INSERT INTO posts VALUES (1)`);
  await rebuilder.run("PRAGMA foreign_keys = OFF");
  const rebuild = [...[
    "CREATE TABLE new (id INTEGER PRIMARY KEY)",
    "INSERT INTO new SELECT id FROM users",
  ], ...["DROP TABLE users", "ALTER TABLE new RENAME TO users"]];
  for (const sql of rebuild) {
    await assert.rejects(other.run("INSERT INTO posts VALUES (9)"), /FOREIGN KEY|no such table/);
    await rebuilder.run(sql);
  }
  assert.deepEqual(await other.all("SELECT * FROM posts"), [{ user: 1 }]);
});

test("the journal mode stays what the file has", async (t) => {
  for (const mode of ["delete", "wal"]) {
    const filename = newFile();
    const maker = await sqlite.open({ filename, driver: sqlite3.Database });
    await maker.exec(`PRAGMA journal_mode = ${mode}; ${SCHEMA}`);
    await maker.close();
    const db = await open(t, filename);
    await Promise.all(range(10).map(() => db.all("SELECT * FROM users")));
    await db.exec("BEGIN; DELETE FROM users; COMMIT");
    assert.deepEqual(await db.get("PRAGMA journal_mode"), { journal_mode: mode });
  }
});

test("a program ends by itself, even with a transaction open", async () => {
  const printed = await runProgram(`
    import { Database } from "@sqlite-shell/client/sqlite3";
    import { open } from "sqlite";
    const db = await open({ filename: path, driver: Database });
    await db.exec("BEGIN; CREATE TABLE t (n)");
    console.log("done");
  `);
  assert.equal(printed, "done");
});
