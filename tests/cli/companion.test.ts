/** What only the companion does. The rest of the suite runs on it too. */

import { chmodSync, copyFileSync } from "node:fs";
import { writeFile } from "node:fs/promises";
import process from "node:process";
import {
  assert,
  can,
  column,
  DENO,
  ENDLESS,
  eventually,
  exec,
  kill,
  open,
  openPool,
  openWith,
  outcomes,
  programPath,
  range,
  rejects,
  RUNAWAY,
  runScript,
  sleep,
  tempDir,
  test,
  unixOnly,
  upTo,
} from "../helpers.ts";
import { spyOnShells } from "../pool/helpers.ts";

const companion = { ignore: !can.report };
const onUnix = { ignore: !can.report || unixOnly.ignore };
const TABLE = "CREATE TABLE t (id INTEGER PRIMARY KEY, v UNIQUE)";

test("the companion is found under any file name", {
  ignore: onUnix.ignore || !programPath.includes("x64"),
}, async () => {
  using dir = tempDir();
  const sqliteProgram = `${dir.path}/sqlite3`;
  copyFileSync(programPath, sqliteProgram);
  chmodSync(sqliteProgram, 0o755);
  await using db = await open({ sqliteProgram });
  assert.equal(await db.value("SELECT ?", ["a\0b"]), "a\0b");
});

test(
  "a call is one write, and nothing is asked behind it, even after a failure",
  companion,
  async () => {
    using dir = tempDir();
    using spy = spyOnShells();
    await using db = await openWith(`${TABLE}; BEGIN`, { databasePath: dir.db });
    const writes = [];
    spy.onInput = (text) => writes.push(text);
    assert.equal((await db.execute("INSERT INTO t VALUES (7, 'a')")).lastInsertRowId, 7);
    await rejects(db.execute("INSERT INTO t VALUES (8, 'a')"), "SQLITE_CONSTRAINT_UNIQUE");
    assert.deepEqual((await db.result("SELECT * FROM t")).columns[0], {
      name: "id",
      type: "INTEGER",
    });
    await rejects(
      db.execute("INSERT OR ROLLBACK INTO t VALUES (8, 'a')"),
      "SQLITE_CONSTRAINT_UNIQUE",
    );
    assert.equal(db.inTransaction, false);
    assert.deepEqual(writes.map((text) => text.split("\n").length - 1), [1, 1, 1, 1]);
  },
);

for (const encoding of ["UTF-8", "UTF-16le", "UTF-16be"]) {
  test(
    `text with U+0000 and large values are bound and read whole, in ${encoding}`,
    companion,
    async () => {
      await using db = await openWith("CREATE TABLE t (v)", { pragmas: { encoding } });
      const values = ["\0", "a\0'b\0", "é😀\0\n".repeat(50_000), Uint8Array.from(range(200_000))];
      await db.executeMany("INSERT INTO t VALUES (?)", values.map((value) => [value]));
      await db.batch(values.map((value) => ({ sql: "INSERT INTO t VALUES (?)", params: [value] })));
      assert.deepEqual(await column(db, "SELECT v FROM t"), [...values, ...values]);
      for (const v of values) {
        assert.deepEqual(
          await db.get("SELECT :v, count(*) AS n FROM t WHERE v = :v ORDER BY :v", { v }),
          { ":v": v, n: 2 },
        );
      }
      assert.equal((await db.prepare("SELECT ?")).expand(["a\0"]), "SELECT ('a'||char(0)||'')");
    },
  );
}

test("a large value goes as bytes, and is sent again with its statement", companion, async () => {
  using dir = tempDir();
  using spy = spyOnShells();
  await using db = await openWith("CREATE TABLE t (a)", { databasePath: dir.db });
  await (await openWith("ALTER TABLE t ADD b", { databasePath: dir.db })).close();
  const blob = new Uint8Array(100_000).fill(7);
  let bytes = 0;
  spy.onInput = (input) => bytes += input.length;
  // It does not compile under the schema that this shell knows.
  await db.execute("INSERT INTO t VALUES (1, ?)", [blob]);
  assert(bytes > 200_000 && bytes < 201_000, `${bytes} bytes`);
  assert.deepEqual(await db.value("SELECT b FROM t"), blob);
});

test(
  "a stop ends a wait for a lock, and the next wait is as long as before",
  companion,
  async () => {
    using dir = tempDir();
    await using holder = await openWith(`${TABLE}; BEGIN IMMEDIATE`, { databasePath: dir.db });
    await using db = await open({ databasePath: dir.db, busyTimeout: 2e9 });
    for (const timeout of [2e9, 1e9]) {
      await rejects(
        db.execute("INSERT INTO t VALUES (1, 1)", [], { timeout: 20 }),
        "SQLITE_INTERRUPT",
      );
      assert.equal(await db.value("PRAGMA busy_timeout"), timeout);
      await db.pragma("busy_timeout = 1000000000");
    }
    await Promise.all([
      db.execute("INSERT INTO t VALUES (2, 2)"),
      sleep(50).then(() => holder.execute("COMMIT")),
    ]);
    assert.deepEqual(await column(db, "SELECT id FROM t"), [2]);
  },
);

