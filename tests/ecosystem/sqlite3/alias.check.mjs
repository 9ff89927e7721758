// The documented way to put this library in the place of `sqlite3`, for tools that import it by name.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdirSync, readdirSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import process from "node:process";
import test from "node:test";
import { promisify } from "node:util";
import { newFile } from "./helpers.mjs";

const cwd = dirname(newFile());

function write(files) {
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(`${cwd}/${name}`), { recursive: true });
    writeFileSync(
      `${cwd}/${name}`,
      typeof content === "string" ? content : JSON.stringify(content),
    );
  }
}

async function run(program, ...args) {
  const { stdout } = await promisify(execFile)(program, args, { cwd }).catch((error) => {
    throw new Error(error.message + error.stdout);
  });
  return stdout.trim();
}

write({
  "sqlite3/package.json": { name: "sqlite3", version: "6.0.1" },
  "sqlite3/index.js": 'module.exports = require("@sqlite-shell/client/sqlite3");',
  "sqlite3/index.d.ts": 'export * from "@sqlite-shell/client/sqlite3";',
  "package.json": {
    dependencies: {
      "@sqlite-shell/client": `file:${process.env.LIBRARY_TARBALL}`,
      "sqlite3": "file:./sqlite3",
      "@types/node": "22.20.8",
      "typescript": "7.1.2",
      // This one depends on another version of sqlite3, and Knex has it as an optional peer.
      "connect-sqlite3": "0.9.16",
      "knex": "3.3.0",
      "sqlite": "5.1.1",
    },
    overrides: { sqlite3: "$sqlite3" },
  },
});
await run("npm", "install", "--ignore-scripts", "--prefer-offline");

test("no copy of the real package is installed", () => {
  const files = readdirSync(`${cwd}/node_modules`, { recursive: true });
  assert.deepEqual(files.filter((name) => name.endsWith("binding.gyp")), []);
});

test("Knex's command migrates a database", async () => {
  write({
    "knexfile.js": `module.exports = {
      client: "sqlite3", connection: { filename: "knex.db" }, useNullAsDefault: true,
    };`,
    "migrations/1_tags.js": `
      exports.up = (db) => db.schema.createTable("tags", (table) => table.text("name"));
      exports.down = (db) => db.schema.dropTable("tags");`,
  });
  assert.match(await run("node_modules/.bin/knex", "migrate:latest"), /Batch 1 run: 1 migrations/);
  assert.equal(
    await run(process.env.SQLITE_SHELL_PROGRAM, "knex.db", "SELECT count(*) FROM tags"),
    "0",
  );
});

test("a package that depends on sqlite3 gets this one", async () => {
  const printed = await run(
    process.execPath,
    "-e",
    `
    const Store = require("connect-sqlite3")({ Store: require("node:events") });
    const store = new Store({ db: "sessions.db" });
    store.client.once("connect", () =>
      store.set("id", { cookie: {}, user: "Ada" }, () =>
        store.get("id", (error, { user }) => {
          console.log(user, store.db instanceof require("@sqlite-shell/client/sqlite3").Database);
          process.exit();
        })));`,
  );
  assert.equal(printed, "Ada true");
});

test("programs written for the real package keep their imports and their types", async () => {
  const program = (name) => `
    import sqlite3, { Database, OPEN_READWRITE, type RunResult, type Statement } from "${name}";
    import { open } from "sqlite";

    const db: sqlite3.Database = new (sqlite3.verbose().Database)(":memory:", OPEN_READWRITE);
    db.on("trace", (sql) => sql.length).on("open", () => {});
    db.serialize(() => {
      db.run("CREATE TABLE t (a, b)");
      db.run("INSERT INTO t VALUES (?, ?)", 1, "x", function (error) {
        const result: RunResult = this;
        console.log(error?.message ?? result.lastID);
      });
      const select: Statement = db.prepare("SELECT * FROM t WHERE a = ?");
      select.all<{ b: string }>([1], (_, rows) => console.log(rows[0].b)).finalize();
      db.each<{ a: number }>("SELECT a FROM t", (_, { a }) => a.toFixed(), (_, n) => n.toFixed());
      db.get("SELECT a FROM t", (_: Error | null, row: { a: number }) => {
        // @ts-expect-error: this passes only if the types are there.
        row.missing;
      });
    });
    db.close(async () => console.log(await (await open({ filename: "", driver: Database })).get("SELECT 2 AS n")));`;
  write({
    "aliased.mts": program("sqlite3"),
    "aliased.cts": program("sqlite3"),
    "direct.mts": program("@sqlite-shell/client/sqlite3"),
    "direct.cts": program("@sqlite-shell/client/sqlite3"),
  });
  const files = ["aliased.mts", "aliased.cts", "direct.mts", "direct.cts"];
  await run(
    "node_modules/.bin/tsc",
    ...files,
    "--strict",
    "--module",
    "nodenext",
    "--types",
    "node",
  );
  for (const file of files) {
    assert.equal(await run(process.execPath, file.replace(/ts$/, "js")), "1\nx\n{ n: 2 }", file);
  }
});
