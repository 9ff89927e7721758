/** Reads that wait go out together, and each must fare just as it would alone. */

import {
  assert,
  can,
  column,
  COUNT,
  eventually,
  open,
  outcomes,
  range,
  rejects,
  sleep,
  test,
  upTo,
  WINDOWS,
} from "../helpers.ts";
import { poolWith, spyOnShells, together, warmUp } from "./helpers.ts";

const SCHEMA = `CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT UNIQUE COLLATE nocase, data);
  INSERT INTO t SELECT x, 'é' || x, CASE x % 3 WHEN 0 THEN x'00' WHEN 1 THEN 1 << 60 END FROM (${
  upTo(50)
})`;
/** Counts to its parameter. With -1 it never ends. */
const COUNT_TO = `${COUNT.replace("FROM c)", "FROM c WHERE x <> ?)")} SELECT count(*) FROM c`;
const interrupts = { ignore: !can.interrupt };

const FOLDED = '"sqlite-shell keys" LEFT JOIN';
const SHARED_LINE = ';SELECT 0"';

/**
 * Makes calls wait together until the pool has sent them in the way that `sign` shows, and gives the
 * results of that time. The pool first has to see that they are quick, which a busy machine delays.
 * Under Wine they never are.
 */
async function optimised(pool, spy, sign, makeCalls) {
  let results;
  await eventually(async () => {
    spy.count("");
    results = await Promise.all(await together(pool, 1, makeCalls));
    // The first letter is sent escaped.
    const explained = spy.input.includes("XPLAIN");
    return !can.shareLines || WINDOWS || (spy.count(sign) > 0 && !explained);
  }, `sent with ${sign}`);
  return results;
}

const getRow = (db, sql, id) => db.get(sql, [id]);
const getResult = (db, sql, id) =>
  db.result(sql, [id]).then(({ columns, rows }) => [columns, rows]);

test("reads that wait go out together", { ignore: WINDOWS }, async () => {
  await using pool = await poolWith(SCHEMA, { max: 1 });
  const read = (n) => pool.value("SELECT ?", [n]);
  await warmUp(read);
  const calls = await together(pool, 1, () => range(10).map(read));
  assert.equal(pool.stats.waiting, 0);
  assert.deepEqual(await Promise.all(calls), range(10));
  assert.deepEqual(pool.stats, { size: 1, idle: 1, busy: 0, waiting: 0 });
});

test("each gets the rows, shape and error that a shell gives it", async () => {
  await using pool = await poolWith(SCHEMA);
  await using db = await open({ databasePath: pool.dir.db });
  const queries = [
    "SELECT * FROM t WHERE id = ?",
    "SELECT data AS name, name, id AS '0' FROM t WHERE name = ?",
    "SELECT 0 FROM t WHERE id = ?;",
    "SELECT id FROM t WHERE id < ? ORDER BY id DESC -- comment",
    "SELECT abs(-9223372036854775801 - id) FROM t WHERE id = ?",
  ];
  const keys = [1, 2, 3, 3, 7, 99, "3", 2.5, null, "é1", "É1", "é2\n'\\", Uint8Array.of(49)];
  const read = (target, i) => {
    const method = ["get", "all", "values", "value", "query", "get", "all"][i % 7];
    const options = { integers: i % 2 ? "bigint" : "auto", arrays: i % 3 === 0 };
    return target[method](queries[i % 5], [keys[i % keys.length]], options)
      .catch((error) => [error.message, error.sql, error.stack.includes("read_bundles")]);
  };
  const expected = await Promise.all(range(455).map((i) => read(db, i)));
  for (const order of [(a, b) => a - b, (a, b) => a % 5 - b % 5, (a, b) => a - b]) {
    const indexes = range(455).sort(order);
    const results = await Promise.all(indexes.map((i) => read(pool, i)));
    assert.deepEqual(results, indexes.map((i) => expected[i]));
    const rows = results.flat().filter((row) => typeof row === "object" && row !== null);
    assert.equal(new Set(rows).size, rows.length, "two callers share a row");
  }
});

