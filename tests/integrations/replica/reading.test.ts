import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { dirname } from "node:path";
import { openReplica } from "../../../integrations/replica.ts";
import { sql } from "../../../mod.ts";
import {
  assert,
  eventually,
  program,
  range,
  rejects,
  shellsOn,
  sleep,
  test,
  upTo,
} from "../../helpers.ts";
import { is05, litestreamsIn, site, withLitestream, writer } from "./helpers.ts";

const ROWS = 5000;
let states;

/** The files of a real replica in two states, made once. In state `v` each row's `pad` begins `v`. */
async function recordStates() {
  using at = site();
  const recorded = [];
  const record = () =>
    recorded.push(
      readdirSync(at.store, { recursive: true }).filter((name) => /\.(lz4|ltx)$/.test(name))
        .map((name) => [name, readFileSync(`${at.store}/${name}`)]),
    );
  await using source = await writer(at);
  await source.pool.execute(`INSERT INTO t SELECT x, printf('1%.200c', '-') FROM (${upTo(ROWS)})`);
  await source.replication.close();
  record();
  await source.pool.execute("UPDATE t SET pad = '2' || substr(pad, 2); ALTER TABLE t ADD extra");
  await (await writer(at))[Symbol.asyncDispose]();
  record();
  return recorded;
}

async function reader(at, options = {}) {
  const [first, second] = await (states ??= recordStates());
  const publish = (files) => {
    for (const [name, bytes] of files) {
      mkdirSync(dirname(`${at.store}.next/${name}`), { recursive: true });
      writeFileSync(`${at.store}.next/${name}`, bytes);
    }
    rmSync(at.store, { recursive: true, force: true });
    renameSync(`${at.store}.next`, at.store);
  };
  publish(first);
  const path = `${at.path}/copies`;
  const replica = await openReplica(at.url, {
    ...at.options,
    sqliteProgram: program,
    path,
    ...options,
  });
  return {
    replica,
    // 0.3 would choose between two generations by the times of their files. 0.5 has one chain.
    advance: () => publish(second.filter(([name]) => is05 || !first.some(([old]) => old === name))),
    copies: () => readdirSync(path).flatMap((name) => readdirSync(`${path}/${name}`)).length,
    [Symbol.asyncDispose]: () => replica.close(),
  };
}

const STATE = "SELECT group_concat(DISTINCT substr(pad, 1, 1)) FROM t";

test(
  "a replica reads one copy until it is synced, and refuses writes",
  withLitestream,
  async () => {
    using at = site();
    const setup = (db) => db.execute("CREATE TEMP VIEW mine AS SELECT count(*) FROM t");
    await using opened = await reader(at, { integers: "bigint", setup });
    const { replica, advance, copies } = opened;
    assert.deepEqual(await replica.sql`SELECT n FROM t WHERE n = ${7}`, [{ n: 7n }]);
    assert.deepEqual(await replica.get("SELECT ? AS a", [1], { integers: "auto" }), { a: 1 });
    assert.deepEqual((await replica.batch([{ sql: "SELECT 1 AS a" }]))[0].rows, [{ a: 1n }]);
    assert.deepEqual((await replica.result("SELECT 1")).rows, [[1n]]);
    await rejects(replica.execute("DELETE FROM t"), "SQLITE_READONLY");
    await rejects(replica.executeMany("DELETE FROM t WHERE n = ?", [[1]]), "SQLITE_READONLY");
    advance();
    assert.equal(await replica.value(STATE), "1");
    const before = new Date();
    await replica.sync();
    assert.equal(await replica.value(STATE), "2");
    assert.equal(await replica.value("SELECT * FROM mine"), BigInt(ROWS));
    assert(replica.syncedAt >= before);
    assert.equal(copies(), 1);
    await rejects(replica.close({ timeout: "soon" }), "TypeError");
    const cut = rejects(replica.sync(), "CLOSED");
    await replica.close();
    await cut;
    await rejects(replica.value(STATE), "CLOSED");
    await rejects(replica.sync(), "CLOSED");
    assert.deepEqual([readdirSync(`${at.path}/copies`), await shellsOn(at.path)], [[], []]);
  },
);

