/** What a pool needs to run for months. */

import { mkdirSync, renameSync, statSync, symlinkSync } from "node:fs";
import process from "node:process";
import { Scope } from "../../src/connection/mod.ts";
import { runtime } from "../../src/runtime/mod.ts";
import {
  assert,
  eventually,
  exec,
  execPath,
  open,
  Oracle,
  programPath,
  range,
  rejects,
  RUNAWAY,
  runScript,
  scriptArgs,
  sleep,
  tempDir,
  test,
  unixOnly,
  upTo,
} from "../helpers.ts";
import { poolWith, spyOnShells } from "./helpers.ts";

test("ending many watchers during a round cancels each query once", async () => {
  using spy = spyOnShells();
  await using db = await open();
  const slow = db.watch(`SELECT count(*) AS watched FROM (${upTo(1_000_000)})`);
  const watchers = [slow, ...range(300).map((n) => db.watch("SELECT ?", [n]))];
  const results = watchers.map((watcher) => watcher.next());
  await eventually(() => spy.input.includes("watched"));
  const { cancelCalls } = Scope.prototype;
  let cancelled = 0;
  Scope.prototype.cancelCalls = function (stop) {
    cancelled++;
    cancelCalls.call(this, stop);
  };
  for (const watcher of watchers) watcher.return();
  Scope.prototype.cancelCalls = cancelCalls;
  await Promise.all(results);
  assert(cancelled <= watchers.length, `${cancelled} times`);
});

test("sharedSync opens with any idleTimeout", async () => {
  for (const idleTimeout of [0, 1, 5]) {
    await using pool = await poolWith("CREATE TABLE t (n)", { sharedSync: true, idleTimeout });
    for (const n of range(3)) await pool.execute("INSERT INTO t VALUES (?)", [n]), await sleep(8);
    assert.equal(await pool.value("SELECT count(*) FROM t"), 3);
  }
});

const MB = 2 ** 20;
const walSize = ({ dir }) => statSync(`${dir.db}-wal`).size;
const BIG = "CREATE TABLE t (a); INSERT INTO t VALUES (1), (2)";
const rewrite = (pool) => pool.execute("UPDATE t SET a = randomblob(200000) WHERE rowid = 2");

test("the WAL stays small under reads that overlap", async () => {
  await using pool = await poolWith(BIG, { max: 4, pragmas: { synchronous: "OFF" } });
  let reading = true;
  // Each read begins before the last one ends.
  const reader = (async () => {
    let last;
    while (reading) {
      const next = await pool.begin({ mode: "read" });
      await next.value("SELECT a FROM t");
      await last?.commit();
      last = next, await sleep(10);
    }
    await last.commit();
  })();
  let peak = 0;
  for (const _ of range(400)) {
    await rewrite(pool), await sleep(2);
    peak = Math.max(peak, walSize(pool));
  }
  reading = false;
  await reader;
  assert(peak < 32 * MB, `${peak / MB} MB`);
  assert.equal(await pool.value("PRAGMA busy_timeout"), 5000);
});

test("a reader that never ends costs the writers few pauses", async () => {
  using spy = spyOnShells();
  await using pool = await poolWith(BIG, { pragmas: { synchronous: "OFF" } });
  await using reader = await open({ databasePath: pool.dir.db });
  await reader.execute("BEGIN; SELECT * FROM t");
  for (const _ of range(200)) await rewrite(pool), await sleep(2);
  const pauses = spy.count("busy_timeout = 0");
  assert(pauses >= 1 && pauses <= 3, `${pauses} pauses`);
});

test("a large WAL is shrunk, unless the user has checkpoint pragmas", async () => {
  for (const pragmas of [{}, { wal_autocheckpoint: 0 }, { journal_size_limit: 64 * MB }]) {
    await using pool = await poolWith(BIG, { pragmas });
    await pool.execute("INSERT INTO t VALUES (zeroblob(20000000))");
    if (Object.keys(pragmas).length === 0) await eventually(() => walSize(pool) === 0);
    else await sleep(200), assert(walSize(pool) > 16 * MB);
  }
});

test("close waits for a look at the WAL, which then sets no timer", async () => {
  const { stat } = runtime.files;
  const pool = await poolWith(BIG);
  const mayEnd = Promise.withResolvers();
  let looks = 0;
  runtime.files.stat = (path) => {
    if (!path.endsWith("-wal")) return stat(path);
    looks++;
    return mayEnd.promise.then(() => stat(path));
  };
  try {
    await pool.execute("INSERT INTO t VALUES (1)");
    await eventually(() => looks > 0);
    await pool.execute("INSERT INTO t VALUES (2)");
    const closing = pool.close().then(() => "closed");
    assert.equal(await Promise.race([closing, sleep(100)]), undefined);
    mayEnd.resolve();
    await closing;
  } finally {
    mayEnd.resolve();
    runtime.files.stat = stat;
    await pool[Symbol.asyncDispose]();
  }
});

