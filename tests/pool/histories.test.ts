/**
 * Clients append unique values to lists and read them, through every kind of call, with aborts and
 * kills. A list's final contents give the order of its appends, and each read is a prefix of them.
 * That and the clock say which call must have come before which. The history is strictly
 * serializable if those relations have no cycle.
 */

import process from "node:process";
import { assert, kill, random, range, resultOf, sleep, test, WINDOWS } from "../helpers.ts";
import { poolWith, spyOnShells } from "./helpers.ts";

const [CLIENTS, CALLS, LISTS] = [24, process.env.SOAK ? 20_000 : 700, 6];
const APPEND = "UPDATE lists SET items = items || ' ' || ? WHERE id = ?";
const READ = "SELECT id, items FROM lists WHERE id = ?";
const parse = ({ items }) => items.split(" ").slice(1).map(Number);

/** Each is given two lists, `a` and `b`. It notes what it appends before it does, and what it reads. */
const KINDS = {
  execute: (db, { a, append, options }) => db.execute(APPEND, append(a), options),
  returning: (db, { a, append, saw, options }) =>
    db.get(`${APPEND} RETURNING id, items`, append(a), options).then(saw),
  executeMany: (db, { a, b, append, options }) =>
    db.executeMany(APPEND, [append(a), append(b)], options),
  batch: (db, { a, b, append, saw, options }) =>
    db.batch([{ sql: APPEND, params: append(a) }, { sql: READ, params: [b] }], options)
      .then(([, { rows }]) => saw(rows[0])),
  "failing batch": (db, { a, append }) =>
    db.batch([{ sql: APPEND, params: append(a) }, { sql: "INSERT INTO lists VALUES (0, '')" }]),
  transaction: (db, { a, b, append, saw, options }) =>
    db.transaction(async (tx) => {
      saw(await tx.get(READ, [a]));
      await tx.execute(APPEND, append(b));
    }, options),
  lease: (db, { a, b, append, saw }) =>
    db.use(async (lease) => {
      await lease.execute("BEGIN");
      await lease.execute(APPEND, append(a));
      saw(await lease.get(READ, [b]));
      await lease.execute("COMMIT");
    }),
  get: (db, { a, saw, options }) => db.get(READ, [a], options).then(saw),
  async stream(db, { a, b, saw }) {
    for await (const row of db.sql`SELECT * FROM lists WHERE id IN (${a}, ${b})`) saw(row);
  },
  "read transaction": (db, { a, b, saw, options }) =>
    db.transaction(async (tx) => {
      for (const id of [a, b]) saw(await tx.get(READ, [id]));
    }, { ...options, mode: "read" }),
};
/** Mostly the calls that a pool bundles. */
const MIX = [...Object.keys(KINDS), ...range(4).flatMap(() => ["execute", "batch", "get", "get"])];

async function runClients(pool, seed, spy) {
  const next = random(seed);
  const pick = (n) => Math.floor(next() * n);
  const history = [];
  let [clock, values] = [0, 0];
  // Some calls are aborted just as their append is sent, and the rest at any time.
  const abortOnSending = new Map();
  spy.onInput = (text) => {
    for (const [, value] of text.matchAll(/\|\| ' ' \|\|\W*(\d+)/g)) {
      Promise.resolve().then(abortOnSending.get(Number(value)));
    }
  };
  await Promise.all(
    range(CLIENTS).map(async () => {
      while (history.length < CALLS) {
        const call = { kind: MIX[pick(MIX.length)], start: clock++, appends: [], reads: [] };
        history.push(call);
        const a = pick(LISTS);
        const controller = pick(8) === 0 ? new AbortController() : undefined;
        const abort = () => controller?.abort(new RangeError());
        const aborting = controller && pick(2) === 0 && sleep(pick(20)).then(abort);
        const victim = pick(100) === 0 && !WINDOWS && spy.running[0];
        if (victim) await resultOf(() => kill(victim));
        const append = (id) => {
          call.appends.push({ id, value: ++values });
          if (!aborting) abortOnSending.set(values, abort);
          return [values, id];
        };
        await KINDS[call.kind](pool, {
          a,
          b: (a + 1 + pick(LISTS - 1)) % LISTS,
          options: { signal: controller?.signal },
          append,
          saw: (row) => call.reads.push({ id: row.id, items: parse(row) }),
        }).catch((error) => call.error = error.code ?? error.name);
        call.end = clock++;
        await aborting;
      }
    }),
  );
  return history;
}

