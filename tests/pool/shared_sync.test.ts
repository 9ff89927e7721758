/** Each program here runs on the disk of crash_disk.c, and checks what a crash would have left. */

import { mkdirSync } from "node:fs";
import process from "node:process";
import {
  assert,
  denoOnly,
  exec,
  openPool,
  rejects,
  root,
  runScript,
  tempDir,
  test,
} from "../helpers.ts";
import { poolWith } from "./helpers.ts";

const hasCompiler = await (async () => (await exec("cc", ["--version"])).code === 0)()
  .catch(() => false);
const preloads = { ignore: process.platform !== "linux" || !hasCompiler };

const PRELUDE = `
  import assert from "node:assert/strict";
  import fs from "node:fs";
  import process from "node:process";
  import { DatabaseSync } from "node:sqlite";
  const disk = process.env.DISK;
  const range = (n) => Array.from({ length: n }, (_, i) => i);
  const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
  const stored = (name) => fs.existsSync(disk + name) ? fs.readFileSync(disk + name) : Buffer.of();
  const syncs = () => stored("/log").toString().trim().split("\\n").map((line) => line.split(" "));
  /** The rows that a crash at this moment would leave. */
  function durable() {
    let wal, database;
    do [wal, database] = [stored("/test.db-wal"), stored("/test.db")];
    while (!wal.equals(stored("/test.db-wal")));
    fs.writeFileSync(disk + "/crashed", database);
    fs.writeFileSync(disk + "/crashed-wal", wal);
    const db = new DatabaseSync(disk + "/crashed");
    db.exec("PRAGMA synchronous = OFF");
    const rows = db.prepare("SELECT n FROM t").all().map(({ n }) => n);
    db.close();
    return rows;
  }
  function assertDurable(what, ...seen) {
    const rows = durable();
    assert.deepEqual(seen.filter((n) => !rows.includes(n)), [], what + " was not on disk");
  }
  const INSERT = "INSERT INTO t VALUES (?)";
  async function open(options) {
    const all = { sqliteProgram: program, sharedSync: true, max: 4, ...options };
    const pool = await lib.createPool(disk + "/../test.db", all);
    await pool.execute("CREATE TABLE t (n)");
    return pool;
  }
`;

async function onCrashDisk(code) {
  using dir = tempDir();
  const env = { DISK: `${dir.path}/disk`, LD_PRELOAD: `${dir.path}/disk.so` };
  mkdirSync(env.DISK);
  const source = `${root}tests/pool/crash_disk.c`;
  const built = await exec("cc", ["-shared", "-fPIC", source, "-o", env.LD_PRELOAD]);
  assert.equal(built.code, 0, built.stderr);
  const flags = ["run", "read", "write", "env"].map((name) => `--allow-${name}`);
  const program = `${PRELUDE}${code}; console.log("done")`;
  assert.equal(await runScript(dir, program, flags, undefined, env), "done");
}

test(
  "no call gives a result, a row or an error before that is on disk",
  preloads,
  () =>
    onCrashDisk(`
    // Checkpoints come often, and each has the WAL start again.
    const pool = await open({ pragmas: { wal_autocheckpoint: 25, synchronous: "FULL" } });
    await pool.execute("CREATE UNIQUE INDEX i ON t (n)");
    const first = async (rows) => (await rows[Symbol.asyncIterator]().next()).value;
    const writes = {
      execute: (n) => pool.execute(INSERT, [n]),
      batch: (n) => pool.batch([{ sql: INSERT, params: [n] }]),
      executeMany: (n) => pool.executeMany(INSERT, [[n]]),
      transaction: (n) => pool.transaction((tx) => tx.execute(INSERT, [n])),
      "a RETURNING row": (n) => first(pool.query(INSERT + " RETURNING n", [n])),
      "OR FAIL": (n) => assert.rejects(pool.execute("INSERT OR FAIL INTO t VALUES (?1), (?1)", [n])),
      "a lease's write": (n, check) => pool.use(() => pool.execute(INSERT, [n]).then(check)),
      "a lease's COMMIT": (n, check) => pool.use(async (lease) => {
        await lease.execute("BEGIN IMMEDIATE");
        await lease.execute(INSERT, [n]);
        await lease.execute("COMMIT").then(check);
      }),
    };
    const LAST = "SELECT n FROM t ORDER BY rowid DESC LIMIT 1";
    const reads = {
      value: (check) => pool.value(LAST).then(check),
      "a lease's read": (check) => pool.use((lease) => lease.value(LAST).then(check)),
      "a read transaction": (check) =>
        pool.transaction((tx) => tx.value(LAST).then(check), { mode: "read" }),
      "a read after BEGIN": (check) =>
        pool.use((lease) => lease.execute("BEGIN").then(() => lease.value(LAST)).then(check)),
      async "a stream"(check) {
        const sql = "SELECT n, zeroblob(300000) FROM (" + LAST + "), (VALUES (1), (2), (3))";
        for await (const { n } of pool.query(sql)) check(n);
      },
    };
    await pool.execute(INSERT, [0]);
    let [count, writing] = [0, true];
    const readers = Object.entries(reads).map(async ([name, read]) => {
      while (writing) await read((n) => assertDurable(name, n));
    });
    await Promise.all(Object.entries(writes).map(async ([name, write]) => {
      for (const _ of range(5)) {
        const n = ++count;
        const check = () => assertDurable(name, n);
        await write(n, check).then(check);
      }
    }));
    writing = false;
    await Promise.all(readers);
    // Readers may have kept every checkpoint from its end.
    for (const _ of range(20)) await pool.execute(INSERT, [++count]), assertDurable("later", count);
    assert(syncs().filter(([, name]) => name === "test.db").length > 2, "no checkpoint ran");
    await pool.close()`),
);