test("a pool that can't start a shell makes do, in order, and grows later", unixOnly, async () => {
  using dir = tempDir();
  const link = `${dir.path}/sqlite3`;
  symlinkSync(programPath, link);
  await using pool = await poolWith("CREATE TABLE t (n)", { sqliteProgram: link });
  renameSync(link, `${link}-gone`);
  const busy = pool.use(() => sleep(50));
  await Promise.all(
    range(30).flatMap((n) => [
      pool.execute("INSERT INTO t VALUES (?)", [n]),
      pool.use(() => pool.use((db) => db.value("SELECT 1"))),
    ]),
  );
  await busy;
  assert.equal(await pool.value("SELECT group_concat(n) FROM t"), range(30).join());
  renameSync(`${link}-gone`, link);
  await using _first = await pool.acquire();
  await using _second = await pool.acquire();
  assert.equal(pool.stats.size, 2);
});

test("a lack of descriptors is no missing program, and a pool gets by", unixOnly, async () => {
  using dir = tempDir();
  const args = scriptArgs(
    dir,
    `import { openSync, closeSync } from "node:fs";
    const options = { sqliteProgram: program, databasePath: "${dir.db}" };
    const pool = await lib.Pool.create({ ...options, max: 4 });
    // Deno opens descriptors of its own after 500 ms, and panics if it can't.
    await new Promise((resolve) => setTimeout(resolve, 600));
    const held = [];
    try { while (true) held.push(openSync("${dir.db}-wal", "r")); } catch {}
    const values = await Promise.all([1, 2, 3].map((n) => pool.use((db) => db.value("SELECT " + n))));
    const error = await lib.Shell.create(options).catch((error) => error);
    held.forEach((fd) => closeSync(fd));
    console.log(values.join(), error.code);`,
    ["--allow-run", "--allow-read"],
  );
  const { stdout, stderr } = await exec("sh", [
    "-c",
    'ulimit -n 200; exec "$0" "$@"',
    execPath,
    ...args,
  ]);
  assert.equal(stdout.trim(), "1,2,3 POOL_FULL", stderr);
});

test("a pool's shells all have the variables and the folder of its start", unixOnly, async () => {
  using dir = tempDir();
  mkdirSync(`${dir.path}/later`);
  const printed = await runScript(
    dir,
    `import process from "node:process";
    process.chdir("${dir.path}");
    const pool = await lib.Pool.create({ sqliteProgram: program, databasePath: "test.db", unsafe: true });
    process.env.TZ = "JST-9";
    process.chdir("later");
    for (const lease of [await pool.acquire(), await pool.acquire()]) {
      await lease.execute("ATTACH 'other.db' AS other; CREATE TABLE IF NOT EXISTS other.t (a)");
      const folder = (await lease.all("PRAGMA database_list")).at(-1).file.includes("later");
      console.log(await lease.value("SELECT time(0, 'unixepoch', 'localtime')"), folder);
    }`,
    ["--allow-run", "--allow-env", "--allow-read"],
    undefined,
    { TZ: "UTC" },
  );
  assert.equal(printed, "00:00:00 false\n00:00:00 false");
});

test("close with a timeout ends although the child can't be signalled", unixOnly, async () => {
  const { spawn } = runtime;
  let child;
  runtime.spawn = (...args) => Object.assign(child = spawn(...args), { signal() {} });
  const db = await open().finally(() => runtime.spawn = spawn);
  process.kill(db.pid, "SIGSTOP");
  const running = rejects(db.value(RUNAWAY), "SQLITE_INTERRUPT");
  await db.close({ timeout: 10 }).finally(() => process.kill(db.pid, "SIGKILL"));
  child.setKeepAlive(true);
  await Promise.all([running, child.exited]);
});

for (const end of ["", "process.exit()"]) {
  test(`a script that ends by ${end || "itself"} leaves its database whole`, async () => {
    using dir = tempDir();
    // Much is left to do at the end, so that a script that did not wait would be gone first.
    await runScript(
      dir,
      `import process from "node:process";
      const options = { sqliteProgram: program, databasePath: ${JSON.stringify(dir.db)}, max: 3 };
      const pool = await lib.Pool.create({ ...options, pragmas: { wal_autocheckpoint: 0 } });
      await Promise.all([1, 2, 3].map(() => pool.use((db) => db.value("SELECT 1"))));
      await pool.execute("CREATE TABLE t AS SELECT zeroblob(${end ? 1000 : 30_000_000}) AS a");
      ${end}`,
    );
    assert.deepEqual(dir.list().filter((name) => name.includes(".db")), ["test.db"]);
    using oracle = new Oracle(dir.db);
    assert.deepEqual(oracle.values("SELECT typeof(a) FROM t"), [["blob"]]);
  });
}

test("a program's own last handler finds the database open", async () => {
  using dir = tempDir();
  const printed = await runScript(
    dir,
    `import process from "node:process";
    const db = await lib.Shell.create({ sqliteProgram: program, databasePath: ${
      JSON.stringify(dir.db)
    } });
    process.once("beforeExit", () => setTimeout(async () => console.log(await db.value("SELECT 7")), 30));`,
  );
  assert.equal(printed, "7");
});
