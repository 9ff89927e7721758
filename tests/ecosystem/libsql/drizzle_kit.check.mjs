// drizzle-kit imports `@libsql/client` by name, so it runs here with the alias that the docs give.

import assert from "node:assert/strict";
import { execFileSync, spawnSync } from "node:child_process";
import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import { createClient } from "@libsql/client";
import { newUrl } from "./helpers.mjs";

const cwd = "aliased";
mkdirSync(`${cwd}/libsql-alias`, { recursive: true });
const write = (name, text) => writeFileSync(`${cwd}/${name}`, text);
write("package.json", "{}");
write(
  "libsql-alias/package.json",
  '{ "name": "@libsql/client", "version": "0.17.4", "type": "module", "exports": "./index.js" }',
);
write("libsql-alias/index.js", 'export * from "@sqlite-shell/client/libsql";');
execFileSync("npm", ["install", "--offline", "./libsql-alias"], { cwd });
// These two must find the alias first. They find their other dependencies in the parent folder.
for (const name of ["drizzle-kit", "drizzle-orm"]) {
  const filter = (path) => !/\.(map|ts|cts|mts)$/.test(path);
  cpSync(`node_modules/${name}`, `${cwd}/node_modules/${name}`, { recursive: true, filter });
}

function push(dialect, url, checks, env = {}) {
  write(
    "schema.ts",
    `import { sql } from "drizzle-orm";
    import { check, integer, sqliteTable, text } from "drizzle-orm/sqlite-core";
    const columns = { id: integer().primaryKey(), name: text() };
    export const users = sqliteTable("users", columns, () => [${checks}]);
    export const posts = sqliteTable("posts", { author: integer().references(() => users.id, { onDelete: "cascade" }),
    });`,
  );
  const args = ["push", `--dialect=${dialect}`, "--schema=schema.ts", `--url=${url}`, "--verbose"];
  const { status, stdout, stderr } = spawnSync(process.execPath, [
    "node_modules/drizzle-kit/bin.cjs",
    ...args,
  ], { cwd, env: { ...process.env, ...env }, encoding: "utf8", timeout: 90_000 });
  return { status, output: stdout + stderr };
}

// The first sends `PRAGMA foreign_keys=OFF` through `execute`, and the second calls `migrate`.
for (const dialect of ["sqlite", "turso"]) {
  test(`push with the dialect ${dialect} rebuilds a table and keeps its children`, async (t) => {
    const url = newUrl();
    const created = push(dialect, url, "");
    assert.equal(created.status, 0, created.output);
    const client = createClient({ url });
    t.after(() => client.close());
    await client.batch(["INSERT INTO users VALUES (1, 'Ada')", "INSERT INTO posts VALUES (1)"]);

    const rebuilt = push(dialect, url, "check('positive', sql`id > 0`)");
    assert.equal(rebuilt.status, 0, rebuilt.output);
    assert.match(rebuilt.output, /DROP TABLE `users`[^]*Changes applied/);
    const { rows } = await client.execute("SELECT name FROM posts JOIN users ON id = author");
    assert.deepEqual(rows, [{ name: "Ada" }]);
    await assert.rejects(client.execute("INSERT INTO users VALUES (0, 'x')"), /CHECK/);
  });
}

test("push does run on the CLI", () => {
  const { status } = push("sqlite", newUrl(), "", { SQLITE_SHELL_PROGRAM: "./none" });
  assert.notEqual(status, 0);
});