test(
  "transactions share syncs, also of a WAL that is made anew, and attached files have their own",
  preloads,
  () =>
    onCrashDisk(`
    const setup = (db) => db.execute("ATTACH ? AS aux", [disk + "/../aux.db"]);
    const pool = await open({ idleTimeout: 300, setup });
    while (fs.existsSync(disk + "/../test.db-wal")) await sleep(10);
    fs.rmSync(disk + "/log");
    await pool.use(async (lease) => {
      await lease.execute(INSERT, [-1]);
      assertDurable("a write to a new WAL", -1);
      assert(syncs().some(([, name]) => name === "folder"), "the WAL's name was not synced");
      await lease.execute("CREATE TABLE aux.u (n)");
      assert(syncs().some(([, name]) => name === "aux.db"));
    });

    // No sync can end, and yet every transaction commits.
    fs.writeFileSync(disk + "/hang", "");
    fs.rmSync(disk + "/log");
    let [begun, answered] = [0, 0];
    const calls = range(20).map((n) =>
      pool.transaction((tx) => (begun++, tx.execute(INSERT, [n]))).then(() => answered++)
    );
    while (begun < 20 || pool.stats.busy > 0) await sleep(5);
    assert.equal(answered, 0);
    fs.rmSync(disk + "/hang");
    await Promise.all(calls);
    assertDurable("a transaction", ...range(20));
    assert.equal(syncs().filter(([pid]) => pid == process.pid).length, 2);
    await pool.close()`),
);

test(
  "when a sync fails its calls say so, and nothing more is committed",
  preloads,
  () =>
    onCrashDisk(`
    const pool = await open();
    const lease = await pool.acquire();
    await pool.value("SELECT 'a second shell'");
    fs.writeFileSync(disk + "/hang", "");
    const failed = (call, message) => assert.rejects(call, { code: "SQLITE_IOERR_FSYNC", message });
    const [inside, goOn] = range(2).map(() => Promise.withResolvers());
    const calls = [
      failed(pool.execute(INSERT, [1]), /may have been committed/),
      failed(pool.transaction((tx) => tx.execute(INSERT, [2])), /may have been committed/),
      failed(pool.transaction(async (tx) => {
        await tx.execute(INSERT, [3]);
        inside.resolve();
        await goOn.promise;
      }), /could not be synced/),
      failed(pool.execute(INSERT, [4]), /did not run/),
      failed(lease.execute(INSERT, [5]), /did not run/),
    ];
    await inside.promise;
    fs.renameSync(disk + "/hang", disk + "/fail");
    await calls[0];
    goOn.resolve();
    await Promise.all(calls);
    fs.rmSync(disk + "/fail");
    for (const db of [pool, lease]) {
      await failed(db.execute(INSERT, [6]), /did not run/);
      await failed(db.all("SELECT * FROM t"), /did not run/);
    }
    assert.equal(pool.open, false);
    await lease.release();
    await pool.close();
    assert.deepEqual(durable(), [1, 2]);

    const again = await lib.createPool(disk + "/../test.db", { sqliteProgram: program, sharedSync: true });
    // This keeps the last shell from syncing as it closes.
    const other = await lib.connect(disk + "/../test.db", { sqliteProgram: program });
    await again.execute(INSERT, [7]);
    fs.writeFileSync(disk + "/hang", "");
    const hanging = failed(again.execute(INSERT, [8]), /timed out.*may have been committed/);
    while (again.stats.busy > 0) await sleep(5);
    await Promise.all([again.close({ timeout: 0 }), hanging]);
    fs.rmSync(disk + "/hang");
    await other.close()`),
);

test("sharedSync refuses what it can't make durable", async () => {
  using dir = tempDir();
  const open = (options) => openPool({ databasePath: dir.db, sharedSync: true, ...options });
  await rejects(open({ databasePath: ":memory:" }), "UNSUPPORTED", /WAL mode/);
  await rejects(open({ pragmas: { journal_mode: "DELETE" } }), "UNSUPPORTED", /WAL mode/);
  await rejects(open({ pragmas: { synchronous: 0 } }), "UNSUPPORTED", /synchronous = OFF/);
  await rejects(open({ sharedSync: 1 }), "TypeError", /sharedSync/);
  await using pool = await poolWith("CREATE TABLE t (n)", { sharedSync: true });
  await rejects(pool.pragma("synchronous = OFF"), "UNSUPPORTED");
  await rejects(pool.pragma("journal_mode = MEMORY"), "UNSUPPORTED");
  await pool.use(async (lease) => {
    await rejects(lease.execute(`SELECT 1; PRAGMA "main".synchronous(0)`), "UNSUPPORTED");
    await rejects(lease.all("EXPLAIN PRAGMA synchronous = no"), "UNSUPPORTED");
    await lease.execute("PRAGMA temp.synchronous = OFF");
  });
  assert.deepEqual(await pool.pragma("synchronous"), [{ synchronous: 1 }]);
});

test("sharedSync names the permission that it lacks", denoOnly, async () => {
  using dir = tempDir();
  const code = `await lib.Pool.create({
    databasePath: ${JSON.stringify(dir.db)}, sqliteProgram: program, sharedSync: true,
  }).catch(({ code, message }) => console.log(code, message))`;
  assert.match(await runScript(dir, code), /^UNSUPPORTED.*--allow-read=.*test\.db-wal$/);
});
