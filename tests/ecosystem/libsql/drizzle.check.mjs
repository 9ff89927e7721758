// Drizzle's libsql driver on `./libsql`.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { spawnSync } from "node:child_process";
import { mkdirSync, writeFileSync } from "node:fs";
import process from "node:process";
import { test } from "node:test";
import * as real from "@libsql/client";
import * as ours from "@sqlite-shell/client/libsql";
import { eq, relations, sql } from "drizzle-orm";
import { drizzle } from "drizzle-orm/libsql";
import { migrate } from "drizzle-orm/libsql/migrator";
import { blob, integer, real as float, sqliteTable, text } from "drizzle-orm/sqlite-core";
import { newUrl } from "./helpers.mjs";

const users = sqliteTable("users", {
  id: integer().primaryKey(),
  name: text().notNull().unique(),
  visits: integer().notNull().default(0),
  score: float(),
  admin: integer({ mode: "boolean" }),
  born: integer({ mode: "timestamp_ms" }),
  photo: blob({ mode: "buffer" }),
  large: blob({ mode: "bigint" }),
  tags: text({ mode: "json" }),
});
const posts = sqliteTable("posts", { id: integer().primaryKey(), author: integer() });
const schema = {
  users,
  posts,
  usersRelations: relations(users, ({ many }) => ({ posts: many(posts) })),
  postsRelations: relations(
    posts,
    ({ one }) => ({ user: one(users, { fields: [posts.author], references: [users.id] }) }),
  ),
};

// The second migration is a table rebuild as drizzle-kit writes it.
const MIGRATIONS = [[
  "CREATE TABLE users (id integer PRIMARY KEY, name text)",
  "CREATE TABLE posts (id integer PRIMARY KEY, author integer REFERENCES users ON DELETE cascade)",
  "INSERT INTO users VALUES (1, 'Ada')",
  "INSERT INTO posts VALUES (1, 1)",
], [
  "PRAGMA foreign_keys=OFF",
  `CREATE TABLE __new_users (id integer PRIMARY KEY, name text NOT NULL UNIQUE,
    visits integer NOT NULL DEFAULT 0, score real, admin integer, born integer, photo blob,
    large blob, tags text)`,
  "INSERT INTO __new_users (id, name) SELECT id, name FROM users",
  "DROP TABLE users",
  "ALTER TABLE __new_users RENAME TO users",
  "PRAGMA foreign_keys=ON",
]];
mkdirSync("migrations/meta", { recursive: true });
const entries = MIGRATIONS.map((statements, idx) => {
  writeFileSync(`migrations/${idx}.sql`, statements.join(";--> statement-breakpoint\n"));
  return { idx, when: idx + 1, tag: String(idx), breakpoints: true };
});
writeFileSync("migrations/meta/_journal.json", JSON.stringify({ entries }));

async function open(t, library = ours, url = newUrl()) {
  const client = library.createClient({ url });
  t.after(() => client.close());
  const db = drizzle({ client, schema });
  await migrate(db, { migrationsFolder: "migrations" });
  return db;
}

const names = async (db) => (await db.select().from(users).orderBy(users.id)).map((u) => u.name);

test("a migration that rebuilds a table keeps its children, and runs once", async (t) => {
  const db = await open(t);
  await migrate(db, { migrationsFolder: "migrations" });
  assert.deepEqual(await db.select().from(posts), [{ id: 1, author: 1 }]);
  await db.delete(users);
  assert.deepEqual(await db.select().from(posts), []);
});

