import { runtime } from "../../src/runtime/mod.ts";
import {
  assert,
  can,
  column,
  ENDLESS,
  eventually,
  kill,
  open,
  openPool,
  outcomes,
  range,
  rejects,
  RUNAWAY,
  shellsOn,
  sleep,
  tempDir,
  test,
  upTo,
} from "../helpers.ts";
import { poolWith, together } from "./helpers.ts";

const add = (db, n) => db.value("INSERT INTO t VALUES (?) RETURNING n", [n]);
const stored = (db) => column(db, "SELECT n FROM t");

const filePool = (options?) => poolWith("CREATE TABLE t (n UNIQUE)", options);

test("shells start on demand up to max, and retire when idle", async () => {
  await using pool = await filePool({ idleTimeout: 300 });
  assert.equal(await pool.value("PRAGMA journal_mode"), "wal");
  assert.deepEqual(pool.stats, { size: 1, idle: 1, busy: 0, waiting: 0 });
  const reads = range(5).map((n) => pool.value("SELECT ?", [n]));
  assert.deepEqual(pool.stats, { size: 3, idle: 0, busy: 3, waiting: 2 });
  assert.deepEqual(await Promise.all(reads), range(5));
  await eventually(async () => pool.stats.size === 0 && (await shellsOn(pool.dir.db)).length === 0);
  assert.equal(await add(pool, 1), 1);
});

test("each holder has its own shell, first come first served", async () => {
  await using pool = await filePool({ max: 2 });
  const leases = [await pool.acquire(), await pool.acquire()];
  await leases[0].execute("CREATE TEMP TABLE mine (a)");
  await rejects(leases[1].all("SELECT * FROM mine"), "SQLITE_ERROR");
  const order = [];
  const waiters = range(5).map((n) => pool.use(() => order.push(n)));
  await leases[1].release();
  await Promise.all(waiters);
  assert.deepEqual(order, range(5));
  await Promise.all([leases[0].release(), leases[0].release()]);
  await rejects(leases[0].value("SELECT 1"), "CLOSED", /released/);
});

test("a lease is rolled back and cleaned before its next holder", async () => {
  await using pool = await filePool({ max: 1 });
  const lease = await pool.acquire();
  await lease.execute("BEGIN; INSERT INTO t VALUES (1)");
  const rows = lease.query(can.interrupt ? ENDLESS : upTo(200_000))[Symbol.asyncIterator]();
  await rows.next();
  await lease.release();
  await rejects(rows.next(), "CLOSED");
  assert.deepEqual([await add(pool, 2), await stored(pool)], [2, [2]]);
  await pool.use((db) => db.execute("PRAGMA foreign_keys = OFF; CREATE TEMP TABLE t (n)"));
  assert.deepEqual([await pool.value("PRAGMA foreign_keys"), await stored(pool)], [1, [2]]);
});

test("a short read does not wait behind a slow one", async () => {
  await using pool = await filePool({ max: 2 });
  const controller = new AbortController();
  const slow = outcomes([pool.value(RUNAWAY, [], { signal: controller.signal })]);
  for (const n of range(20)) {
    await add(pool, n);
    assert.equal(await pool.value("SELECT max(n) FROM t"), n);
  }
  controller.abort(new RangeError());
  assert.deepEqual(await slow, ["RangeError"]);
});

test("writes of every form take turns in order, from leases too", async () => {
  await using pool = await filePool({ max: 4 });
  await using lease = await pool.acquire();
  await using holder = await pool.acquire();
  await holder.execute("BEGIN");
  const writes = [
    pool.execute("WITH v AS (SELECT 0) INSERT INTO t SELECT * FROM v"),
    add(lease, 1),
    pool.sql`/* comment */ INSERT INTO t VALUES (${2}) RETURNING n`,
    pool.executeMany("INSERT INTO t VALUES (?)", [[3]]),
    pool.batch([{ sql: "SELECT 1" }, { sql: "REPLACE INTO t VALUES (4)" }]),
    pool.transaction((tx) => add(tx, 5), { mode: "deferred" }),
    pool.execute("SELECT 1; INSERT INTO t VALUES (6)"),
    pool.all("PRAGMA user_version = 7"),
    pool.all("PRAGMA wal_checkpoint(TRUNCATE)"),
  ];
  // Waiting writers hold no shell, so reads go on.
  const reads = [
    "PRAGMA user_version",
    "PRAGMA table_info(t)",
    "WITH v AS (SELECT 0) SELECT * FROM v",
  ];
  assert.deepEqual(await outcomes(reads.map((sql) => pool.value(sql))), [0, 0, 0]);
  assert.equal(pool.stats.waiting, writes.length);
  await holder.execute("COMMIT");
  await Promise.all(writes);
  assert.deepEqual(await column(pool, "SELECT n FROM t ORDER BY rowid"), range(7));
});

