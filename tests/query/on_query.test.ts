import { AsyncLocalStorage } from "node:async_hooks";
import { assert, open, outcomes, range, sleep, test, upTo } from "../helpers.ts";
import { poolWith } from "../pool/helpers.ts";

test("onQuery hears once of each call that ran SQL, and never of its values", async () => {
  const events = [];
  await using db = await open({ onQuery: (event) => events.push(event) });
  const script = "CREATE TABLE t (n UNIQUE); INSERT INTO t VALUES (0)";
  const insert = "INSERT INTO t VALUES (?)";
  await db.execute(script);
  await db.execute(insert, ["secret"]);
  await db.sql`INSERT INTO t VALUES (${1}) RETURNING n`;
  await db.executeMany(insert, [[2], [3]]);
  await db.batch([{ sql: insert, params: [4] }, { sql: "SELECT n FROM t" }]);
  await db.transaction((tx) => tx.get("SELECT n FROM t"));
  const statement = await db.prepare("SELECT n FROM t LIMIT ?");
  await Promise.all([statement.columns(), statement.values([2])]);
  for await (const _ of db.query(upTo(3))) break;
  await outcomes([
    db.execute(insert, ["secret"]),
    db.execute(insert, [{}]),
    db.execute(insert, [5], { signal: AbortSignal.abort() }),
  ]);
  assert.deepEqual(
    events.map(({ sql, rows, changes, error }) => [sql, rows, changes, error?.code]),
    [
      [script, 0, 1, undefined],
      [insert, 0, 1, undefined],
      [`${insert} RETURNING n`, 1, 1, undefined],
      [insert, 0, 2, undefined],
      [`${insert};\nSELECT n FROM t`, 6, 1, undefined],
      ["SELECT n FROM t", 1, 0, undefined],
      [statement.sql, 2, 0, undefined],
      [upTo(3), 3, 0, undefined],
      [insert, 0, 0, "SQLITE_CONSTRAINT_UNIQUE"],
    ],
  );
  assert.doesNotMatch(JSON.stringify(events), /secret/);
});

test("onQuery runs in each caller's context, counts waiting, and changes no result", async () => {
  const storage = new AsyncLocalStorage();
  const events = [];
  await using pool = await poolWith("CREATE TABLE t (n)", {
    max: 1,
    onQuery(event) {
      events.push({ ...event, caller: storage.getStore() });
      if (events.length % 2) throw new Error("ignored");
      return Promise.reject(new Error("ignored"));
    },
  });
  const lease = await pool.acquire();
  const sql = (n) => n < 10 ? "INSERT INTO t VALUES (?) RETURNING n" : "SELECT ?";
  const calls = range(20).map((n) => storage.run(n, () => pool.value(sql(n), [n])));
  await sleep(40).then(() => lease.release());
  assert.deepEqual(await Promise.all(calls), range(20));
  assert.deepEqual(
    events.slice(1).map((
      { caller, sql, rows, changes, duration },
    ) => [caller, sql, rows, changes, duration > 30]),
    range(20).map((n) => [n, sql(n), 1, n < 10 ? 1 : 0, true]),
  );
});
