import { AsyncLocalStorage } from "node:async_hooks";
import {
  assert,
  can,
  column,
  open,
  openWith,
  outcomes,
  range,
  rejects,
  RUNAWAY,
  sleep,
  tempDir,
  test,
} from "../helpers.ts";

const SCHEMA = "CREATE TABLE t (n UNIQUE)";
const add = (db, n) => db.execute("INSERT INTO t VALUES (?)", [n]);
const stored = (db) => column(db, "SELECT n FROM t ORDER BY rowid");
const failure = new Error("on purpose");

test("returning commits, and throwing rolls back with the same error", async () => {
  await using db = await openWith(SCHEMA);
  const result = await db.transaction(async (tx) => (await add(tx, 1), db.inTransaction));
  assert.deepEqual([result, db.inTransaction], [true, false]);
  const thrown = await db.transaction(async (tx) => {
    await add(tx, 2);
    throw failure;
  }).catch((error) => error);
  assert.equal(thrown, failure);
  assert.deepEqual(await stored(db), [1]);
});

test("each mode takes its own locks", async () => {
  using dir = tempDir();
  await using db = await openWith(SCHEMA, { databasePath: dir.db });
  await using other = await open({ databasePath: dir.db, busyTimeout: 0 });
  const probe = () => outcomes([other.value("SELECT 1 FROM t"), other.value("DELETE FROM t")]);
  const expected = [
    ["deferred", [undefined, undefined]],
    [undefined, [undefined, "SQLITE_BUSY"]],
    ["exclusive", ["SQLITE_BUSY", "SQLITE_BUSY"]],
  ];
  for (const [mode, locks] of expected) {
    assert.deepEqual(await db.transaction(probe, { mode }), locks);
  }
  await rejects(db.transaction(probe, { mode: "deferred; DROP TABLE t" }), "TypeError", /mode/);
});

test("100 concurrent transfers keep the total", async () => {
  await using db = await openWith(
    "CREATE TABLE a (id INTEGER PRIMARY KEY, cents CHECK (cents >= 0))",
  );
  await db.executeMany("INSERT INTO a VALUES (?, 100)", range(5).map((id) => [id]));
  const move = async (id, by) => {
    const cents = await db.value("SELECT cents FROM a WHERE id = ?", [id]);
    await db.execute("UPDATE a SET cents = ? WHERE id = ?", [cents + by, id]);
  };
  const results = await outcomes(
    range(100).map((i) =>
      db.transaction(async () => {
        await move((i * i) % 5, i);
        await move(i % 5, -i);
      })
    ),
  );
  assert.deepEqual(new Set(results), new Set([undefined, "SQLITE_CONSTRAINT_CHECK"]));
  assert.equal(await db.value("SELECT sum(cents) FROM a"), 500);
});

test("a call from outside waits, and is not undone by the rollback", async () => {
  await using db = await openWith(SCHEMA);
  const begun = Promise.withResolvers();
  const transaction = db.transaction(async () => {
    await add(db, "inside");
    begun.resolve();
    await sleep(20);
    throw failure;
  });
  await begun.promise;
  await outcomes([transaction, add(db, "outside")]);
  assert.deepEqual(await stored(db), ["outside"]);
});

test("nested transactions are savepoints, and siblings do not cross", async () => {
  await using db = await openWith(SCHEMA);
  await db.transaction((outer) =>
    outcomes(
      range(6).map((n) =>
        (n < 3 ? db : outer).transaction(async (inner) => {
          await add(inner, n);
          await sleep(6 - n);
          await add(outer, n + 10);
          if (n % 2) throw failure;
        })
      ),
    )
  );
  assert.deepEqual(await stored(db), [0, 10, 2, 12, 4, 14]);
});

test("a COMMIT that fails leaves no transaction open", async () => {
  await using db = await openWith(
    "CREATE TABLE p (id PRIMARY KEY); CREATE TABLE t (n REFERENCES p DEFERRABLE INITIALLY DEFERRED)",
  );
  await rejects(db.transaction((tx) => add(tx, 1)), "SQLITE_CONSTRAINT_FOREIGNKEY");
  assert.deepEqual([db.inTransaction, await stored(db)], [false, []]);
  await db.execute("BEGIN; COMMIT");
});

for (const fatal of ["INSERT OR ROLLBACK INTO t VALUES (1)", "DELETE FROM t"]) {
  test(`nothing more is written after SQLite rolls back at: ${fatal}`, async () => {
    await using db = await openWith(
      `${SCHEMA}; CREATE TRIGGER r BEFORE DELETE ON t BEGIN SELECT RAISE(ROLLBACK, 'no'); END`,
    );
    let results;
    const error = await db.transaction(async (tx) => {
      results = await outcomes([
        add(tx, 1),
        tx.execute(fatal),
        add(tx, 2),
        db.execute("INSERT INTO t VALUES (3); INSERT INTO t VALUES (4)"),
        db.executeMany("INSERT INTO t VALUES (?)", [[5]]),
        db.transaction(() => add(db, 6)),
      ]);
      results.push(...await outcomes([add(db, 7)]));
    }).catch((error) => error);
    assert.match(error.code, /^SQLITE_CONSTRAINT/);
    assert.deepEqual(results.slice(1), [
      error.code,
      ...range(5).map(() => "SQLITE_ABORT_ROLLBACK"),
    ]);
    // Again, from a savepoint, with a callback that returns before anything has run.
    const unawaited = db.transaction(() => {
      outcomes([add(db, 1), db.transaction(() => db.execute(fatal)), add(db, 2)]);
    });
    await rejects(unawaited, error.code);
    assert.deepEqual([db.inTransaction, await stored(db)], [false, []]);
  });
}

