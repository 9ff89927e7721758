import { rmSync, writeFileSync } from "node:fs";
import process from "node:process";
import { Session } from "../../../integrations/shared/session.ts";
import { routeOf } from "../../../integrations/shared/statements.ts";
import {
  assert,
  eventually,
  open,
  openWith,
  outcomes,
  program,
  range,
  readBytes,
  rejects,
  shellsOn,
  sleep,
  tempDir,
  test,
  unixOnly,
  upTo,
} from "../../helpers.ts";
import { spyOnShells } from "../../pool/helpers.ts";

const TABLE = "CREATE TABLE t (id INTEGER PRIMARY KEY, n)";
const run = (on, sql, work) =>
  on instanceof Session ? on.run(sql, work) : on.run((router) => router.run(routeOf(sql), work));
const value = (on, sql) => run(on, sql, (db, sql) => db.value(sql));
const write = (on, sql) => run(on, sql, (db, sql) => db.execute(sql, []));

/** Opens sessions on one new file, and closes them all at the end. */
function clients() {
  const dir = tempDir();
  const sessions = [];
  return {
    dir,
    open(options = {}, path = dir.db, ordering = {}) {
      sessions.push(new Session(path, { sqliteProgram: program, ...options }, ordering));
      return sessions.at(-1);
    },
    async [Symbol.asyncDispose]() {
      await Promise.all(sessions.map((session) => session.close()));
      rmSync(dir.path, { recursive: true });
    },
  };
}

test("a session's calls take effect in order, though nobody awaits them", async () => {
  await using file = clients();
  const db = file.open();
  db.script(TABLE);
  const counts = range(20).map((n) => {
    write(db, `INSERT INTO t (n) VALUES (${n})`);
    return value(db, "SELECT count(*) - 1 FROM t");
  });
  assert.deepEqual(await Promise.all(counts), range(20));
});

test("a setting holds for its session alone, whose writes still share a commit", async () => {
  await using file = clients();
  const [a, b] = [file.open(), file.open()];
  await a.script(`PRAGMA foreign_keys = OFF; ${TABLE}`);
  assert.equal(await value(a, "PRAGMA busy_timeout = 1234"), 1234);
  const tx = await a.begin();
  assert.deepEqual(await Promise.all([a, tx, b].map((db) => value(db, "PRAGMA foreign_keys"))), [
    0,
    0,
    1,
  ]);
  await tx.commit();
  const commits = async () => new DataView((await readBytes(file.dir.db)).buffer).getUint32(24);
  const before = await commits();
  await Promise.all(range(50).map((n) => write(a, `INSERT INTO t (n) VALUES (${n})`)));
  assert(await commits() - before < 25);
});

test("temporary tables, attachments and counters are a session's own", async () => {
  await using file = clients();
  const [a, b, c] = [file.open(), file.open(), file.open()];
  await a.script(`${TABLE}; BEGIN; CREATE TEMP TABLE mine (n); COMMIT; ATTACH ':memory:' AS x`);
  assert.equal(await value(a, "SELECT count(*) FROM mine, x.sqlite_master"), 0);
  await b.script("BEGIN");
  await rejects(value(b, "SELECT * FROM mine"), "SQLITE_ERROR");
  await b.script("COMMIT");
  await write(b, "INSERT INTO t VALUES (5, 0), (7, 0)");
  await write(c, "INSERT INTO t VALUES (9, 0)");
  assert.equal(await value(b, "SELECT last_insert_rowid() || ' ' || changes()"), "7 2");
});

test("the journal mode changes only when a session asks", async () => {
  await using file = clients();
  const [a, b] = [file.open(), file.open()];
  await a.script(TABLE);
  const modes = async () =>
    new Set(await Promise.all(range(8).map(() => value(b, "PRAGMA journal_mode"))));
  assert.deepEqual(await modes(), new Set(["delete"]));
  for (const mode of ["wal", "delete"]) {
    assert.equal(await value(a, `PRAGMA journal_mode = ${mode}`), mode);
    assert.deepEqual(await modes(), new Set([mode]));
  }
});

test("transactions that read and then write all commit, and reads go on beside them", async () => {
  await using file = clients();
  const outside = file.open({ max: 1 });
  await outside.script(`PRAGMA journal_mode = WAL; ${TABLE}; INSERT INTO t VALUES (1, 0)`);
  await Promise.all(
    range(20).map(async () => {
      const db = file.open({ max: 1 });
      await write(db, "BEGIN");
      const n = await value(db, "SELECT n FROM t");
      await write(db, `UPDATE t SET n = ${n + 1}`);
      assert.equal(await value(outside, "SELECT n FROM t"), n);
      await write(db, "COMMIT");
    }),
  );
  assert.equal(await value(outside, "SELECT n FROM t"), 20);
});

