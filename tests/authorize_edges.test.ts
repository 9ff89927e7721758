/** The reads that SQLite itself does not put to an authorizer. */

import { assert, open, rejects, test } from "./helpers.ts";

const SCHEMA = `CREATE TABLE users (id, "pass'word"); INSERT INTO users VALUES (1, 'x');
  CREATE TABLE posts (id, title); INSERT INTO posts VALUES (1, 'a'); CREATE TABLE copy (a, b)`;
const opening = () =>
  open({ setup: (db) => db.execute(SCHEMA), authorize: ({ column }) => column !== "pass'word" });
const GUESS = `(SELECT 'x' AS "pass'word")`;

test("a denied column can't be reached through USING, NATURAL or the copy of a table", async () => {
  await using db = await opening();
  const tables = [
    "users",
    "main . /* */ 'users'",
    "(users)",
    "((users)) AS u",
    "[users] NOT INDEXED",
  ];
  for (const table of tables) {
    for (
      const sql of [
        `SELECT 1 FROM ${GUESS} NATURAL JOIN ${table}`,
        `SELECT 1 FROM ${GUESS} JOIN ${table} USING ('pass''word')`,
        `SELECT 1 FROM posts, ${table} JOIN ${GUESS} USING ("pass'word")`,
        `INSERT INTO copy SELECT * FROM ${table}`,
        `REPLACE INTO copy SELECT ALL * FROM ${table}`,
        `CREATE VIEW v AS SELECT 1 FROM ${GUESS} NATURAL JOIN ${table}`,
      ]
    ) await rejects(db.all(sql), "SQLITE_AUTH", "not authorized: read users.pass'word");
  }
  assert.deepEqual(await db.all("SELECT * FROM copy"), []);
});

test("joins and copies that read no denied column still run", async () => {
  await using db = await opening();
  const series = "generate_series(1, 1)";
  const queries = [
    "SELECT title FROM users JOIN posts USING (id)",
    "WITH c(id) AS (VALUES (1)) SELECT title FROM c JOIN posts USING (id) JOIN users USING (id)",
    `SELECT title FROM (WITH c AS (SELECT 1 AS id) SELECT * FROM c) NATURAL JOIN posts, ${series}`,
    "INSERT INTO copy SELECT * FROM posts WHERE id IN (SELECT id FROM users) RETURNING b",
    "INSERT INTO copy SELECT id, title FROM posts JOIN users USING (id) ON CONFLICT DO UPDATE SET a = 1 RETURNING b",
  ];
  for (const sql of queries) assert.equal(await db.value(sql), "a", sql);
});
