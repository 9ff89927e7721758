import {
  assert,
  column,
  ENDLESS,
  eventually,
  openWith,
  outcomes,
  rejects,
  sleep,
  test,
} from "../helpers.ts";
import { poolWith } from "../pool/helpers.ts";
import process from "node:process";

const SCHEMA = `CREATE TABLE t (n UNIQUE); CREATE TABLE parent (id INTEGER PRIMARY KEY);
  CREATE TABLE child (id REFERENCES parent DEFERRABLE INITIALLY DEFERRED)`;
const add = (db, n) => db.execute("INSERT INTO t VALUES (?)", [n]);
const stored = (db) => column(db, "SELECT n FROM t ORDER BY rowid");

for (const [name, openIt] of [["shell", openWith], ["pool", poolWith]]) {
  const testBegin = (what, body) =>
    test(`on a ${name}, ${what}`, async () => {
      await using db = await openIt(SCHEMA);
      await body(db);
    });

  testBegin("only calls on the object join it, and others wait", async (db) => {
    const tx = await db.begin();
    const outside = add(db, 2);
    await add(tx, 1);
    assert.equal(await Promise.race([outside, sleep(30).then(() => "waits")]), "waits");
    assert.equal(tx.open, true);
    await tx.rollback();
    await outside;
    assert.deepEqual(await stored(db), [2]);
  });

  testBegin("commit follows the calls before it, and refuses those after it", async (db) => {
    const tx = await db.begin();
    const calls = [add(tx, 1).then(() => 1), tx.commit(), add(tx, 2), tx.commit(), tx.rollback()];
    assert.equal(tx.open, false);
    assert.deepEqual(await outcomes(calls), [1, undefined, "CLOSED", "CLOSED", undefined]);
    assert.deepEqual(await stored(db), [1]);
  });

  testBegin("leaving its block rolls back, and ends a stream", async (db) => {
    let rows;
    {
      await using tx = await db.begin();
      await add(tx, 1);
      rows = tx.query(ENDLESS.replace("SELECT x FROM c", "SELECT x FROM c LIMIT 1e5"))
        [Symbol.asyncIterator]();
      await rows.next();
    }
    await rejects(Array.fromAsync(rows), "CLOSED");
    assert.deepEqual(await stored(db), []);
  });

  testBegin("a commit that SQLite refuses leaves it open", async (db) => {
    const tx = await db.begin();
    await tx.execute("INSERT INTO child VALUES (1)");
    await rejects(tx.commit(), "SQLITE_CONSTRAINT_FOREIGNKEY");
    assert.equal(tx.open, true);
    await tx.execute("INSERT INTO parent VALUES (1)");
    await tx.commit();
    assert.equal(await db.value("SELECT count(*) FROM child"), 1);
  });

  testBegin("SQLite's own rollback frees the connection, and refuses the rest", async (db) => {
    const tx = await db.begin();
    await add(tx, 1);
    await rejects(tx.execute("INSERT OR ROLLBACK INTO t VALUES (1)"), "SQLITE_CONSTRAINT_UNIQUE");
    assert.equal(tx.open, false);
    await add(db, 2);
    await rejects(add(tx, 3), "SQLITE_ABORT_ROLLBACK");
    await rejects(tx.commit(), "SQLITE_CONSTRAINT_UNIQUE");
    await tx.rollback();
    assert.deepEqual(await stored(db), [2]);
  });

  testBegin("a write that failed unseen keeps it from committing", async (db) => {
    const tx = await db.begin();
    add(tx, 1), add(tx, 1);
    await rejects(tx.commit(), "SQLITE_CONSTRAINT_UNIQUE");
    assert.equal(tx.open, false);
    assert.deepEqual(await stored(db), []);
  });

  testBegin("its signal rolls it back, or ends its wait", async (db) => {
    const [first, second] = [new AbortController(), new AbortController()];
    const tx = await db.begin({ signal: first.signal });
    const waiting = db.begin({ signal: second.signal });
    await add(tx, 1);
    second.abort();
    await rejects(waiting, 20);
    first.abort();
    assert.deepEqual(await outcomes([tx.commit()]), [20]);
    await rejects(add(tx, 2), "CLOSED");
    await add(db, 3);
    assert.deepEqual(await stored(db), [3]);
  });

  testBegin("it nests, both ways", async (db) => {
    await using tx = await db.begin();
    await tx.transaction(async (inner) => {
      await add(inner, 1);
      await rejects(tx.commit(), "UNSUPPORTED");
      await using innermost = await db.begin();
      await add(innermost, 2);
    });
    await tx.commit();
    assert.deepEqual(await stored(db), [1]);
  });

  testBegin("a read one refuses writes, and bad options reject", async (db) => {
    await rejects(db.begin({ mode: "sideways" }), "TypeError", /mode/);
    const tx = await db.begin({ mode: "read" });
    await rejects(add(tx, 1), "SQLITE_READONLY");
    await rejects(tx.execute("COMMIT"), "UNSUPPORTED");
    await tx.rollback();
    await add(db, 1);
  });

  testBegin("a close whose time is up rolls it back", async (db) => {
    const tx = await db.begin();
    await db.close({ timeout: 10 });
    assert.equal(tx.open, false);
    await rejects(tx.commit(), "SQLITE_INTERRUPT");
  });
}

test("a transaction from begin ends with its shell", async () => {
  await using db = await openWith(SCHEMA);
  const tx = await db.begin();
  process.kill(db.pid, "SIGKILL");
  await eventually(() => !tx.open);
  assert.deepEqual(await outcomes([add(tx, 1), tx.commit(), tx.rollback()]), [
    "EXITED",
    "EXITED",
    undefined,
  ]);
});
