import {
  assert,
  can,
  column,
  ENDLESS,
  eventually,
  isRunning,
  open,
  openWith,
  outcomes,
  processes,
  range,
  rejects,
  RUNAWAY,
  sleep,
  tempDir,
  test,
  unixOnly,
  upTo,
} from "../helpers.ts";

const SCHEMA = "CREATE TABLE t (n)";
const add = (db, n, options?) => db.value("INSERT INTO t VALUES (?) RETURNING n", [n], options);
const stored = (db) => column(db, "SELECT n FROM t");
const interrupts = { ignore: !can.interrupt };

/** A controller that aborts by itself, with a reason of its own. */
function abortIn(ms) {
  const controller = new AbortController();
  setTimeout(() => controller.abort(new RangeError("enough")), ms);
  return { signal: controller.signal };
}

const WAYS = {
  timeout: [(db, sql) => db.all(sql, [], { timeout: 30 }), "SQLITE_INTERRUPT"],
  signal: [(db, sql) => db.all(sql, [], abortIn(30)), "RangeError"],
  "interrupt()": [
    (db, sql) => (setTimeout(() => db.interrupt(), 30), db.all(sql)),
    "SQLITE_INTERRUPT",
  ],
};

for (const [name, [run, code]] of Object.entries(WAYS)) {
  test(`${name} stops a runaway, and the calls behind it run once`, interrupts, async () => {
    await using db = await openWith(
      `${SCHEMA}; CREATE TEMP TABLE kept AS SELECT 1; PRAGMA cache_size = 7`,
    );
    for (const sql of [RUNAWAY, `INSERT INTO t ${ENDLESS}`]) {
      await db.execute("DELETE FROM t");
      const results = await outcomes([run(db, sql), ...range(300).map((n) => add(db, n))]);
      assert.deepEqual(results, [code, ...range(300)]);
      assert.deepEqual(await stored(db), range(300));
    }
    assert.deepEqual(await db.values("SELECT * FROM kept, pragma_cache_size"), [[1, 7]]);
    if (unixOnly.ignore) return;
    await eventually(async () =>
      (await processes()).find(({ pid }) => pid === db.pid).state === "S"
    );
  });

  test(
    `${name} closes a shell that cannot be interrupted`,
    { ignore: can.interrupt || (name === "timeout" && can.takeDeadlines) },
    async () => {
      await using db = await openWith(SCHEMA);
      assert.deepEqual(await outcomes([run(db, RUNAWAY), add(db, 1)]), [code, "CLOSED"]);
      await rejects(stored(db), "CLOSED", /could not be stopped/);
      assert.deepEqual([db.open, await isRunning(db.pid)], [false, false]);
    },
  );
}

test("queryTimeout limits each statement, and timeout replaces it", interrupts, async () => {
  await using db = await openWith(SCHEMA, { queryTimeout: 200 });
  await rejects(
    db.execute(`INSERT INTO t VALUES (1); ${RUNAWAY}; DELETE FROM t`),
    "SQLITE_INTERRUPT",
  );
  await db.transaction(async (tx) => (await sleep(250), add(tx, 2)));
  const unlimited = db.value(RUNAWAY, [], { timeout: Infinity, ...abortIn(300) });
  assert.deepEqual(await outcomes([unlimited, add(db, 3)]), ["RangeError", 3]);
  assert.deepEqual(await stored(db), [1, 2, 3]);
});

test("a call that is aborted while it waits never runs", async () => {
  await using db = await openWith(SCHEMA);
  const blockers = [
    () => db.value(`SELECT count(*) FROM (${upTo(300_000)})`),
    () => db.transaction(() => sleep(30)),
  ];
  for (const block of blockers) {
    const controller = new AbortController();
    const calls = [block(), add(db, "never", { signal: controller.signal }), add(db, 1)];
    await Promise.resolve();
    controller.abort("any reason");
    assert.equal(await calls[1].catch((reason) => reason), "any reason");
    await Promise.all([calls[0], calls[2]]);
  }
  await rejects(add(db, "never", { signal: AbortSignal.abort() }), DOMException.ABORT_ERR);
  assert.deepEqual(await stored(db), [1, 1]);
});

test(
  "interrupt reaches a call of the same tick, and is harmless when idle",
  interrupts,
  async () => {
    await using db = await openWith(SCHEMA);
    db.interrupt();
    const calls = [db.value(RUNAWAY), add(db, 1)];
    db.interrupt();
    db.interrupt();
    assert.deepEqual(await outcomes(calls), ["SQLITE_INTERRUPT", 1]);
  },
);

