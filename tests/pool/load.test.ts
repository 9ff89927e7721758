/** `SOAK=1` runs these at full size: 200 clients and 50,000 operations. */

import process from "node:process";
import {
  assert,
  column,
  exec,
  execPath,
  kill,
  open,
  openPool,
  random,
  range,
  resultOf,
  scriptArgs,
  shellsOn,
  sleep,
  tempDir,
  test,
  unixOnly,
} from "../helpers.ts";

const [CLIENTS, OPERATIONS] = process.env.SOAK ? [200, 50_000] : [40, 2500];
const INSERT = "INSERT INTO log VALUES (?)";

/** Each writes its id exactly once, or only reads. */
const WRITES = [
  ...range(8).map(() => (pool, id) => pool.execute(INSERT, [id])),
  (pool, id) => pool.sql`INSERT INTO log VALUES (${id}) RETURNING id`,
  (pool, id) => pool.executeMany(INSERT, [[id]]),
  (pool, id) => pool.use((lease) => lease.execute(INSERT, [id])),
  (pool, id) =>
    pool.transaction(async () => {
      const count = await pool.value("SELECT n FROM counter");
      await pool.execute(INSERT, [id]);
      await pool.execute("UPDATE counter SET n = ?", [count + 1]);
    }, { mode: "deferred" }),
];
const READS = [
  (pool) => pool.value("SELECT max(rowid) FROM log"),
  ...range(8).map(() => (pool, id) => pool.get("SELECT * FROM log WHERE rowid = ?", [id])),
  (pool) => Array.fromAsync(pool.query("SELECT id FROM log ORDER BY rowid DESC LIMIT 20")),
  (pool) => pool.use((lease) => lease.get("SELECT * FROM counter")),
  (pool) => pool.all("PRAGMA wal_checkpoint"),
];

async function runLoad(killing) {
  using dir = tempDir();
  const pool = await openPool({ databasePath: dir.db, max: 4, pragmas: { synchronous: "NORMAL" } });
  await pool.execute("CREATE TABLE log (id); CREATE TABLE counter AS SELECT 0 AS n");
  const next = random(killing ? 2 : 1);
  const pick = (items) => items[Math.floor(next() * items.length)];
  const acknowledged = [];
  const errors = [];
  let [started, transactions, kills] = [0, 0, 0];
  const client = async () => {
    while (started < OPERATIONS) {
      const id = started++;
      const operation = next() < 0.4 ? pick(WRITES) : pick(READS);
      try {
        await operation(pool, id);
        if (WRITES.includes(operation)) acknowledged.push(id);
        if (operation === WRITES.at(-1)) transactions++;
      } catch (error) {
        errors.push(error);
      }
    }
  };
  const killer = async () => {
    while (killing && started < OPERATIONS) {
      const pid = pick(await shellsOn(dir.db));
      if (pid && await resultOf(() => kill(pid)) === undefined) kills++;
      await sleep(next() * 20);
    }
  };
  await Promise.all([killer(), ...range(CLIENTS).map(client)]);
  await pool.close();
  assert.deepEqual(errors.filter(({ code }) => !killing || code !== "EXITED"), []);
  assert.equal(kills > 0, killing);
  assert.deepEqual(await shellsOn(dir.db), []);
  await using db = await open({ databasePath: dir.db });
  const ids = await column(db, "SELECT id FROM log");
  const present = new Set(ids);
  assert.equal(present.size, ids.length, "a write was repeated");
  assert.deepEqual(acknowledged.filter((id) => !present.has(id)), []);
  // A write whose shell died may have been committed, but none is made up.
  assert(ids.length <= acknowledged.length + errors.length);
  const counted = await db.value("SELECT n FROM counter");
  assert(counted >= transactions && counted <= transactions + errors.length);
  assert.equal(await db.value("PRAGMA integrity_check"), "ok");
}

test("under mixed load no call fails, with SQLITE_BUSY or otherwise", () => runLoad(false));

test(
  "with shells killed at random, each acknowledged write is there once",
  unixOnly,
  () => runLoad(true),
);

test("two pools in two processes share a new file", async () => {
  using dir = tempDir();
  const code = `
    const options = { sqliteProgram: program, max: 3, busyTimeout: 30_000, pragmas: { synchronous: 0 } };
    await using pool = await lib.createPool(${JSON.stringify(dir.db)}, options);
    await pool.execute("CREATE TABLE IF NOT EXISTS t (n UNIQUE)");
    await Promise.all(Array.from({ length: 300 }, () => pool.transaction(async () => {
      await pool.execute("INSERT INTO t VALUES (?)", [await pool.value("SELECT count(*) FROM t")]);
    })));`;
  const results = await Promise.all(range(2).map(() => exec(execPath, scriptArgs(dir, code))));
  assert.deepEqual(results.map(({ stderr }) => stderr), ["", ""]);
  await using db = await open({ databasePath: dir.db });
  assert.deepEqual(await column(db, "SELECT n FROM t ORDER BY n"), range(600));
});