test("a write behind an idle transaction runs if that has not written, or else is busy", async () => {
  await using file = clients();
  const [a, b] = [file.open(), file.open({ acquireTimeout: 50 })];
  await a.script(`${TABLE}; BEGIN`);
  await write(b, "INSERT INTO t VALUES (1, 0)");
  await write(a, "INSERT INTO t VALUES (2, 0)");
  await rejects(write(b, "INSERT INTO t VALUES (3, 0)"), "SQLITE_BUSY");
  await a.close();
  await write(b, "INSERT INTO t VALUES (4, 0)");
  assert.equal(await value(b, "SELECT group_concat(id) FROM t"), "1,4");
});

test("an idle transaction that has written keeps the turn, so a write can outwait it", async () => {
  await using file = clients();
  const [a, b] = [file.open(), file.open({ busyTimeout: 0, acquireTimeout: 60_000 })];
  await a.script(`${TABLE}; BEGIN; INSERT INTO t VALUES (1, 0)`);
  await Promise.all([
    write(b, "INSERT INTO t VALUES (2, 0)"),
    sleep(1500).then(() => write(a, "COMMIT")),
  ]);
  assert.equal(await value(a, "SELECT count(*) FROM t"), 2);
});

test("idle deferred transactions may all be open at once, and do not wait one by one", async () => {
  await using file = clients();
  await file.open().script(TABLE);
  const all = range(12).map(() => file.open());
  const begun = all.map((db) => write(db, "BEGIN"));
  await begun[2];
  // Each holder steps aside after a second. One by one, the rest would now take nine more.
  let ticks = 0;
  await eventually(() => ticks++ > 500 || all.every((db) => db.inTransaction));
  await Promise.all(begun);
  assert(ticks <= 500);
});

test("text that looks like a counter's name does not take a session off its pool", () => {
  const kinds = [
    "SELECT 'changes()', data_version FROM t",
    "INSERT INTO changes (n) VALUES (1)",
    "SELECT Changes ( )",
    "PRAGMA data_version",
    "SELECT * FROM pragma_data_version",
  ].map((sql) => routeOf(sql).kind);
  assert.deepEqual(kinds, ["read", "write", "private", "private", "private"]);
});

test("a transaction whose shell has died does not hold up the others", unixOnly, async () => {
  await using file = clients();
  const [a, b] = [file.open(), file.open({ acquireTimeout: 50 })];
  await a.script(`${TABLE}; BEGIN; INSERT INTO t VALUES (1, 0)`);
  for (const pid of await shellsOn(file.dir.db)) process.kill(pid, "SIGKILL");
  await eventually(async () => (await shellsOn(file.dir.db)).length === 0);
  await write(b, "INSERT INTO t VALUES (2, 0)");
  await rejects(write(a, "INSERT INTO t VALUES (3, 0)"), "EXITED");
  await write(a, "ROLLBACK");
  assert.equal(await value(a, "SELECT group_concat(id) FROM t"), "2");
});

for (const where of ["a file", "memory"]) {
  test(`in ${where}, begin gives a transaction that nothing joins or outlives`, async () => {
    await using file = clients();
    const db = file.open({}, where === "memory" ? ":memory:" : file.dir.db);
    await db.script(TABLE);
    const tx = await db.begin();
    const beside = write(db, "INSERT INTO t VALUES (2, 0)");
    const inside = [1, 1, 3].map((id) => write(tx, `INSERT OR ROLLBACK INTO t VALUES (${id}, 0)`));
    assert.deepEqual((await outcomes([...inside, tx.commit()])).slice(1), [
      "SQLITE_CONSTRAINT_PRIMARYKEY",
      "SQLITE_ABORT_ROLLBACK",
      "SQLITE_ABORT_ROLLBACK",
    ]);
    await beside;
    const reading = await db.begin("read");
    await rejects(write(reading, "DELETE FROM t"), "SQLITE_READONLY");
    await reading.rollback();
    const last = await db.begin();
    await write(last, "INSERT INTO t VALUES (4, 0)");
    await last.commit();
    assert.equal(await value(db, "SELECT group_concat(id) FROM t"), "2,4");
    const left = await db.begin();
    await db.close();
    await rejects(left.commit(), "CLOSED");
  });
}

