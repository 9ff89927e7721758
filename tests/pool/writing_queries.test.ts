import { assert, column, eventually, open, openPool, tempDir, test } from "../helpers.ts";

const hasFts4 = await (async () => {
  await using db = await open();
  return (await column(db, "PRAGMA module_list")).includes("fts4");
})();

/** Runs `sql` while another of the pool's shells is writing, and gives its rows. */
async function besideWriter(schema, sql) {
  using dir = tempDir();
  await using pool = await openPool({ databasePath: dir.db, max: 2, busyTimeout: 0 });
  await pool.execute(`CREATE TABLE other (a); ${schema}`);
  const [begun, finish] = [Promise.withResolvers(), Promise.withResolvers()];
  const writer = pool.transaction(async (tx) => {
    await tx.execute("INSERT INTO other VALUES (1)");
    begun.resolve();
    await finish.promise;
  });
  await begun.promise;
  let settled = false;
  const query = pool.values(sql).catch((error) => error.code).finally(() => settled = true);
  await eventually(() => settled || pool.stats.waiting === 1);
  const waited = !settled;
  finish.resolve();
  await writer;
  return { waited, rows: await query };
}

test("FTS4's optimize() waits for the pool's writer", { ignore: !hasFts4 }, async () => {
  const schema = `CREATE VIRTUAL TABLE f USING fts4(a);
    INSERT INTO f VALUES ('one'); INSERT INTO f VALUES ('two')`;
  assert.deepEqual(await besideWriter(schema, "SELECT optimize(f) FROM f LIMIT 1"), {
    waited: true,
    rows: [["Index optimized"]],
  });
});

test("pragma_optimize waits for the pool's writer", async () => {
  const schema = "CREATE TABLE t (a UNIQUE); INSERT INTO t VALUES (1)";
  const sql = "WITH o AS (SELECT * FROM main.[PRAGMA_optimize]) SELECT * FROM o";
  assert.deepEqual(await besideWriter(schema, sql), { waited: true, rows: [] });
});

test("a query that only has the word optimize in it does not wait", async () => {
  const schema = "CREATE TABLE optimize (optimize); INSERT INTO optimize VALUES (1)";
  const sql = "SELECT optimize, 'optimize(f)', 'pragma_optimize' FROM optimize";
  assert.deepEqual(await besideWriter(schema, sql), {
    waited: false,
    rows: [[1, "optimize(f)", "pragma_optimize"]],
  });
});