test("point reads share a line, and each gets its own rows in its own shape", async () => {
  using spy = spyOnShells();
  await using pool = await poolWith(SCHEMA, { max: 1 });
  await using db = await open({ databasePath: pool.dir.db });
  const ask = (target) =>
    range(12).map((i) =>
      target.all("SELECT data, name FROM t WHERE id = ? + 0", [i * 5], {
        arrays: i % 2 === 0,
        integers: i % 3 === 0 ? "bigint" : "auto",
      })
    );
  const results = await optimised(pool, spy, SHARED_LINE, () => ask(pool));
  assert.deepEqual(results, await Promise.all(ask(db)));
});

test("folded lookups follow a key that is no longer unique", async () => {
  using spy = spyOnShells();
  await using pool = await poolWith(SCHEMA, { max: 1 });
  const ask = () => range(10).map((id) => pool.values("SELECT id FROM t WHERE id = ?", [id % 2]));
  await optimised(pool, spy, FOLDED, ask);
  await pool.execute("DROP TABLE t; CREATE TABLE t (id); INSERT INTO t VALUES (1), (1)");
  const results = await Promise.all(await together(pool, 1, ask));
  assert.deepEqual(results, range(10).map((id) => id % 2 ? [[1], [1]] : []));
});

test("under each setting, folded lookups give what they give alone", async () => {
  using spy = spyOnShells();
  await using pool = await poolWith(SCHEMA, { max: 1 });
  await using db = await open({ databasePath: pool.dir.db });
  // Together with the setting before it, this keeps the folded query from compiling.
  const BOTH = "full_column_names = 1";
  const settings = [
    ...["query_only = ON", "automatic_index = OFF", "count_changes = ON"],
    ...["full_column_names = ON", "full_column_names = OFF", "short_column_names = OFF"],
    BOTH,
  ];
  for (const setting of settings) {
    await Promise.all([pool.pragma(setting), db.pragma(setting)]);
    for (const columns of ["*", "t . id, name, t.*"]) {
      const sql = `SELECT ${columns} FROM t WHERE id = ?`;
      for (const [read, unfolded] of [[getRow, SHARED_LINE], [getResult, "ELECT"]]) {
        const ask = (target) => range(10).map((id) => read(target, sql, id));
        const sign = setting === BOTH ? unfolded : FOLDED;
        const results = await optimised(pool, spy, sign, () => ask(pool));
        assert.deepEqual(results, await Promise.all(ask(db)), `${setting}: ${sql}`);
      }
    }
  }
});

test("point reads follow a schema that another connection changes", async () => {
  using spy = spyOnShells();
  await using pool = await poolWith(SCHEMA, { max: 1 });
  await using other = await open({ databasePath: pool.dir.db });
  const read = () => pool.all("SELECT *, 9 AS last FROM t WHERE id = ?", [1]);
  await optimised(pool, spy, SHARED_LINE, () => range(10).map(read));
  await other.execute("DROP TABLE t; CREATE TABLE t (id); INSERT INTO t VALUES (1), (1)");
  const row = { id: 1, last: 9 };
  assert.deepEqual(await Promise.all(range(50).map(read)), range(50).map(() => [row, row]));
  await other.execute("DROP TABLE t");
  assert.deepEqual(new Set(await outcomes(range(50).map(read))), new Set(["SQLITE_ERROR"]));
});

test("under load, a read after an awaited write sees it", async () => {
  await using pool = await poolWith(SCHEMA, { pragmas: { synchronous: 0 } });
  await Promise.all(
    range(40).map(async (i) => {
      for (const n of range(30)) {
        await pool.execute("UPDATE t SET data = ? WHERE id = ?", [n, i + 1]);
        assert.equal(await pool.value("SELECT data FROM t WHERE id = ?", [i + 1]), n);
      }
    }),
  );
});

