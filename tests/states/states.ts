/**
 * The columns of the table of states. `run(db, call, cell)` puts a handle in the state, makes the
 * cell's call with `call(tx?)`, which never rejects, and leaves the state. An entry also has:
 *
 * - `sees`: the rows that the call should see, if they are not only `FIRST`.
 * - `keeps`: the rows that are stored, if the state undoes what the call wrote.
 * - `refuses`: the code that the call is refused with. `refusesWrites` is the same for a write.
 * - `mayRefuse`: codes that the call may be refused with, in place of its answer. `mayRefuseOnly`
 *   has one for each of some methods.
 * - `within`: "callback" or "BEGIN", if the call is made in a transaction.
 * - `ends`: the kinds of handle that take no more calls afterwards. `mayEnd` is for those that may.
 * - `on`: the kinds of handle that have the state, if not all do.
 * - `slow`: it is tried only with FUZZ_SCALE.
 *
 * What is known only once `run` has begun, it sets on `cell`, which starts as a copy of the entry.
 */

import process from "node:process";
import { assert, can, COUNT, ENDLESS, kill, outcomes, rejects, RUNAWAY, upTo } from "../helpers.ts";
import { SELECT } from "./methods.ts";

export const THOROUGH = Number(process.env.FUZZ_SCALE ?? 1) > 1;

export const FIRST = { id: 1, v: "first" };
const OWN = { id: 2, v: "own" };
const WRITE = "INSERT INTO t (id, v) VALUES (2, 'own')";
const ROLLS_BACK = "INSERT INTO fatal VALUES (1) RETURNING *";
const ENDLESS_WRITE = `INSERT INTO other ${COUNT} SELECT count(*) FROM c`;
const VIRTUAL_WRITES = [
  "INSERT INTO boxes (low, high) VALUES (0, 1)",
  ...(can.fts5 ? ["INSERT INTO words VALUES ('one two')"] : []),
];

export const TABLE = "CREATE TABLE t (id INTEGER PRIMARY KEY, v)";
export const SCHEMA = `${TABLE}; CREATE TABLE other (a); CREATE TABLE fatal (a);
  CREATE TRIGGER fatal BEFORE INSERT ON fatal BEGIN SELECT raise(ROLLBACK, 'fatal'); END;
  CREATE VIRTUAL TABLE boxes USING rtree(id, low, high);
  ${can.fts5 ? "CREATE VIRTUAL TABLE words USING fts5(text)" : ""}`;

const ALL = ["shell", "pool", "lease"];
const UNDO = Object.assign(new Error("Undo it"), { code: "UNDO" });

/** A transaction that has written a row of its own before `body`. */
const afterWrite = (db, body) =>
  db.transaction(async (tx) => {
    await tx.execute(WRITE);
    await body(tx);
  });
const undo = (promise) => promise.then(() => Promise.reject(UNDO));

async function leaveStream(db) {
  for await (const _ of db.query(ENDLESS)) break;
}

async function writeVirtualTables(db) {
  for (const sql of VIRTUAL_WRITES) await db.execute(sql);
}

const IN_TRANSACTION = { within: "callback", sees: [FIRST, OWN] };
const ROLLED_BACK = { ...IN_TRANSACTION, keeps: [FIRST], refuses: "SQLITE_ABORT_ROLLBACK" };

/** SQLite can't always go on after a stop there, so the transaction is whole or leaves nothing. */
const stoppedAfterVirtualWrite = (stop) => ({
  ...IN_TRANSACTION,
  ignore: !can.interrupt,
  mayRefuse: ["SQLITE_ABORT_ROLLBACK", "SQLITE_INTERRUPT", "CLOSED"],
  mayEnd: ["shell", "lease"],
  run: (db, call, cell) =>
    afterWrite(db, async (tx) => {
      await writeVirtualTables(tx);
      await stop(tx);
      await call(tx);
    }).catch(() => cell.keeps = [FIRST]),
});

const end = (db) => db[Symbol.asyncDispose]();

/** The thorough run has `authorize`, whose questions count towards a timeout. */
const ONCE_STARTED = { timeout: THOROUGH ? 100 : 1 };