test(
  "a stream stays on its copy at its own pace, and the copy goes when it ends",
  withLitestream,
  async () => {
    using at = site();
    await using opened = await reader(at, { maxBuffer: 10_000 });
    const { replica, advance, copies } = opened;
    let seen = 0;
    for await (const { pad } of replica.query("SELECT pad FROM t")) {
      assert.equal(pad[0], "1");
      if (seen++ > 0) continue;
      advance();
      await replica.sync();
      await sleep(250);
      assert.deepEqual([await replica.value(STATE), copies()], ["2", 2]);
    }
    assert.equal(seen, ROWS);
    await eventually(() => copies() === 1);
  },
);

test("calls inside a transaction stay on its copy, and no others do", withLitestream, async () => {
  using at = site();
  await using opened = await reader(at, { max: 1 });
  const { replica, advance, copies } = opened;
  const statement = await replica.prepare(STATE);
  const [synced, ended] = [Promise.withResolvers(), Promise.withResolvers()];
  const outside = synced.promise.then(() => replica.value(STATE));
  let afterwards;
  await replica.transaction(async (tx) => {
    advance();
    await replica.sync();
    synced.resolve();
    assert.equal(await outside, "2");
    const nested = replica.transaction(() => replica.value(STATE));
    const inside = [tx.value(STATE), replica.value(STATE), statement.value(), nested];
    assert.deepEqual(await Promise.all(inside), ["1", "1", "1", "1"]);
    await rejects(replica.close(), "UNSUPPORTED");
    afterwards = ended.promise.then(() => replica.value(STATE));
  });
  ended.resolve();
  assert.equal(await afterwards, "2");
  await eventually(() => copies() === 1);
  const slow = replica.transaction(() => sleep(60), { mode: "read", timeout: 10 });
  await rejects(slow, "SQLITE_INTERRUPT");
  await sleep(60);
});

test(
  "a statement goes on working after a sync, with the values that it was given",
  withLitestream,
  async () => {
    using at = site();
    await using opened = await reader(at);
    const { replica, advance } = opened;
    const state = await replica.prepare("SELECT substr(pad, 1, 1) || hex(:b) FROM t WHERE n = :n");
    const whole = await replica.prepare(sql`SELECT * FROM t WHERE n = ${3}`);
    const values = { n: 1, b: new Uint8Array([10]) };
    const bound = state.bind(values);
    values.n = values.b[0] = 0;
    advance();
    await replica.sync();
    assert.deepEqual([state.parameterCount, state.readonly], [2, true]);
    assert.equal(await state.value({ n: 2, b: null }), "2");
    assert.equal(await bound.value(), "20A");
    assert.deepEqual(await Array.fromAsync(bound.query([], { arrays: true })), [["20A"]]);
    await rejects(bound.value(values), "TypeError", /already has its values/);
    assert.match(bound.expand(), /x'0a'.* n = 1$/i);
    assert.equal((await bound.profile()).rows, 1);
    assert.throws(() => state.bind([]), RangeError);
    assert.deepEqual((await whole.columns()).map(({ name }) => name), ["n", "pad", "extra"]);
    assert.equal((await whole.get()).n, 3);
  },
);

test(
  "a failed sync leaves the last copy serving, and syncInterval tries again",
  withLitestream,
  async () => {
    using at = site();
    await using opened = await reader(at, { syncInterval: 20, max: 2 });
    const { replica, advance, copies } = opened;
    rmSync(at.store, { recursive: true });
    writeFileSync(at.store, "");
    await rejects(replica.sync(), "EXITED", /not a directory/);
    const { syncedAt } = replica;
    at.errors.length = 0;
    await eventually(() => at.errors.length >= 2);
    assert.deepEqual([await replica.value(STATE), replica.syncedAt], ["1", syncedAt]);
    advance();
    // Readers see whole states, and never the first after the second.
    await Promise.all(
      range(4).map(async () => {
        await eventually(async () => {
          const state = await replica.value(STATE);
          assert.match(state, /^[12]$/);
          return state === "2";
        });
        const { syncedAt } = replica;
        while (replica.syncedAt <= syncedAt) assert.equal(await replica.value(STATE), "2");
      }),
    );
    await replica.close();
    assert.deepEqual([copies(), await litestreamsIn(at)], [0, []]);
  },
);