test(
  "a read that was quick a moment ago, and is slow now, holds up no other",
  interrupts,
  async () => {
    await using pool = await poolWith(SCHEMA, { max: 2 });
    const read = (n, options?) => pool.value(COUNT_TO, [n], options);
    await warmUp(() => read(1));
    const controller = new AbortController();
    const calls = await together(
      pool,
      2,
      () => [read(1), read(-1, controller), ...range(9).map(() => read(2))],
    );
    assert.deepEqual(await Promise.all(calls.toSpliced(1, 1)), [1, ...range(9).map(() => 2)]);
    controller.abort(new RangeError());
    await rejects(calls[1], "RangeError");
    await eventually(() => pool.stats.busy === 0);
  },
);

test(
  "timeout and queryTimeout stop each slow read of a bundle, and no other",
  interrupts,
  async () => {
    await using pool = await poolWith(SCHEMA, { max: 1, queryTimeout: 300 });
    const read = (n, options?) => pool.value(COUNT_TO, [n], options);
    await warmUp(() => read(1));
    const calls = await together(
      pool,
      1,
      () => [read(-1), read(2), read(-1, { timeout: 20 }), read(3, { timeout: 200 })],
    );
    assert.deepEqual(await outcomes(calls), ["SQLITE_INTERRUPT", 2, "SQLITE_INTERRUPT", 3]);
  },
);

test(
  "reads behind a slow one count as waiting, and time out as such",
  interrupts,
  async () => {
    await using pool = await poolWith(SCHEMA, { max: 1, acquireTimeout: 700, maxWaiting: 60 });
    const read = (n, options?) => pool.value(COUNT_TO, [n], options);
    await warmUp(() => read(1));
    const controller = new AbortController();
    const calls = await together(pool, 1, () => [read(-1, controller), read(1), read(2)]);
    await eventually(() => pool.stats.waiting === 2);
    assert.deepEqual(await outcomes(calls.slice(1)), ["POOL_TIMEOUT", "POOL_TIMEOUT"]);
    controller.abort();
    await sleep(1);
    assert.equal(await read(3), 3);
  },
);

test("lookups that are folded into one query keep affinity, collation, names and order", async () => {
  using spy = spyOnShells();
  const schema = `${SCHEMA}; INSERT INTO t VALUES (60, '7', NULL), (61, NULL, NULL);
    CREATE VIEW v AS SELECT name, 1 AS one FROM t`;
  await using pool = await poolWith(schema, {
    max: 1,
    pragmas: { reverse_unordered_selects: true },
  });
  await using db = await open({ databasePath: pool.dir.db });
  const queries = [
    "SELECT * FROM t WHERE id = ?",
    'select "t"."data", "id" from main."t" where "t"."id" = :key;',
    "SELECT name, t.* FROM t WHERE name = ?",
    "SELECT * FROM v WHERE name = ?",
    "SELECT data FROM t WHERE id = ?",
  ];
  const keys = [
    3,
    2,
    2,
    99,
    61,
    "3",
    3.5,
    null,
    7,
    "7",
    "é2",
    "É2",
    "a'),('é1",
    Uint8Array.of(55),
    -1,
  ];
  for (const sql of queries) {
    // Without its key among the columns, a row of NULLs could not be told from no row.
    const sign = sql.startsWith("SELECT data") ? SHARED_LINE : FOLDED;
    for (const method of ["all", "get", "values"]) {
      const ask = (target) => keys.map((key) => target[method](sql, [key]));
      const results = await optimised(pool, spy, sign, () => ask(pool));
      assert.deepEqual(results, await Promise.all(ask(db)), `${method}: ${sql}`);
    }
  }
});

test("a point read that waited and then fails has the stack of whoever awaits it", async () => {
  await using pool = await poolWith(SCHEMA, { max: 1 });
  async function lookUp() {
    return await pool.get("SELECT * FROM t WHERE id = ?", [1]);
  }
  await warmUp(lookUp);
  await pool.execute("DROP TABLE t");
  for (const call of await together(pool, 1, () => range(5).map(lookUp))) {
    assert.match((await rejects(call, "SQLITE_ERROR")).stack, /lookUp/);
  }
});