test("an ordinary error does not end the transaction", async () => {
  await using db = await openWith(SCHEMA);
  await db.transaction((tx) => outcomes([add(tx, 1), add(tx, 1), tx.all("nope"), add(tx, 2)]));
  assert.deepEqual(await stored(db), [1, 2]);
});

test("afterwards tx rejects, and a late call on the shell is an outside call", async () => {
  await using db = await openWith(SCHEMA);
  const ended = Promise.withResolvers();
  let late;
  await outcomes([db.transaction((tx) => {
    late = ended.promise.then(() => outcomes([add(tx, "tx"), add(db, "shell").then(() => "ran")]));
    throw failure;
  })]);
  ended.resolve();
  assert.deepEqual(await late, ["CLOSED", "ran"]);
  assert.deepEqual(await stored(db), ["shell"]);
});

test("plain BEGIN and SAVEPOINT work, and inTransaction follows them", async () => {
  await using db = await openWith(SCHEMA);
  const steps = [
    ...[["SAVEPOINT a", true], ["SAVEPOINT b", true], ["RELEASE b", true], ["ROLLBACK TO a", true]],
    ...[["RELEASE a", false], ["BEGIN", true], ["BEGIN", true], ["END", false], ["COMMIT", false]],
    ...[["BEGIN; INSERT OR ROLLBACK INTO t VALUES (1), (1)", false]],
  ];
  for (const [sql, expected] of steps) {
    await outcomes([db.execute(sql)]);
    assert.equal(db.inTransaction, expected, sql);
  }
  await Promise.all([
    db.execute("BEGIN"),
    db.transaction((tx) => add(tx, 1)),
    db.execute("ROLLBACK"),
  ]);
  assert.deepEqual(await stored(db), []);
});

test("what would end the transaction from inside, or wait for it, is refused", async () => {
  await using db = await openWith(SCHEMA);
  await db.transaction(async (tx) => {
    await rejects(tx.execute("COMMIT"), "UNSUPPORTED", /Return to commit/);
    await rejects(db.execute("INSERT INTO t VALUES (1); ROLLBACK"), "UNSUPPORTED");
    await rejects(db.close(), "UNSUPPORTED");
    await add(tx, 2);
  });
  assert.deepEqual(await stored(db), [2]);
});

test("a callback runs in its caller's context, and joins only its own shell", async () => {
  await using a = await openWith(SCHEMA);
  await using b = await openWith(SCHEMA);
  const storage = new AsyncLocalStorage();
  const seen = range(3).map((n) => storage.run(n, () => a.transaction(() => storage.getStore())));
  assert.deepEqual(await Promise.all(seen), [0, 1, 2]);
  await outcomes([a.transaction(async () => {
    await b.transaction(() => Promise.all([add(a, 1), add(b, 1)]));
    throw failure;
  })]);
  assert.deepEqual([await stored(a), await stored(b)], [[], [1]]);
});

test("a nested transaction that fails after one inside it has failed is undone whole", async () => {
  await using db = await openWith("CREATE TABLE t (n)");
  const failing = (n, inside?) =>
    db.transaction(async () => {
      await add(db, n);
      await inside?.();
      throw new RangeError();
    }).catch(() => {});
  await db.transaction(async () => {
    await add(db, 1);
    await failing(2, () => failing(3));
  });
  assert.deepEqual(await stored(db), [1]);
});

test("a transaction that is aborted after its callback, and before its commit, rolls back", async () => {
  await using db = await openWith("CREATE TABLE t (n)");
  const controller = new AbortController();
  const transaction = db.transaction((tx) => {
    add(tx, 1).then(() => controller.abort(new RangeError()));
    tx.value("SELECT 1").catch(() => {});
  }, { signal: controller.signal });
  await rejects(transaction, "RangeError");
  assert.deepEqual(await stored(db), []);
});

test("a cancelled executeMany stops the query that its source waits for", {
  ignore: !can.interrupt,
}, async () => {
  await using db = await openWith("CREATE TABLE t (n)", { queryTimeout: 10_000 });
  const inner = Promise.withResolvers();
  async function* source() {
    yield [1];
    await db.value(RUNAWAY).catch(inner.resolve);
  }
  const error = await rejects(
    db.executeMany("INSERT INTO t VALUES (?)", source(), { timeout: 200 }),
    "SQLITE_INTERRUPT",
  );
  assert.deepEqual([(await inner.promise).message, await stored(db)], [error.message, []]);
});

test("a source that goes on after its executeMany was cancelled writes nothing", async () => {
  await using db = await openWith("CREATE TABLE t (n)");
  const controller = new AbortController();
  const [resumed, late] = [Promise.withResolvers(), Promise.withResolvers()];
  async function* source() {
    await add(db, 1);
    controller.abort(new RangeError());
    await resumed.promise;
    late.resolve(add(db, 2));
    yield [3];
  }
  await rejects(db.executeMany("INSERT INTO t VALUES (?)", source(), controller), "RangeError");
  resumed.resolve();
  await rejects(late.promise, "CLOSED");
  assert.deepEqual(await stored(db), []);
});