export const STATES = {
  "with nothing in the way": { run: (_, call) => call() },
  "in a transaction": { ...IN_TRANSACTION, run: (db, call) => afterWrite(db, call) },
  "in a transaction that is rolled back, called on the handle": {
    ...IN_TRANSACTION,
    keeps: [FIRST],
    run: (db, call) => rejects(afterWrite(db, () => undo(call())), "UNDO"),
  },
  "in a nested transaction": {
    ...IN_TRANSACTION,
    run: (db, call) => afterWrite(db, (tx) => tx.transaction(call)),
  },
  "in a nested transaction that is rolled back": {
    ...IN_TRANSACTION,
    keeps: [FIRST, OWN],
    run: (db, call) =>
      afterWrite(db, (tx) => rejects(tx.transaction((inner) => undo(call(inner))), "UNDO")),
  },
  "in a read transaction": {
    within: "callback",
    refusesWrites: "SQLITE_READONLY",
    run: (db, call) => db.transaction(call, { mode: "read" }),
  },
  "behind a plain BEGIN": {
    on: ["shell", "lease"],
    within: "BEGIN",
    sees: [FIRST, OWN],
    keeps: [FIRST],
    async run(db, call, cell) {
      cell.settled = Promise.all([db.execute("BEGIN"), db.execute(WRITE)]);
      await Promise.all([cell.settled, call()]);
      if (!cell.method.ends) await db.execute("ROLLBACK");
    },
  },
  "after SQLite's own rollback": {
    ...ROLLED_BACK,
    run: (db, call) =>
      rejects(
        afterWrite(db, (tx) => tx.execute(ROLLS_BACK).catch(() => call(tx))),
        "SQLITE_CONSTRAINT_TRIGGER",
      ),
  },
  "waiting behind SQLite's own rollback": {
    ...ROLLED_BACK,
    run: (db, call, cell) =>
      rejects(
        afterWrite(db, (tx) => {
          cell.settled = tx.result(ROLLS_BACK).catch(() => {});
          return Promise.all([cell.settled, call(tx)]);
        }),
        "SQLITE_CONSTRAINT_TRIGGER",
      ),
  },
  "after a transaction that SQLite rolled back": {
    async run(db, call) {
      await rejects(afterWrite(db, (tx) => tx.execute(ROLLS_BACK)), "SQLITE_CONSTRAINT_TRIGGER");
      await call();
    },
  },
  "after a stream was left": {
    ignore: !can.interrupt,
    run: (db, call) => leaveStream(db).then(() => call()),
  },
  "after a stream was left in a transaction": {
    ...IN_TRANSACTION,
    ignore: !can.interrupt,
    run: (db, call) => afterWrite(db, (tx) => leaveStream(tx).then(() => call(tx))),
  },
  "waiting behind a read that times out": {
    ignore: !can.interrupt,
    slow: true,
    run(db, call, cell) {
      cell.settled = rejects(db.value(RUNAWAY, [], { timeout: 1 }), "SQLITE_INTERRUPT");
      return Promise.all([cell.settled, call()]);
    },
  },
  "after a write timed out in a transaction": {
    ...ROLLED_BACK,
    ignore: !can.interrupt,
    run: (db, call) =>
      rejects(
        afterWrite(db, (tx) => tx.execute(ENDLESS_WRITE, [], ONCE_STARTED).catch(() => call(tx))),
        "SQLITE_INTERRUPT",
      ),
  },
  "after a write to a virtual table": {
    run: (db, call) => writeVirtualTables(db).then(() => call()),
  },
  "after a write to a virtual table in a transaction": {
    ...IN_TRANSACTION,
    run: (db, call) => afterWrite(db, (tx) => writeVirtualTables(tx).then(() => call(tx))),
  },
  "after a write to a virtual table, and a stream that was left": stoppedAfterVirtualWrite((tx) =>
    leaveStream(tx).catch(() => {})
  ),
  "after a write to a virtual table, and a read that timed out": {
    ...stoppedAfterVirtualWrite((tx) => tx.value(RUNAWAY, [], { timeout: 1 }).catch(() => {})),
    slow: true,
  },
  "waiting among other calls": {
    on: ["pool"],
    run: (db, call, cell) => amongOthers(db, call, cell, "SELECT 1"),
  },
  "waiting among batches, of which one is slow": {
    on: ["pool"],
    slow: true,
    run: (db, call, cell) => amongOthers(db, call, cell, `SELECT count(*) FROM (${upTo(400_000)})`),
  },
  "with a stale schema": {
    sees: [{ ...FIRST, late: 5 }],
    async run(db, call, cell) {
      await Promise.all([db.result(SELECT), db.all("PRAGMA index_list(t)")]);
      cell.outside.exec(
        "ALTER TABLE t ADD late DEFAULT 5; CREATE UNIQUE INDEX late ON t (id, late)",
      );
      cell.row.late = 5;
      cell.indexes = ["late"];
      await call();
      cell.remakesTable = true;
    },
  },
  "just before closing": {
    ends: ALL,
    // Closing ends a watcher, and a release ends a stream.
    mayRefuseOnly: { watch: "CLOSED", query: "CLOSED", sql: "CLOSED", readBlob: "CLOSED" },
    run: (db, call) => Promise.all([call(), end(db)]),
  },
  "while closing": {
    ends: ALL,
    refuses: "CLOSED",
    run(db, call, cell) {
      cell.settled = db.execute("INSERT INTO other VALUES (1)");
      return Promise.all([cell.settled, end(db), call()]);
    },
  },
  "with a shell that has just died": {
    ends: ["shell", "lease"],
    async run(_, call, cell) {
      // A pool may have started another shell by the time that the call needs one.
      if (cell.kind === "pool") cell.mayRefuse = ["EXITED"];
      else cell.refuses = "EXITED";
      const gone = killShells(cell);
      await Promise.all([call(), gone]);
    },
  },
  "in a transaction whose shell has just died": {
    ...IN_TRANSACTION,
    keeps: [FIRST],
    refuses: "EXITED",
    ends: ["shell", "lease"],
    run: (db, call, cell) =>
      rejects(afterWrite(db, (tx) => Promise.all([killShells(cell), call(tx)])), "EXITED"),
  },
};

/** Resolves when the library has seen the processes end. */
function killShells({ shells }) {
  assert(shells.size > 0);
  return Promise.all([...shells].map(({ pid, exited }) => (kill(pid), exited)));
}

/** Makes the call wait for a pool's shells between reads and batches, so that they go together. */
async function amongOthers(pool, call, { method }, lastRead) {
  const leases = [await pool.acquire(), await pool.acquire()];
  const others = (read) => [
    pool.value("SELECT 7"),
    pool.batch([VIRTUAL_WRITES[0], "SELECT 7"]).then(([, { rows }]) => rows[0][7]),
    pool.batch([VIRTUAL_WRITES.at(-1), read]).then(([{ changes }]) => changes * 7),
  ];
  const waiting = [...others("SELECT 1"), call().then(() => 7)];
  if (!method.ends) waiting.push(...others(lastRead));
  const answers = outcomes(waiting);
  await Promise.all(leases.map((lease) => lease.release()));
  assert.deepEqual(await answers, waiting.map(() => 7));
}