const TABLE = "CREATE TABLE t (n UNIQUE)";
const add = (db, n, options?) => db.value("INSERT INTO t VALUES (?) RETURNING n", [n], options);
const stored = (db) => column(db, "SELECT n FROM t ORDER BY rowid");
test("calls that wait together are each put to authorize", async () => {
  let allowed = true;
  await using pool = await poolWith(TABLE, { max: 1, authorize: () => allowed });
  const calls = () => [add(pool, 1), add(pool, 2), stored(pool), stored(pool), stored(pool)];
  assert.deepEqual(await outcomes(await together(pool, 1, calls)), [1, 2, [1, 2], [1, 2], [1, 2]]);
  allowed = false;
  assert.deepEqual(
    new Set(await outcomes(await together(pool, 1, calls))),
    new Set(["SQLITE_AUTH"]),
  );
});

test("a read that fails in a bundle leaves no transaction open", async () => {
  await using pool = await poolWith(TABLE, { max: 1 });
  await using other = await open({ databasePath: pool.dir.db });
  const read = (n) => pool.value("SELECT abs(?)", [n]);
  await warmUp(() => read(1));
  const calls = await together(pool, 1, () => [1, -(2n ** 63n), 2].map(read));
  assert.deepEqual(await outcomes(calls), [1, "SQLITE_ERROR", 2]);
  await add(pool, 1);
  assert.deepEqual(await stored(other), [1]);
});

test("close with a timeout ends a read that is running in a bundle", interrupts, async () => {
  await using pool = await poolWith(TABLE, { max: 1 });
  const read = (n) =>
    pool.value(`${COUNT} SELECT count(*) FROM (SELECT x FROM c LIMIT ?)`, [n], { timeout: 5000 });
  await warmUp(() => read(1));
  const calls = await together(pool, 1, () => [1, -1, 2].map(read));
  await calls[0];
  await pool.close({ timeout: 50 });
  await rejects(calls[1], "SQLITE_INTERRUPT", /close\(\) timed out/);
  await rejects(calls[2], "CLOSED");
});

test("result() is folded too, with the columns of the schema that it ran under", async () => {
  using spy = spyOnShells();
  await using pool = await poolWith(SCHEMA, { max: 1 });
  await using other = await open({ databasePath: pool.dir.db });
  const bundled = can.report ? "RELEASE" : "schema_version";
  for (const [sql, sign] of [["id = ?", FOLDED], ["id > ? LIMIT 2", bundled]]) {
    const ask = (db) => range(10).map((id) => getResult(db, `SELECT * FROM t WHERE ${sql}`, id));
    assert.deepEqual(
      await optimised(pool, spy, sign, () => ask(pool)),
      await Promise.all(ask(other)),
    );
    await other.execute(`ALTER TABLE t ADD COLUMN "${sql}" REAL`);
    const results = await Promise.all(await together(pool, 1, () => ask(pool)));
    assert.deepEqual(results, await Promise.all(ask(other)));
  }
});

test("result() has its columns beside other reads of its statement, and through a view", async () => {
  using spy = spyOnShells();
  const view = "CREATE VIEW v AS SELECT id, name AS label, data || '' AS made FROM t";
  await using pool = await poolWith(`${SCHEMA}; ${view}`, { max: 1 });
  await using other = await open({ databasePath: pool.dir.db });
  const getValues = (db, sql, id) => db.values(sql, [id]);
  for (const sql of ["SELECT * FROM t WHERE id = ?", "SELECT * FROM v WHERE id = ?"]) {
    const reads = [getValues, getValues, getResult, getResult, getRow];
    const ask = (db) => range(20).map((id) => reads[id % 5](db, sql, id));
    assert.deepEqual(
      await optimised(pool, spy, SHARED_LINE, () => ask(pool)),
      await Promise.all(ask(other)),
    );
  }
});
