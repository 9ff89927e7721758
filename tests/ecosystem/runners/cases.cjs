/** Tests as a user would write them, for Jest and Vitest alike. Their timers are fake. */

const { mkdtempSync, rmSync, statSync } = require("node:fs");
const { tmpdir } = require("node:os");
const { join } = require("node:path");
const { runInNewContext } = require("node:vm");

const ENDLESS = "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c) SELECT x FROM c";

module.exports = (
  { connect, createPool, SqliteError },
  { test, expect, clock },
) => {
  test("the timers are fake, and the library leaves none on them", async () => {
    let fired = false;
    setTimeout(() => fired = true, 1);
    const db = await connect(":memory:", { queryTimeout: 60_000 });
    expect(await db.value("SELECT 1")).toBe(1);
    await db.close({ timeout: 60_000 });
    expect([fired, clock.getTimerCount()]).toEqual([false, 1]);
    clock.runAllTimers();
    expect(fired).toBe(true);
  });

  test("a pool commits and rolls back", async () => {
    const folder = mkdtempSync(join(tmpdir(), "runners-"));
    const pool = await createPool(join(folder, "app.db"));
    await pool.execute("CREATE TABLE t (n UNIQUE)");
    await Promise.all(
      [1, 2].map((n) => pool.execute("INSERT INTO t VALUES (?)", [n])),
    );
    await pool.transaction((tx) => tx.execute("INSERT INTO t VALUES (3)"));
    const failing = pool.transaction((tx) =>
      tx.executeMany("INSERT INTO t VALUES (?)", [[4], [1]])
    );
    await expect(failing).rejects.toBeInstanceOf(SqliteError);
    expect(await pool.all("SELECT n FROM t")).toStrictEqual([
      { n: 1 },
      { n: 2 },
      { n: 3 },
    ]);
    await pool.close();
    rmSync(folder, { recursive: true });
  });

  test("a long stream can be left", async () => {
    const db = await connect();
    for await (const { x } of db.query(ENDLESS)) if (x === 50_000) break;
    expect(await db.value("SELECT 1")).toBe(1);
    await db.close();
  });

  test("a timeout runs on the real clock", async () => {
    const db = await connect();
    const endless = db.value(`SELECT count(*) FROM (${ENDLESS})`, [], {
      timeout: 20,
    });
    await expect(endless).rejects.toMatchObject({ code: "SQLITE_INTERRUPT" });
    await db.close();
  });

  test("dates and bytes of other realms are bound, and a blob is read as this realm's", async () => {
    const db = await connect();
    const { mtime } = statSync(__filename);
    const values = [
      mtime,
      new Date(0),
      ...runInNewContext("b = Uint8Array.of(1, 2), [b, b.buffer]"),
    ];
    const bytes = Uint8Array.of(1, 2);
    expect(await db.values("SELECT ?, ?, ?, ?", values)).toStrictEqual([
      [mtime.toISOString(), "1970-01-01T00:00:00.000Z", bytes, bytes],
    ]);
    await db.close();
  });
};