test("queries give what they give on @libsql/client", async (t) => {
  const grace = {
    id: 2,
    name: "Grace",
    visits: 3,
    score: 0.1 + 0.2,
    admin: true,
    born: new Date("1906-12-09T01:02:03.456Z"),
    photo: Buffer.from([0, 255, 10]),
    large: 2n ** 70n,
    tags: { navy: ["it's"] },
  };
  const failure = (query) => query.then(assert.fail, ({ cause }) => [cause.code, cause.message]);
  const use = async (db) => [
    await db.insert(users).values(grace).returning(),
    { ...await db.insert(posts).values([{ author: 2 }, { author: 2 }]) },
    await db.select().from(users).leftJoin(posts, eq(posts.author, users.id)),
    await db.query.users.findMany({ with: { posts: true } }),
    await db.select().from(users).where(eq(users.born, grace.born)).limit(1)
      .get(),
    (await db.update(users).set({ visits: sql`visits + ${1}` })).rowsAffected,
    await db.insert(users).values({ name: "Ada" })
      .onConflictDoUpdate({ target: users.name, set: { admin: false } })
      .returning(),
    await failure(db.insert(users).values({ name: "Ada" })),
    await failure(db.insert(users).values({ name: null })),
    await failure(db.insert(posts).values({ author: 99 })),
    await db.batch([db.delete(posts).returning(), db.select().from(users)]),
    await db.all(sql`SELECT name, photo FROM users`),
    await db.$count(posts),
  ];
  const results = await use(await open(t));
  assert.deepEqual(results[0], [grace]);
  assert.deepEqual(results, await use(await open(t, real)));
});

for (const where of ["a file", "memory"]) {
  const openThere = (t) => open(t, ours, where === "memory" ? ":memory:" : newUrl());

  test(`a nested transaction rolls back alone, in ${where}`, async (t) => {
    const db = await openThere(t);
    await db.transaction(async (tx) => {
      await tx.insert(users).values({ name: "outer" });
      await assert.rejects(
        tx.transaction(async (inner) => {
          await inner.insert(users).values({ name: "undone" });
          await inner.insert(users).values({ name: "Ada" });
        }),
        ({ cause }) => cause.extendedCode === "SQLITE_CONSTRAINT_UNIQUE",
      );
      await tx.transaction((inner) => inner.insert(users).values({ name: "inner" }));
    });
    await assert.rejects(
      db.transaction(async (tx) => {
        await tx.delete(users);
        tx.rollback();
      }),
      /Rollback/,
    );
    assert.deepEqual(await names(db), ["Ada", "outer", "inner"]);
  });

  test(`twenty transactions that read and then write all commit, in ${where}`, async (t) => {
    assert.deepEqual(await race(await openThere(t)), { committed: 20, visits: 20 });
  });
}

test("on @libsql/client, one of those twenty commits", async (t) => {
  assert.deepEqual(await race(await open(t, real)), { committed: 1, visits: 1 });
});

async function race(db) {
  const outcomes = await Promise.allSettled(
    Array.from({ length: 20 }, () =>
      db.transaction(async (tx) => {
        const { visits } = await tx.select().from(users).get();
        await tx.update(users).set({ visits: visits + 1 });
      })),
  );
  const committed = outcomes.filter(({ status }) => status === "fulfilled").length;
  return { committed, visits: (await db.select().from(users).get()).visits };
}

for (const ending of ["client.close()", ""]) {
  test(`a program ends by itself ${ending ? "after" : "without"} close`, async () => {
    const url = newUrl();
    const program = `
      import { createClient } from "@sqlite-shell/client/libsql";
      import { drizzle } from "drizzle-orm/libsql";
      const client = createClient({ url: ${JSON.stringify(url)} });
      const db = drizzle({ client });
      await db.transaction((tx) => tx.run("CREATE TABLE t (n)"));
      client.execute("INSERT INTO t VALUES (1)");
      ${ending}`;
    const options = { input: program, encoding: "utf8", timeout: 45_000 };
    const { status, stderr } = spawnSync(process.execPath, ["--input-type=module"], options);
    assert.deepEqual({ status, stderr }, { status: 0, stderr: "" });
    const client = real.createClient({ url });
    assert.equal((await client.execute("SELECT * FROM t")).rows.length, 1);
    client.close();
  });
}
