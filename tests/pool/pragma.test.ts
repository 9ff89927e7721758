import { assert, open, openPool, range, rejects, tempDir, test } from "../helpers.ts";
import { poolWith } from "./helpers.ts";

const TABLE = "CREATE TABLE t (n)";

/** What a pragma reads on each of three shells. */
async function onEach(pool, name) {
  const leases = await Promise.all(range(3).map(() => pool.acquire()));
  const values = await Promise.all(leases.map((lease) => lease.value(`PRAGMA ${name}`)));
  await Promise.all(leases.map((lease) => lease.release()));
  return values;
}

test("a setting reaches idle shells and later ones, and costs none of them", async () => {
  await using pool = await poolWith(TABLE);
  await Promise.all(range(2).map(() => pool.value("SELECT 1")));
  await pool.pragma("cache_size = 7");
  assert.deepEqual(await pool.pragma("cache_size = 8"), []);
  assert.equal(pool.stats.size, 2);
  assert.deepEqual([await onEach(pool, "cache_size"), pool.stats.size], [[8, 8, 8], 3]);
  assert.deepEqual(await pool.pragma("cache_size"), [{ cache_size: 8 }]);
});

test("a setting reaches a leased shell at once, or after its transaction", async () => {
  await using pool = await poolWith(TABLE);
  await using plain = await pool.acquire();
  await using inTransaction = await pool.acquire();
  await inTransaction.execute("BEGIN");
  await pool.pragma("foreign_keys = OFF");
  const read = (lease) => lease.value("PRAGMA foreign_keys");
  assert.deepEqual([await read(plain), await read(inTransaction)], [0, 1]);
  await inTransaction.execute("COMMIT");
  assert.equal(await read(inTransaction), 0);
});

test("what SQLite ignores or forgets with a transaction does not last", async () => {
  await using pool = await poolWith(TABLE);
  await pool.transaction(async () => {
    await pool.pragma("foreign_keys = OFF");
    await pool.pragma("defer_foreign_keys = ON");
    assert.equal(await pool.value("PRAGMA defer_foreign_keys"), 1);
  });
  assert.deepEqual(await onEach(pool, "foreign_keys"), [1, 1, 1]);
  assert.deepEqual(await onEach(pool, "defer_foreign_keys"), [0, 0, 0]);
  await rejects(pool.pragma("defer_foreign_keys = ON"), "UNSUPPORTED", /inside one/);
  await rejects(pool.pragma("locking_mode = EXCLUSIVE"), "UNSUPPORTED", /max: 1/);
});

test("the journal mode can be changed for every shell, and back", async () => {
  await using pool = await poolWith(TABLE, { pragmas: { synchronous: 0 } });
  for (const mode of ["memory", "wal"]) {
    await onEach(pool, "user_version");
    assert.deepEqual(await pool.pragma(`journal_mode = ${mode}`), [{ journal_mode: mode }]);
    assert.deepEqual(await onEach(pool, "journal_mode"), [mode, mode, mode]);
  }
});

test("passing on auto_vacuum takes no lock to write", async () => {
  await using pool = await poolWith(TABLE, { busyTimeout: 0 });
  await pool.pragma("auto_vacuum = FULL");
  await pool.execute("VACUUM");
  await using other = await open({ databasePath: pool.dir.db });
  await other.execute("BEGIN IMMEDIATE");
  assert.deepEqual(await onEach(pool, "auto_vacuum"), [1, 1, 1]);
});

test("in memory a setting outlasts the cleaning up after a lease, and nothing else does", async () => {
  await using pool = await openPool();
  await pool.use(async (lease) => {
    await lease.execute("CREATE TEMP TABLE mine (a); ATTACH ':memory:' AS m");
    await pool.pragma("foreign_keys = OFF");
    await pool.pragma("m.cache_size = 5");
  });
  assert.equal(await pool.value("PRAGMA foreign_keys"), 0);
  await rejects(pool.all("SELECT * FROM mine"), "SQLITE_ERROR");
});

test("pragma runs nothing but one pragma", async () => {
  await using pool = await poolWith(TABLE);
  await assert.rejects(pool.pragma("cache_size = 1; DROP TABLE t"));
  await rejects(pool.pragma(1), "TypeError");
  assert.equal((await pool.pragma("table_info(t)")).length, 1);
});

for (const where of ["a file", "memory"]) {
  test(`in ${where}, a lease's setting holds for just as long as the lease`, async () => {
    using dir = tempDir();
    await using pool = await openPool({
      databasePath: where === "memory" ? undefined : dir.db,
      max: 2,
    });
    await pool.use((lease) =>
      Promise.all([pool.pragma("cache_size = 77"), lease.execute("PRAGMA foreign_keys = OFF")])
    );
    assert.deepEqual(await pool.values("SELECT * FROM pragma_foreign_keys, pragma_cache_size"), [[
      1,
      77,
    ]]);

    const lease = await pool.acquire();
    await lease.execute("PRAGMA foreign_keys = OFF");
    const setting = pool.pragma("foreign_keys = ON");
    if (where === "a file") await setting;
    assert.equal(await lease.value("PRAGMA foreign_keys"), 0);
    await Promise.all([lease.release(), setting]);
    assert.equal(await pool.value("PRAGMA foreign_keys"), 1);
  });
}
