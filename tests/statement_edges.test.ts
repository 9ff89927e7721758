import { assert, COUNT, open, openWith, Oracle, test } from "./helpers.ts";

test("a column keeps its name, and its alias, among words that are keywords elsewhere", async () => {
  const schema = "CREATE TABLE t (x, end, window); INSERT INTO t VALUES ('a', 1, 2)";
  await using db = await openWith(schema);
  using oracle = new Oracle();
  oracle.exec(schema);
  const columns = [
    ...["? LIKE x", "? NOT GLOB 'a'", "? || end", "? || t.end", "? end", "? window", "? NOT NULL"],
    ...["CASE WHEN end > ? THEN end END", "CASE ? WHEN 1 THEN 2 END end", "? IS NOT window"],
    ...["max(?) OVER w", "max(?) OVER w w", "max(?) OVER ()", "max(?) FILTER (WHERE 1) OVER w"],
    ...["-? NOT BETWEEN -1 AND +x", "NOT EXISTS (SELECT ?)", "? NOT IN (1) 'a'", "? AS window"],
  ];
  for (const column of columns) {
    const sql = `SELECT ${column} FROM t WINDOW w AS ()`;
    assert.deepEqual(await db.get(sql, ["v"]), { ...oracle.db.prepare(sql).get("v") }, sql);
  }
});

test("prepare does not run a query whose text looks like an unknown function", async () => {
  await using db = await open({ queryTimeout: 2000 });
  assert((await db.prepare(`${COUNT} SELECT count(*), 'unknown(-1)' FROM c`)).reader);
});