test("a stop ends the wait of whatever begins a transaction", companion, async () => {
  using dir = tempDir();
  const options = { databasePath: dir.db, busyTimeout: 2e9, pragmas: { journal_mode: "WAL" } };
  await using holder = await openWith(`${TABLE}; BEGIN IMMEDIATE`, options);
  const INSERT = "INSERT INTO t (v) VALUES (1)";
  for (const db of [await open(options), await openPool(options)]) {
    for (
      const call of [
        (signal) => db.transaction((tx) => tx.execute(INSERT), { signal }),
        (signal) => db.begin({ signal }),
        (signal) => db.batch([INSERT], { signal }),
        (signal) => db.executeMany(INSERT, [[]], { signal }),
        (signal) => db.writeBlob("t", "v", 1, [], { size: 0, signal }),
      ]
    ) {
      const signal = AbortSignal.timeout(20);
      await assert.rejects(call(signal), (error) => error === signal.reason);
    }
    await rejects(db.transaction(() => {}, { timeout: 20 }), "SQLITE_INTERRUPT");
    const waiting = rejects(db.transaction(() => {}), "CLOSED", /still waiting/);
    await db.close({ timeout: 20 });
    await waiting;
  }
  await holder.execute("COMMIT");
  assert.deepEqual(await column(holder, "SELECT id FROM t"), []);
});

test(
  "a stop never hits the next statement, and a write is stored just if it resolves",
  companion,
  async () => {
    await using db = await openWith(TABLE);
    const stored = [];
    for (const id of range(300)) {
      const aborter = new AbortController();
      const write = db.execute(
        `INSERT INTO t SELECT ?1, ?1 + 0 * count(*) FROM (${upTo(1 + id * id)})`,
        [id],
        { signal: aborter.signal },
      );
      const next = db.value(`SELECT count(*) FROM (${upTo(3000)})`);
      await undefined;
      aborter.abort();
      if (await write.then(() => true, () => false)) stored.push(id);
      assert.equal(await next, 3000);
    }
    assert.deepEqual(await column(db, "SELECT id FROM t"), stored);
    assert(stored.length > 0 && stored.length < 300, `${stored.length} were stored`);
  },
);

test("a stop leaves a transaction that has written to a virtual table", companion, async () => {
  await using db = await openWith("CREATE VIRTUAL TABLE v USING rtree(id, a, b)");
  await db.transaction(async (tx) => {
    await tx.execute("INSERT INTO v VALUES (1, 1, 2)");
    await rejects(tx.value(RUNAWAY, [], { timeout: 1 }), "SQLITE_INTERRUPT");
    for await (const _ of tx.query(ENDLESS)) break;
  });
  assert.equal(await db.value("SELECT count(*) FROM v"), 1);
});

test("signals from outside disturb nothing", onUnix, async () => {
  await using db = await openWith(`${TABLE}; BEGIN`);
  const write = db.execute(`INSERT INTO t SELECT 1, count(*) FROM (${upTo(1e6)})`);
  for (const signal of ["SIGINT", "SIGINT", "SIGTERM", "SIGHUP", "SIGINT"]) {
    kill(db.pid, signal);
    await sleep(5);
  }
  await write;
  assert.deepEqual(await outcomes([db.value("SELECT v FROM t"), db.value("COMMIT")]), [
    1e6,
    undefined,
  ]);
});

test("a row is read while the next is still looked for", companion, async () => {
  await using db = await open();
  for await (const { x } of db.query(`${ENDLESS} WHERE x = 1`)) {
    assert.equal(x, 1);
    break;
  }
  assert.equal(await db.value("SELECT 2"), 2);
});

test("it needs no other program and no temporary folder", onUnix, async () => {
  using dir = tempDir();
  const code = `process.env.TMPDIR = process.env.PATH = "/no/such/folder";
    const db = await lib.Shell.create({ sqliteProgram: program });
    console.log(await db.value("${RUNAWAY}", [], { timeout: 5 }).catch((error) => error.code), db.open);`;
  const flags = [`--allow-run=${programPath}`, "--allow-env"];
  assert.equal(await runScript(dir, code, flags), "SQLITE_INTERRUPT true");
});

test("a program that has dropped its privileges can still cancel", {
  ignore: onUnix.ignore || DENO || process.getuid() !== 0,
}, async () => {
  using dir = tempDir();
  const code = `const db = await lib.Shell.create({ sqliteProgram: program });
    process.setuid(65534);
    console.log(await db.value("${RUNAWAY}", [], { timeout: 5 }).catch((error) => error.code));
    await db.close();`;
  assert.equal(await runScript(dir, code), "SQLITE_INTERRUPT");
});

test("the first answers of a long flight do not wait for its last", onUnix, async () => {
  using dir = tempDir();
  const pipe = `${dir.path}/pipe`;
  assert.equal((await exec("mkfifo", [pipe])).code, 0);
  await using db = await open({ unsafe: true });
  let answered = 0;
  const reads = range(40).map((n) => db.value("SELECT ?", [n]).finally(() => answered++));
  // This blocks in the system, where the companion gets no chance to send what it has.
  const blocked = db.value("SELECT readfile(?)", [pipe]).catch(() => {});
  await eventually(() => answered >= 32).finally(() => writeFile(pipe, ""));
  assert.deepEqual(await Promise.all(reads), range(40));
  await blocked;
});
