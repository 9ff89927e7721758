/** Reads that are sent together. In batch mode, as on Windows, one that fails stops none behind it. */

import {
  assert,
  can,
  eventually,
  openWith,
  Oracle,
  outcomes,
  programPath,
  random,
  range,
  resultOf,
  tempDir,
  test,
  upTo,
  WINDOWS,
  withOracle,
} from "../helpers.ts";
import { readFileSync } from "node:fs";

const SCHEMA = `CREATE TABLE t AS ${upTo(20)}`;

test(
  "among reads that fail before, in and after their rows, each gets its own answer",
  withOracle,
  async () => {
    await using db = await openWith(SCHEMA);
    using oracle = new Oracle();
    oracle.exec(SCHEMA);
    const next = random(7);
    const failAt = (n) =>
      `SELECT x, CASE x WHEN ${n} THEN abs(-9223372036854775807 - x / x) END FROM t`;
    const kinds = [
      (n) => `SELECT ${n}`,
      (n) => `SELECT x AS "~next", '~next' FROM t WHERE x > ${n % 25}`,
      (n) => `SELECT char(10) || '~next' || char(10), ${n}`,
      (n) => `SELECT nope${n}`,
      (n) => failAt(1 + n % 20),
    ];
    for (const round of range(6)) {
      const queries = range(12).map((i) =>
        kinds[Math.floor(next() ** 2 * kinds.length)](round * 12 + i)
      );
      const ask = (sql) => resultOf(() => db.values(sql, [], { integers: "bigint" }));
      assert.deepEqual(
        await Promise.all(queries.map(ask)),
        await Promise.all(queries.map((sql) => resultOf(() => oracle.values(sql)))),
      );
    }
  },
);

test("writes among reads that fail run once each, and in their turn", async () => {
  await using db = await openWith("CREATE TABLE t (n)");
  const count = () => db.value("SELECT count(*) FROM t");
  const add = () => db.value("INSERT INTO t VALUES (0) RETURNING rowid");
  const calls = range(10).flatMap(
    () => [count(), db.value("SELECT nope"), count(), add(), count()],
  );
  assert.deepEqual(
    await outcomes(calls),
    range(10).flatMap((n) => [n, "SQLITE_ERROR", n, n + 1, n + 1]),
  );
});

test("in batch mode, reads go out before those ahead are answered", {
  ignore: can.interrupt || WINDOWS,
}, async () => {
  using dir = tempDir();
  const sqliteProgram = dir.script("logged", `tee '${dir.path}/log' | '${programPath}' "$@"`);
  await using db = await openWith(SCHEMA, {
    sqliteProgram,
    databasePath: dir.db,
    busyTimeout: 30_000,
  });
  await using holder = await openWith("BEGIN EXCLUSIVE", { databasePath: dir.db });
  const calls = [
    db.execute("PRAGMA foreign_keys"),
    ...range(3).map((n) => db.value(`SELECT x + 424${n} FROM t`)),
  ];
  await eventually(() => readFileSync(`${dir.path}/log`, "utf8").includes("x + 4242"));
  await holder.execute("COMMIT");
  assert.deepEqual((await Promise.all(calls)).slice(1), [4241, 4242, 4243]);
});