test("a write is reported as cancelled only if it did not happen", interrupts, async () => {
  await using db = await openWith(SCHEMA);
  const succeeded = [];
  // The statements take from less to more time than it takes to stop them.
  for (const n of range(18)) {
    const slow = `INSERT INTO t SELECT ${n} FROM (${upTo(n * 24_000 + 1)}) ORDER BY x DESC LIMIT 1`;
    const calls = [
      db.execute(slow, [], n % 2 ? { timeout: 1 } : {}),
      db.execute(slow.replace(`${n}`, "-1")),
    ];
    if (n % 2 === 0) await sleep(1).then(() => db.interrupt());
    const results = await outcomes(calls);
    [n, -1].forEach((value, i) => results[i] === "SQLITE_INTERRUPT" || succeeded.push(value));
    assert(results.some((result) => result.changes === 1));
  }
  // Last, one that only a signal can end.
  await rejects(
    db.execute(`INSERT INTO t ${upTo(50_000_000)}`, [], { timeout: 1 }),
    "SQLITE_INTERRUPT",
  );
  assert.deepEqual(await stored(db), succeeded);
});

test(
  "cancelling a write ends its transaction, and cancelling a read does not",
  interrupts,
  async () => {
    await using db = await openWith(SCHEMA);
    function* forever() {
      while (true) yield [0];
    }
    const writes = [
      (tx) => tx.execute(`INSERT INTO t ${ENDLESS}`, [], { timeout: 20 }),
      (tx) => tx.execute(`INSERT INTO t VALUES (0); ${RUNAWAY}`, undefined, { timeout: 20 }),
      (tx) => tx.executeMany("INSERT INTO t VALUES (?)", forever(), { timeout: 20 }),
    ];
    for (const write of writes) {
      let results;
      const transaction = db.transaction(async (tx) => {
        results = await outcomes([add(tx, 1), write(tx), add(tx, 2)]);
      });
      await rejects(transaction, "SQLITE_INTERRUPT");
      assert.deepEqual(results, [1, "SQLITE_INTERRUPT", "SQLITE_ABORT_ROLLBACK"]);
    }
    await db.transaction((tx) =>
      outcomes([add(tx, 3), tx.all(RUNAWAY, [], { timeout: 20 }), add(tx, 4)])
    );
    assert.deepEqual(await stored(db), [3, 4]);
  },
);

test("aborting executeMany does not wait for its iterator", async () => {
  await using db = await openWith(SCHEMA);
  async function* stuck() {
    yield [1];
    await new Promise(() => {});
  }
  await rejects(db.executeMany("INSERT INTO t VALUES (?)", stuck(), abortIn(50)), "RangeError");
  assert.deepEqual([await stored(db), db.inTransaction], [[], false]);
});

test("interrupt reaches a script or executeMany between its statements", async () => {
  await using db = await openWith(SCHEMA);
  const calls = [
    () => db.execute("INSERT INTO t VALUES (1); INSERT INTO t VALUES (2)"),
    () => db.executeMany("INSERT INTO t VALUES (?)", [[1]]),
  ];
  for (const call of calls) {
    const running = call();
    db.interrupt();
    await rejects(running, "SQLITE_INTERRUPT");
  }
  assert.deepEqual(await stored(db), []);
});

test("an aborted stream gives no more rows", async () => {
  await using db = await open();
  for (const sql of [upTo(10), upTo(100_000)]) {
    const controller = new AbortController();
    const rows = db.query(sql, [], { signal: controller.signal })[Symbol.asyncIterator]();
    await rows.next();
    controller.abort(new RangeError());
    await rejects(rows.next(), "RangeError");
    if (!can.interrupt) return;
  }
  assert.equal(await db.value("SELECT 1"), 1);
});

test(
  "a call that is cancelled while it waits for a lock ends with that wait",
  interrupts,
  async () => {
    using dir = tempDir();
    await using holder = await openWith(`${SCHEMA}; BEGIN IMMEDIATE`, { databasePath: dir.db });
    await using db = await open({ databasePath: dir.db, busyTimeout: 300 });
    await rejects(add(db, 1, { timeout: 10 }), "SQLITE_INTERRUPT");
    await holder.execute("COMMIT");
    assert.deepEqual([await add(db, 2), await stored(db)], [2, [2]]);
  },
);