test("a file that can't be opened fails every call", async () => {
  await using file = clients();
  const db = file.open({}, `${file.dir.path}/missing/a.db`);
  await Promise.all([db.ready, value(db, "SELECT 1")].map((p) => rejects(p, "SQLITE_CANTOPEN")));
});

test("a new file in the place of a deleted one is another database", unixOnly, async () => {
  await using file = clients();
  await file.open().script(TABLE);
  rmSync(file.dir.db);
  assert.equal(await value(file.open(), "SELECT count(*) FROM sqlite_master"), 0);
});

test("with readsPass, a read does not wait behind a write that waits for a transaction", async () => {
  await using file = clients();
  const db = file.open({}, file.dir.db, { readsPass: true });
  await db.script(TABLE);
  const tx = await db.begin();
  const waiting = write(db, "INSERT INTO t VALUES (1, 0)");
  assert.equal(await value(db, "SELECT count(*) FROM t"), 0);
  await tx.commit();
  await waiting;
  write(db, "INSERT INTO t VALUES (2, 0)");
  assert.equal(await value(db, "SELECT count(*) FROM t"), 2);
});

test("a file that is locked while a session opens can be used once it is free", async () => {
  await using file = clients();
  await using other = await open({ databasePath: file.dir.db });
  await other.execute(`${TABLE}; BEGIN EXCLUSIVE`);
  const db = file.open({ busyTimeout: 0 });
  await db.ready;
  await rejects(value(db, "SELECT count(*) FROM t"), "SQLITE_BUSY");
  await other.execute("COMMIT");
  assert.equal(await value(db, "SELECT count(*) FROM t"), 0);
});

test("many settings need one process, and each client keeps its own", async () => {
  await using file = clients();
  const [a, b] = [file.open({ max: 1 }), file.open({ max: 1 })];
  const settings = [
    "cache_size = 77",
    "foreign_keys = 0",
    "recursive_triggers = 1",
    "synchronous = 1",
  ];
  settings.push(
    "temp_store = 2",
    "busy_timeout = 9",
    "secure_delete = 1",
    "case_sensitive_like = 1",
  );
  const read = (db) =>
    Promise.all(
      settings.map((each) =>
        value(
          db,
          each.includes("like") ? "SELECT 'a' NOT LIKE 'A'" : `PRAGMA ${each.split(" ")[0]}`,
        )
      ),
    );
  const before = await read(b);
  for (const setting of settings) await value(a, `PRAGMA ${setting}`);
  assert.deepEqual(await Promise.all([a, b, a].map(read)), [
    [77, 0, 1, 1, 2, 9, 1, 1],
    before,
    [77, 0, 1, 1, 2, 9, 1, 1],
  ]);
  assert.equal((await shellsOn(file.dir.db)).length, 1);
});

test("a pragma that only sets something needs no readable file", async () => {
  await using file = clients();
  writeFileSync(file.dir.db, "no database ".repeat(100));
  const db = file.open();
  await write(db, "PRAGMA foreign_keys = ON");
  assert.equal(await value(db, "PRAGMA busy_timeout = 12"), 12);
  await rejects(value(db, "SELECT * FROM sqlite_master"), "SQLITE_NOTADB");
});

test("read transactions share a few processes, unless each waits for the others", async () => {
  using spy = spyOnShells();
  await using file = clients();
  const db = file.open({ max: 2, idleTimeout: 400 });
  await db.script(TABLE);
  let most = 0;
  await Promise.all(
    range(200).map(async () => {
      const tx = await db.begin("read");
      await value(tx, "SELECT count(*) FROM t");
      most = Math.max(most, spy.running.length);
      await tx.commit();
    }),
  );
  assert(most <= 8, `${most} processes`);
  const open = await Promise.all(range(20).map(() => db.begin("read")));
  await Promise.all(open.map((tx) => tx.commit()));
  await eventually(async () => (await shellsOn(file.dir.db)).length === 0);
});

test("after its file is deleted, a session makes no other", unixOnly, async () => {
  await using file = clients();
  const db = file.open();
  await db.script(`${TABLE}; INSERT INTO t VALUES (1, 0)`);
  rmSync(file.dir.db);
  const tx = await db.begin("read");
  assert.equal(await value(tx, "SELECT count(*) FROM t"), 1);
  await rejects(db.begin("read"), "SQLITE_CANTOPEN");
  assert.deepEqual(file.dir.list(), []);
});