/** `lists` are the final contents. */
function check(history, lists) {
  const writerOf = new Map(
    history.flatMap((call) => call.appends.map(({ value }) => [value, call])),
  );
  assert.equal(new Set(lists.flat()).size, lists.flat().length, "an append was repeated");
  const committed = history.filter(({ kind, appends, error }) => {
    assert.match(error ?? "none", /^(none|RangeError|EXITED|CLOSED|SQLITE_CONSTRAINT_PRIMARYKEY)$/);
    const stored = appends.filter(({ id, value }) => lists[id].includes(value)).length;
    // Only a call whose shell ended may or may not have been committed.
    const allowed = !error
      ? [appends.length]
      : /EXITED|CLOSED/.test(error)
      ? [0, appends.length]
      : [0];
    assert(
      allowed.includes(stored),
      `${kind} ended in ${error}, and ${stored} of its appends count`,
    );
    return !error || stored > 0;
  });
  const later = new Map(committed.map((call) => [call, new Set()]));
  const order = (a, b) => a && b && a !== b && later.get(a).add(b);
  for (const items of lists) {
    items.forEach((value, i) => order(writerOf.get(value), writerOf.get(items[i + 1])));
  }
  for (const { id, items } of history.flatMap(({ reads }) => reads)) {
    assert.deepEqual(items, lists[id].slice(0, items.length), "a read saw what was not committed");
  }
  for (const call of committed) {
    for (const { id, items } of call.reads) {
      order(writerOf.get(items.at(-1)), call);
      order(call, writerOf.get(lists[id][items.length]));
    }
    // The calls that began soon after this one had ended stand for all that began later.
    const after = committed.filter(({ start }) => start > call.end);
    const horizon = Math.min(...after.slice(0, 200).map(({ end }) => end));
    for (const other of after) if (other.start < horizon) order(call, other);
  }
  const waitsFor = new Map(committed.map((call) => [call, 0]));
  for (const calls of later.values()) {
    for (const call of calls) waitsFor.set(call, waitsFor.get(call) + 1);
  }
  const serial = committed.filter((call) => waitsFor.get(call) === 0);
  for (const done of serial) {
    for (const call of later.get(done)) {
      if (waitsFor.set(call, waitsFor.get(call) - 1).get(call) === 0) serial.push(call);
    }
  }
  assert.equal(serial.length, committed.length, "no serial order explains the history");
}

async function historyOf(seed, options) {
  using spy = spyOnShells();
  await using pool = await poolWith(
    `CREATE TABLE lists (id INTEGER PRIMARY KEY, items);
     INSERT INTO lists VALUES ${range(LISTS).map((id) => `(${id}, '')`)}`,
    { pragmas: { synchronous: "NORMAL" }, acquireTimeout: 180_000, ...options },
  );
  const history = await runClients(pool, seed, spy);
  let rows;
  while (!Array.isArray(rows)) rows = await resultOf(() => pool.all("SELECT * FROM lists"));
  return [history, rows.map(parse)];
}

for (const [seed, options] of [[1, {}], [2, { sharedSync: true }]]) {
  test(`a pool's history is strictly serializable, with ${JSON.stringify(options)}`, async () => {
    const [history, lists] = await historyOf(seed + Number(process.env.FUZZ_SEED ?? 0), options);
    check(history, lists);
    assert(lists.flat().length > CALLS / 5 && history.some(({ error }) => error === "RangeError"));
  });
}

test("the check of histories finds a stale read, and write skew", () => {
  const call = (start, end, appends, reads) => ({ start, end, appends, reads });
  const stale = [call(0, 1, [{ id: 0, value: 1 }], []), call(2, 3, [], [{ id: 0, items: [] }])];
  assert.throws(() => check(stale, [[1]]), /no serial order/);
  const skew = [0, 1].map((id) =>
    call(id, 2 + id, [{ id, value: id + 1 }], [{ id: 1 - id, items: [] }])
  );
  assert.throws(() => check(skew, [[1], [2]]), /no serial order/);
});
