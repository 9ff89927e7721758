import { AsyncLocalStorage } from "node:async_hooks";
import { sql } from "../../mod.ts";
import {
  assert,
  can,
  eventually,
  kill,
  open,
  openPool,
  range,
  rejects,
  RUNAWAY,
  runScript,
  shellsOn,
  sleep,
  tempDir,
  test,
  unixOnly,
} from "../helpers.ts";

const SCHEMA = "CREATE TABLE t (n); INSERT INTO t VALUES (1)";
const READ = "SELECT n FROM t";
const SET = "UPDATE t SET n = ?";
const DONE = { done: true, value: undefined };
/** With this, only the library's own commits can wake a watcher. */
const OWN_ONLY = { interval: Infinity, arrays: true };
const next = async (watcher) => (await watcher.next()).value;

function onBoth(name, options, body) {
  for (const [kind, opener] of [["shell", open], ["pool", openPool]]) {
    test(`${name}, on a ${kind}`, async () => {
      using dir = tempDir();
      const runs = [];
      const onQuery = ({ sql }) => sql.startsWith("SELECT") && runs.push(sql);
      const pragmas = { journal_mode: "WAL", synchronous: 0 };
      await using db = await opener({ databasePath: dir.db, pragmas, onQuery, ...options });
      await db.execute(SCHEMA);
      await body(db, { dir, runs });
    });
  }
}

onBoth("watch gives each committed change at once, and nothing else", {}, async (db) => {
  const watcher = db.watch("SELECT * FROM t", [], OWN_ONLY);
  assert.deepEqual(await next(watcher), [[1]]);
  const image = await db.serialize();
  const after = async (change) => {
    const result = next(watcher);
    await sleep(10);
    await change();
    return await result;
  };
  const lease = await db.acquire?.() ?? db;
  const result = await after(async () => {
    await db.execute(SET, [1]);
    await db.transaction((tx) =>
      tx.execute(SET, ["undone"]).then(() => sleep(20)).then(assert.fail)
    )
      .catch(() => {});
    await lease.execute("BEGIN; UPDATE t SET n = 'not committed'");
    await sleep(20);
    await lease.execute(SET, [2]);
    await sleep(20);
    await lease.execute("COMMIT");
  });
  await lease.release?.();
  assert.deepEqual(result, [[2]]);
  for (const value of ["2", Uint8Array.of(2), null, Infinity]) {
    assert.deepEqual(await after(() => db.batch([{ sql: SET, params: [value] }])), [[value]]);
  }
  assert.deepEqual(await after(() => db.execute("ALTER TABLE t ADD m DEFAULT 5")), [[Infinity, 5]]);
  assert.deepEqual(await after(() => db.restore(image)), [[1]]);
  await rejects(after(() => db.execute("DROP TABLE t")), "SQLITE_ERROR", /no such table/);
  assert.deepEqual(await watcher.next(), DONE);
});

onBoth("watch sees other processes, through views and triggers", {}, async (db, { dir }) => {
  await db.execute(`CREATE TABLE log (n); CREATE VIEW v AS SELECT sum(n) AS n FROM log;
    CREATE TRIGGER a AFTER UPDATE ON t BEGIN INSERT INTO log VALUES (new.n); END`);
  await using other = await open({ databasePath: dir.db, busyTimeout: 1000 });
  const watcher = db.watch(sql`SELECT n + ${1} AS n FROM v`, undefined, { interval: 5 });
  assert.deepEqual(await next(watcher), [{ n: null }]);
  const waiting = next(watcher);
  await sleep(20);
  assert.equal(await other.value("PRAGMA wal_checkpoint(TRUNCATE)"), 0);
  await other.execute(SET, [4]);
  assert.deepEqual(await waiting, [{ n: 5 }]);
  for (const n of [10, 20, 30]) await other.execute(SET, [n]);
  assert.deepEqual(await next(watcher), [{ n: 65 }]);
});

onBoth("no watcher misses the last of many writes", {}, async (db) => {
  const reading = range(10).map(async (i) => {
    let before = -Infinity;
    for await (const [[n]] of db.watch("SELECT n + ? FROM t", [i % 3], OWN_ONLY)) {
      assert(n > before);
      if ((before = n) === 101 + i % 3) break;
      if (i % 2) await sleep(i);
    }
  });
  await Promise.all(
    range(4).map(async () => {
      for (const _ of range(25)) await db.execute("UPDATE t SET n = n + 1");
    }),
  );
  await Promise.all(reading);
});