test("without WAL, a write waits for a read that outlasts busyTimeout", async () => {
  await using file = clients();
  const db = file.open({ busyTimeout: 20 }, file.dir.db, { ordered: false });
  await db.script(`${TABLE}; INSERT INTO t VALUES (1, 0)`);
  await Promise.all([value(db, "SELECT 1"), value(db, "SELECT 2")]);
  for (const inTransaction of [false, true]) {
    const reading = value(db, `SELECT count(*) FROM t, (${upTo(3e6)})`);
    await sleep(50);
    const on = inTransaction ? await db.begin() : db;
    await write(on, "UPDATE t SET n = n + 1");
    if (inTransaction) await on.commit();
    assert.equal(await reading, 3e6);
  }
  assert.equal(await value(db, "SELECT n FROM t"), 2);
});

test("a read behind a write and a transaction sees that write", async () => {
  await using file = clients();
  const db = file.open({}, file.dir.db, { readsPass: true });
  await db.script(TABLE);
  for (const n of range(5)) {
    const [, tx, count] = await Promise.all([
      write(db, `INSERT INTO t (n) SELECT count(*) FROM (${upTo(1e5)})`),
      db.begin(),
      value(db, "SELECT count(*) FROM t"),
    ]);
    await tx.rollback();
    assert.equal(count, n + 1);
  }
});

test("a default or a view that reads the rowid gets its own session's", async () => {
  for (const definedBy of ["a session", "another process"]) {
    await using file = clients();
    const schema = `${TABLE}; CREATE TABLE child (parent DEFAULT (last_insert_rowid()));
      CREATE VIEW latest AS SELECT last_insert_rowid()`;
    if (definedBy === "a session") await file.open().script(schema);
    else await (await openWith(schema, { databasePath: file.dir.db })).close();
    const [a, b] = [file.open(), file.open()];
    await write(a, "INSERT INTO t VALUES (5, 0)");
    await write(b, "INSERT INTO t VALUES (9, 0)");
    assert.equal(await value(a, "SELECT * FROM latest"), 5);
    await write(a, "INSERT INTO child DEFAULT VALUES");
    assert.equal(await value(b, "SELECT parent FROM child"), 5);
  }
});

test("a trigger that reads the rowid of an earlier insert gets its own session's", async () => {
  for (const definedBy of ["a session", "another process"]) {
    await using file = clients();
    const schema = `${TABLE}; CREATE TABLE log (rowid_seen);
      CREATE TRIGGER gone AFTER DELETE ON t BEGIN INSERT INTO log VALUES (last_insert_rowid()); END`;
    if (definedBy === "a session") await file.open().script(schema);
    else await (await openWith(schema, { databasePath: file.dir.db })).close();
    const [a, b] = [file.open(), file.open()];
    await write(a, "INSERT INTO t VALUES (5, 0)");
    await write(b, "INSERT INTO t VALUES (9, 0)");
    await write(a, "DELETE FROM t WHERE rowid = 9");
    assert.equal(await value(b, "SELECT * FROM log"), 5);
  }
});

for (const signal of ["SIGKILL", "SIGINT"]) {
  test(`no part of a transaction commits after a ${signal} from outside`, unixOnly, async () => {
    await using file = clients();
    const db = file.open();
    await db.script(`${TABLE}; INSERT INTO t VALUES (1, 10), (2, 0); CREATE TEMP TABLE mine (a)`);
    for (const end of ["COMMIT", "ROLLBACK"]) {
      const calls = [
        "BEGIN",
        "UPDATE t SET n = n - 5 WHERE id = 1",
        `UPDATE t SET n = n WHERE (SELECT count(*) FROM (${upTo(4e6)}))`,
        "UPDATE t SET n = n + 5 WHERE id = 2",
        end,
      ].map((sql) => write(db, sql));
      const settled = Promise.allSettled(calls);
      await calls[1];
      for (const pid of await shellsOn(file.dir.db)) process.kill(pid, signal);
      const committed = (await settled).at(-1).status === "fulfilled" && end === "COMMIT";
      await eventually(() => value(db, "SELECT 1").catch(() => false));
      assert.equal(await value(db, "SELECT group_concat(n) FROM t"), committed ? "5,5" : "10,0");
      await write(db, "UPDATE t SET n = iif(id = 1, 10, 0)");
    }
  });
}
