import { assert, openPool, rejects, tempDir, test } from "../helpers.ts";

test("a nested use has a shell of its own, unless it asks to share", async () => {
  using dir = tempDir();
  await using pool = await openPool({ databasePath: dir.db, max: 3 });
  const count = (db) => db.value("SELECT count(*) FROM temp.sqlite_master");
  await pool.use(async (outer) => {
    await outer.execute("CREATE TEMP TABLE mine (a)");
    assert.equal(await pool.use(count), 0);
    assert.equal(await pool.use(count, { share: true }), 1);
    assert.equal(await count(outer), 1);
  });
  assert.equal(await pool.use(count, { share: true }), 0);
});

test("a pool in memory keeps what a use with keep has changed, and nothing else", async () => {
  await using pool = await openPool();
  await pool.pragma("cache_size = 5");
  const changes = "CREATE TEMP TABLE kept (a); PRAGMA cache_size = 6";
  await pool.use((db) => db.execute(changes), { keep: true });
  await pool.use((db) => db.execute("CREATE TEMP TABLE undone (a); PRAGMA cache_size = 7"));
  assert.deepEqual(await pool.values("SELECT name FROM temp.sqlite_master"), [["kept"]]);
  assert.equal(await pool.value("PRAGMA cache_size"), 6);
});

test("a pool on a file refuses keep", async () => {
  using dir = tempDir();
  await using pool = await openPool({ databasePath: dir.db });
  await rejects(pool.use(() => assert.fail(), { keep: true }), "UNSUPPORTED", /in memory/);
});