test("a lease keeps its turn, however soon after the last holder's release it took it", async () => {
  await using pool = await poolWith("CREATE TABLE t (n)", { max: 2, busyTimeout: 0 });
  await together(pool, 2, () => []);
  for (const microtasks of range(20)) {
    const last = await pool.acquire();
    last.release();
    for (const _ of range(microtasks)) await undefined;
    const begun = Promise.withResolvers();
    const holding = pool.use(async (lease) => {
      await lease.execute("BEGIN IMMEDIATE").then(begun.resolve);
      await eventually(() => pool.stats.waiting === 1);
      await lease.execute("COMMIT");
    });
    await Promise.all([holding, begun.promise.then(() => add(pool, microtasks))]);
  }
  assert.deepEqual(await stored(pool), range(20));
});

test("neither readers nor leases can starve a writer, nor deadlock with it", async () => {
  await using pool = await filePool({ max: 3 });
  let done = false;
  const loop = async (action) => {
    while (!done) await action();
  };
  const leases = [await pool.acquire(), await pool.acquire()];
  const load = [
    ...range(8).map(() => loop(() => pool.value("SELECT count(*) FROM t"))),
    ...leases.map((lease) => loop(() => lease.transaction(() => sleep(1)))),
  ];
  for (const n of range(20)) await add(pool, n);
  done = true;
  await Promise.all(load);
  leases.push(await pool.acquire());
  const waiting = add(pool, "last");
  await add(leases[0], "first");
  await Promise.all([...leases.map((lease) => lease.release()), waiting]);
});

test("what needs one connection is refused on the pool itself", async () => {
  await using pool = await filePool();
  const local = [
    ...["BEGIN", "COMMIT", "SAVEPOINT a", "ATTACH ':memory:' AS m", "PRAGMA foreign_keys = OFF"],
    ...["CREATE TEMP TABLE u (a)", 'CREATE TABLE IF NOT EXISTS "TEMP".u (a)'],
    "INSERT INTO t VALUES (1); BEGIN",
  ];
  for (const sql of local) {
    await rejects(pool.execute(sql), "UNSUPPORTED", /pool\.use.*pragmas/);
  }
  await rejects(
    pool.execute("PRAGMA foreign_keys = OFF"),
    "UNSUPPORTED",
    /drizzle-kit.*migrate\(\)/,
  );
  await pool.execute("CREATE TABLE temp (a)");
  assert.deepEqual(await stored(pool), []);
});

for (
  const [name, options] of Object.entries({
    "max 1": { max: 1 },
    "no WAL": { pragmas: { journal_mode: "DELETE" } },
  })
) {
  test(`nothing deadlocks with ${name}`, async () => {
    await using pool = await filePool({ ...options, acquireTimeout: 20_000 });
    const inside = async (n) => {
      await add(pool, n);
      await pool.transaction(() => pool.use((lease) => add(lease, n + 1)));
      await using lease = await pool.acquire();
      await add(lease, n + 2);
    };
    await pool.transaction(() => inside(0));
    await pool.use(() => inside(10));
    let count = 0;
    for await (const _ of pool.query(`SELECT x FROM t, (${upTo(20_000)})`)) {
      if (count++ === 0) await inside(20);
    }
    assert.deepEqual([count, (await stored(pool)).length], [120_000, 9]);
  });
}

test("a write from inside a loop over RETURNING rows does not deadlock", async () => {
  await using pool = await filePool();
  for await (const { n } of pool.query(`INSERT INTO t ${upTo(50_000)} RETURNING n`)) {
    if (n === 1) await add(pool, 0);
  }
  assert.equal(await pool.value("SELECT count(*) FROM t"), 50_001);
});

