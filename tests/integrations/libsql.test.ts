// What `./libsql` does unlike `@libsql/client`. The two are compared in tests/ecosystem/libsql/.

import { rmSync } from "node:fs";
import process from "node:process";
import { createClient, LibsqlError } from "../../integrations/libsql.ts";
import { assert, can, outcomes, program, range, rejects, tempDir, test } from "../helpers.ts";

// `createClient` has no option that names the CLI.
process.env.SQLITE_SHELL_PROGRAM ??= program;

const TABLES = `
  CREATE TABLE parents (id INTEGER PRIMARY KEY);
  CREATE TABLE children (parent REFERENCES parents ON DELETE CASCADE);
  INSERT INTO parents VALUES (1);
  INSERT INTO children VALUES (1)`;
const ADD = "INSERT INTO parents DEFAULT VALUES";
const value = async (client, sql) => (await client.execute(sql)).rows[0][0];
const count = (client, table = "parents") => value(client, `SELECT count(*) FROM ${table}`);

/** Opens clients on one new file, and closes them all at the end. */
function clients() {
  const dir = tempDir();
  const opened = [];
  return {
    dir,
    open(config = {}) {
      opened.push(createClient({ url: `file:${dir.db}`, timeout: 60_000, ...config }));
      return opened.at(-1);
    },
    async [Symbol.asyncDispose]() {
      await Promise.all(opened.map((client) => client[Symbol.asyncDispose]()));
      rmSync(dir.path, { recursive: true });
    },
  };
}

test("what a CLI can't do is refused by createClient", async () => {
  const refused = (config, code) =>
    assert.throws(() => createClient(config), (e) => e instanceof LibsqlError && e.code === code);
  for (const scheme of ["libsql", "https", "http", "wss", "ws"]) {
    refused({ url: `${scheme}://127.0.0.1` }, "URL_SCHEME_NOT_SUPPORTED");
  }
  refused({ url: ":memory:", syncUrl: "http://127.0.0.1" }, "SYNC_NOT_SUPPORTED");
  refused({ url: "file::memory:?cache=shared" }, "URL_PARAM_NOT_SUPPORTED");
  assert.throws(() => createClient("file:app.db"), /as object, got string/);
  await using file = clients();
  await rejects(file.open().sync(), "SYNC_NOT_SUPPORTED");
  await rejects(
    file.open({ encryptionKey: "secret" }).execute("SELECT 1"),
    "ENCRYPTION_KEY_NOT_SUPPORTED",
  );
  const nowhere = file.open({ url: `file:${file.dir.path}/missing/app.db` });
  await rejects(nowhere.execute("SELECT 1"), "SQLITE_CANTOPEN");
});

test("libsql clients of one file take turns, and leave its journal mode alone", async () => {
  await using file = clients();
  const all = range(12).map(() => file.open());
  await all[0].executeMultiple(TABLES);
  await Promise.all(all.map(async (client, i) => {
    const tx = await client.transaction(i % 2 ? "write" : "deferred");
    await tx.execute("INSERT INTO parents VALUES (?)", [await count(tx) + 1]);
    await tx.commit();
  }));
  assert.equal(await count(all[0]), 13);
  assert.equal(await value(all[0], "PRAGMA journal_mode"), "delete");
});

test("in WAL mode a libsql read waits neither for a transaction nor for the writes behind it", async () => {
  await using file = clients();
  const client = file.open();
  assert.equal(await value(client, "PRAGMA journal_mode = WAL"), "wal");
  await client.executeMultiple(TABLES);
  // A migration's pragmas must not leave the client with a single connection.
  await client.migrate(["PRAGMA foreign_keys=OFF", "PRAGMA defer_foreign_keys=ON"]);
  const tx = await client.transaction();
  await tx.execute(ADD);
  const waiting = client.execute(ADD);
  assert.equal(await count(client), 1);
  assert.equal((await client.batch(["SELECT * FROM parents"]))[0].rows.length, 1);
  await tx.rollback();
  assert.equal((await waiting).lastInsertRowid, 2n);
});

test("a libsql client's pragma holds for its later calls, and for nobody else's", async () => {
  await using file = clients();
  const [client, other] = [file.open(), file.open()];
  await client.executeMultiple(TABLES);
  await client.execute("PRAGMA foreign_keys = OFF");
  await rejects(other.execute("INSERT INTO children VALUES (9)"), "SQLITE_CONSTRAINT");
  const tx = await client.transaction();
  await tx.execute("DELETE FROM parents");
  await tx.commit();
  await client.batch([ADD, "DROP TABLE parents"]);
  assert.equal(await count(other, "children"), 1);
});

test("a libsql migration is refused where foreign keys can't be turned off", async () => {
  await using file = clients();
  const client = file.open();
  await client.executeMultiple(TABLES);
  await client.execute("BEGIN");
  await rejects(client.migrate(["DROP TABLE parents"]), "SQLITE_ERROR", /within a transaction/);
  await client.execute("COMMIT");
  assert.equal(await count(client, "children"), 1);
});

test("libsql writes that can't succeed are refused, and close rolls back", async () => {
  await using file = clients();
  const client = file.open();
  await client.executeMultiple(TABLES);
  const reading = await client.transaction("read");
  await rejects(reading.execute(ADD), "SQLITE_READONLY");
  reading.close();
  await rejects(client.batch([ADD], "read"), "SQLITE_READONLY");
  await rejects(client.batch([ADD, "COMMIT"]), "UNSUPPORTED");
  if (!can.report) await rejects(client.execute("SELECT ?", ["a\0b"]), "TypeError", /U\+0000/);
  if (can.report) assert.equal((await client.execute("SELECT ?", ["a\0b"])).rows[0][0], "a\0b");
  await rejects(client.execute({ sql: 5 }), "TypeError", /must be a string/);

  const tx = await client.transaction();
  await tx.execute(ADD);
  await rejects(file.open({ timeout: 50 }).execute(ADD), "SQLITE_BUSY");
  const late = client.transaction();
  client.close();
  assert.deepEqual(await outcomes([tx.commit(), late]), ["TRANSACTION_CLOSED", "CLIENT_CLOSED"]);
  assert.equal(await count(file.open()), 1);
});

test("a second rollback resolves, and one after a commit does not", async () => {
  await using file = clients();
  const client = file.open();
  const undone = await client.transaction();
  await Promise.all([undone.rollback(), undone.rollback()]);
  await undone.rollback();
  const committed = await client.transaction();
  await committed.commit();
  await rejects(committed.rollback(), "TRANSACTION_CLOSED");
});