onBoth("watchers share a run, and idle ones run nothing", {}, async (db, { runs }) => {
  const watchers = range(1000).map((i) =>
    db.watch("SELECT n, ? AS k FROM t", [i % 2], { interval: 2 })
  );
  const first = await Promise.all(watchers.map(next));
  first[0][0].n = "changed by its reader";
  assert.deepEqual(first.slice(1, 3), [[{ n: 1, k: 1 }], [{ n: 1, k: 0 }]]);
  const second = Promise.all(watchers.map(next));
  await sleep(60);
  assert.equal(runs.length, 2);
  await db.execute(SET, [2]);
  assert((await second).every(([{ n }]) => n === 2));
  assert.equal(runs.length, 4);
});

onBoth("a watch ends with return, its signal or close", {}, async (db) => {
  const controller = new AbortController();
  const [left, aborted, closed, later] = [undefined, controller.signal, undefined, undefined]
    .map((signal) => db.watch(READ, [], { signal }));
  await Promise.all([left, aborted, closed, later].map(next));
  const waiting = [left, aborted, closed].map((each) => each.next().catch((error) => error));
  await left.return();
  controller.abort();
  if (can.interrupt) {
    const runaway = db.watch(RUNAWAY);
    waiting.push(runaway.next());
    await sleep(50);
    await runaway.return();
    assert.deepEqual(await waiting.pop(), DONE);
  }
  await db.close();
  assert.deepEqual(await Promise.all(waiting), [DONE, controller.signal.reason, DONE]);
  assert.deepEqual(await later.next(), DONE);
  await rejects(db.watch(READ).next(), "CLOSED");
});

onBoth("watch refuses what it cannot follow", {}, async (db) => {
  await rejects(db.watch("DELETE FROM t RETURNING n").next(), "TypeError", /only reads/);
  await rejects(db.watch("COMMIT").next(), "TypeError", /only reads/);
  await rejects(db.watch(READ, [1]).next(), "RangeError");
  await rejects(db.watch(READ, [], { interval: 0 }).next(), "RangeError");
  await db.transaction(() => rejects(db.watch(READ).next(), "UNSUPPORTED", /transaction/));
  assert.equal(await db.value(READ), 1);
});

const user = new AsyncLocalStorage();
const authorize = ({ action }) => action !== "read" || user.getStore() !== "guest";

onBoth("each watcher is authorized in its own context", { authorize }, async (db) => {
  const [admin, guest] = ["admin", "guest"].map((name) => user.run(name, () => db.watch(READ)));
  const [rows] = await Promise.all([next(admin), rejects(guest.next(), "SQLITE_AUTH")]);
  assert.deepEqual(rows, [{ n: 1 }]);
});

test("a watch outlives a pool's shell, and fails with a lone one", unixOnly, async () => {
  using dir = tempDir();
  await using pool = await openPool({ databasePath: dir.db });
  await pool.execute(SCHEMA);
  await using db = await open({ databasePath: dir.db });
  const watchers = [pool, db].map((each) => each.watch(READ, [], { interval: 1 }));
  await Promise.all(watchers.map(next));
  const [surviving, failing] = watchers.map(next);
  const failed = rejects(failing, "EXITED");
  for (const pid of await shellsOn(dir.db)) kill(pid);
  await failed;
  await eventually(() => pool.execute(SET, [2]).catch(() => false));
  assert.deepEqual(await surviving, [{ n: 2 }]);
});

test("only a watcher that is waited for keeps a program running", async () => {
  using dir = tempDir();
  const printed = await runScript(
    dir,
    `const options = { sqliteProgram: program, databasePath: ${JSON.stringify(dir.db)} };
    const [db, other] = [await lib.Shell.create(options), await lib.Shell.create(options)];
    const watcher = db.watch("PRAGMA user_version", [], { interval: 50 });
    await watcher.next();
    const waiting = watcher.next();
    await new Promise((resolve) => setTimeout(resolve, 20));
    await other.pragma("user_version = 3");
    console.log((await waiting).value[0].user_version);`,
  );
  assert.equal(printed, "3");
});