test("a slow stream keeps its pace while other shells can serve", async () => {
  await using pool = await filePool({ max: 2, maxBuffer: 1000 });
  // Both shells are up first: on a busy machine one can take long to start.
  for (const lease of await Promise.all([pool.acquire(), pool.acquire()])) await lease.release();
  let count = 0;
  for await (const { x } of pool.query(upTo(100_000))) {
    if (x % 20_000 === 1) await Promise.all(range(20).map(() => pool.value("SELECT 1")));
    count++;
  }
  assert.equal(count, 100_000);
});

test("overload gives POOL_FULL or POOL_TIMEOUT, and an abort leaves the queue", async () => {
  await using pool = await filePool({ max: 1, maxWaiting: 3, acquireTimeout: 50 });
  const lease = await pool.acquire();
  const controller = new AbortController();
  const calls = [
    add(pool, 1),
    pool.acquire({ signal: controller.signal }),
    pool.value("SELECT 1"),
    add(pool, 2),
  ];
  controller.abort(new RangeError());
  assert.deepEqual(await outcomes(calls), [
    "POOL_TIMEOUT",
    "RangeError",
    "POOL_TIMEOUT",
    "POOL_FULL",
  ]);
  await lease.release();
  assert.deepEqual([await stored(pool), pool.stats], [[], {
    size: 1,
    idle: 1,
    busy: 0,
    waiting: 0,
  }]);
});

test("a shell that dies is replaced, and its write is not retried", async () => {
  await using pool = await filePool({ max: 1 });
  const killShell = async () => kill((await shellsOn(pool.dir.db))[0], "SIGKILL");
  const results = outcomes([pool.execute(`INSERT INTO t ${RUNAWAY}`), add(pool, 1)]);
  await killShell();
  assert.deepEqual(await results, ["EXITED", 1]);
  await killShell();
  await eventually(() => pool.stats.size === 0);
  await pool.use(async (lease) => {
    await lease.execute("BEGIN; INSERT INTO t VALUES (2)");
    await killShell();
    await rejects(lease.execute("COMMIT"), "EXITED");
  });
  assert.deepEqual([await add(pool, 3), await stored(pool)], [3, [1, 3]]);
});

test("on :memory: there is one shell for good, and calls keep their order", async () => {
  await using pool = await openPool({ max: 4, idleTimeout: 0 });
  const calls = [pool.execute("CREATE TABLE t (n)"), add(pool, 1), stored(pool), add(pool, 2)];
  assert.deepEqual((await Promise.all(calls)).slice(1), [1, [1], 2]);
  await pool.use((lease) => lease.execute("CREATE TEMP TABLE u (a)"));
  await sleep(20);
  assert.deepEqual([await stored(pool), pool.stats.size], [[1, 2], 1]);
});

test("a read-only pool leaves the file as it is", async () => {
  using dir = tempDir();
  await using db = await open({ databasePath: dir.db });
  await db.execute("CREATE TABLE t (n)");
  await using pool = await openPool({ databasePath: dir.db, readonly: true, max: 2 });
  await rejects(add(pool, 1), "SQLITE_READONLY");
  const both = Promise.withResolvers();
  await Promise.all([pool.transaction(() => both.promise), pool.transaction(both.resolve)]);
  assert.equal(await db.value("PRAGMA journal_mode"), "delete");
});

test("close lets work finish, refuses new work, and leaves only the database", async () => {
  await using pool = await filePool({ max: 2 });
  const work = [
    pool.transaction(async () => (await sleep(30), add(pool, 1))),
    add(pool, 2),
    pool.use(() => pool.close()),
  ];
  const unread = pool.query(upTo(100_000));
  const results = await outcomes([...work, pool.close(), add(pool, 3), pool.acquire()]);
  assert.deepEqual(results, [1, 2, "UNSUPPORTED", undefined, "CLOSED", "CLOSED"]);
  assert.deepEqual([(await unread).length, pool.stats.size, pool.dir.list()], [100_000, 0, [
    "test.db",
  ]]);
});

test("bad pool options are named", async () => {
  await rejects(openPool({ max: 0 }), "RangeError", /max/);
  await rejects(openPool({ max: 1.5 }), "RangeError", /whole/);
  await rejects(openPool({ idleTimeout: "1" }), "TypeError", /idleTimeout/);
});

