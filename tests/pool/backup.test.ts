import { symlinkSync, writeFileSync } from "node:fs";
import process from "node:process";
import {
  assert,
  column,
  open,
  openWith,
  Oracle,
  range,
  rejects,
  tempDir,
  test,
  upTo,
} from "../helpers.ts";
import { poolWith } from "./helpers.ts";

const SCHEMA = "CREATE TABLE t (n); INSERT INTO t VALUES (1)";
const stored = (db) => column(db, "SELECT n FROM t");

test("a pool's backup neither waits for a writer nor sees its open transaction", async () => {
  await using pool = await poolWith(SCHEMA, { acquireTimeout: 5000 });
  const path = `${pool.dir.path}/copy.db`;
  {
    await using writer = await pool.acquire();
    await writer.execute("BEGIN; INSERT INTO t VALUES (2)");
    await pool.backup(path);
    await writer.execute("COMMIT");
  }
  await Promise.all(range(3).map(() => stored(pool)));
  await pool.restore(path);
  assert.deepEqual(await Promise.all(range(3).map(() => stored(pool))), [[1], [1], [1]]);
  assert.equal(await pool.value("PRAGMA journal_mode"), "wal");
});

test("a backup onto the database's own file is refused, by any name", async () => {
  await using pool = await poolWith(SCHEMA);
  const { path, db: file } = pool.dir;
  await using db = await open({ databasePath: file });
  const names = [file, `${path}/./test.db`];
  if (process.platform !== "win32") symlinkSync(file, names[2] = `${path}/link.db`);
  for (const name of names) {
    for (const target of [pool, db]) await rejects(target.backup(name), "SQLITE_ERROR", /own file/);
  }
  assert.deepEqual(await stored(pool), [1]);
});

test("serialize gives a file's bytes, and restore takes them", async () => {
  using dir = tempDir();
  await using pool = await poolWith(`CREATE TABLE t AS SELECT x AS n FROM (${upTo(3000)})`);
  const bytes = await pool.serialize();
  writeFileSync(dir.db, bytes);
  {
    using oracle = new Oracle(dir.db);
    assert.deepEqual(oracle.values("SELECT count(*), journal_mode FROM t, pragma_journal_mode"), [[
      3000n,
      "delete",
    ]]);
  }
  await using db = await openWith(SCHEMA);
  const small = await db.serialize();
  const restoring = db.restore(bytes);
  bytes.fill(7);
  await restoring;
  assert.equal((await stored(db)).length, 3000);
  for (const bad of [bytes, new Uint8Array()]) await rejects(pool.restore(bad), "SQLITE_NOTADB");
  await pool.restore(small);
  assert.deepEqual(await stored(pool), [1]);
  await using empty = await open();
  await db.restore(await empty.serialize());
  assert.deepEqual(await db.all("SELECT * FROM sqlite_master"), []);
});