test("a pool and a lease describe themselves as a shell does", async () => {
  await using pool = await filePool();
  await using db = await open({ databasePath: pool.dir.db });
  const facts = ({ open, path, program, sqliteVersion }) => [open, path, program, sqliteVersion];
  assert.deepEqual(facts(pool), facts(db));
  const lease = await pool.acquire();
  const seen = [lease.inTransaction, await lease.transaction(() => lease.inTransaction)];
  await lease.execute("BEGIN");
  seen.push(lease.inTransaction);
  await lease.release();
  seen.push(await pool.transaction(() => lease.inTransaction));
  assert.deepEqual(seen, [false, true, true, false]);
  await pool.close();
  assert.equal(pool.open, false);
});

test("on :memory: a lease's pragmas, temporary objects and attachments are undone", async () => {
  await using pool = await openPool({ pragmas: { cache_size: 77 } });
  await pool.execute("CREATE TABLE t (n); INSERT INTO t VALUES ('a')");
  await pool.use((lease) =>
    lease.execute(
      `CREATE TEMP TABLE t (n); CREATE TEMP VIEW "v""" AS SELECT 1; ATTACH ':memory:' AS m;
      CREATE TEMP TRIGGER r AFTER INSERT ON main.t BEGIN SELECT RAISE(ABORT, 'no'); END;
      PRAGMA foreign_keys = OFF; PRAGMA cache_size = 5; PRAGMA case_sensitive_like = ON;
      PRAGMA query_only = ON`,
    )
  );
  await add(pool, "b");
  assert.deepEqual(
    await pool.values(`SELECT (SELECT count(*) FROM t), 'a' LIKE 'A', *,
      (SELECT count(*) FROM temp.sqlite_master), (SELECT max(seq) FROM pragma_database_list)
      FROM pragma_foreign_keys, pragma_cache_size`),
    [[2, 1, 1, 77, 0, 1]],
  );
});

const TABLE = "CREATE TABLE t (n UNIQUE)";
const STUCK = {
  "a query": (db) => db.value(RUNAWAY),
  "something else": () => new Promise(() => {}),
};
for (const [name, stick] of Object.entries(STUCK)) {
  test(`close with a timeout ends a setup that waits for ${name}`, async () => {
    let shells = 0;
    await using pool = await poolWith(TABLE, { setup: (db) => shells++ > 0 && stick(db) });
    const _held = await pool.acquire();
    const waiting = outcomes([stored(pool)]);
    await eventually(() => shells === 2);
    let closed = false;
    pool.close({ timeout: 10 }).then(() => closed = true);
    await eventually(() => closed);
    assert.deepEqual(await waiting, ["CLOSED"]);
  });
}

test("a lease that is released in a transaction costs a pool in memory none of its data", async () => {
  await using pool = await openPool();
  await pool.execute(`${TABLE}; INSERT INTO t VALUES (1)`);
  await pool.use((lease) => lease.execute("BEGIN; INSERT INTO t VALUES (2)"));
  assert.deepEqual(await stored(pool), [1]);
});

test("a shell that is being killed keeps the turn until its lock is gone", async () => {
  const { spawn } = runtime;
  let garble;
  runtime.spawn = (program, args, env, to, options) => {
    const child = spawn(program, args, env, to, options);
    const [write, signal] = [child.write.bind(child), child.signal.bind(child)];
    child.write = (text) => {
      if (String(text).includes("'doomed'")) {
        child.signal = (name) => void sleep(200).then(() => signal(name));
        garble = () => to.stdout(new TextEncoder().encode("nonsense\n"));
      }
      return write(text);
    };
    return child;
  };
  using _ = { [Symbol.dispose]: () => void (runtime.spawn = spawn) };
  await using pool = await poolWith("CREATE TABLE t (a)", { max: 2, busyTimeout: 0 });
  await together(pool, 2, () => []);
  const doomed = pool.transaction(async (tx) => {
    await tx.execute("INSERT INTO t VALUES ('doomed')");
    garble();
  });
  const next = pool.execute("INSERT INTO t VALUES ('next')");
  await Promise.all([rejects(doomed, "PROTOCOL"), next]);
  assert.deepEqual(await pool.values("SELECT a FROM t"), [["next"]]);
});
