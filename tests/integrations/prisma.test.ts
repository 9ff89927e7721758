// The adapter's own interface. Prisma itself runs on it in tests/ecosystem/prisma/.

import { PrismaShell } from "../../integrations/prisma.ts";
import { assert, program, range, rejects, tempDir, test } from "../helpers.ts";

const connect = (config) => new PrismaShell({ sqliteProgram: program, ...config }).connect();
const query = (sql, ...typed) => ({
  sql,
  args: typed.map(([, value]) => value),
  argTypes: typed.map(([scalarType]) => ({ scalarType })),
});

test("PrismaShell refuses a URL that names no local database", async () => {
  for (const url of [undefined, "", "file:", 5, "libsql://127.0.0.1", "postgresql://127.0.0.1/a"]) {
    assert.throws(() => new PrismaShell({ url }), /^TypeError: url must name a/);
  }
  assert.throws(() => new PrismaShell("file:app.db"), TypeError);
  assert.throws(
    () => new PrismaShell({ url: "a.db" }, { timestampFormat: "s" }),
    /timestampFormat/,
  );
  using dir = tempDir();
  await rejects(
    connect({ url: `file:${dir.path}/missing/a.db` }),
    "DriverAdapterError",
    /CANTOPEN/,
  );
});

test("PrismaShell binds Prisma's arguments, and types the columns", async () => {
  const db = await new PrismaShell({ url: "unused.db", sqliteProgram: program })
    .connectToShadowDb();
  try {
    await db.executeScript("CREATE TABLE t (id INTEGER, at DATETIME, data BLOB, price DECIMAL)");
    const values = [
      ["bigint", "9007199254740993"],
      ["datetime", "2020-01-02T03:04:05Z"],
      ["bytes", "AP8="],
      ["decimal", "1.5"],
    ];
    assert.deepEqual(
      await db.queryRaw(query("INSERT INTO t VALUES (?, ?, ?, ?) RETURNING *", ...values)),
      {
        columnNames: ["id", "at", "data", "price"],
        columnTypes: [1, 10, 13, 4],
        rows: [[
          "9007199254740993",
          "2020-01-02T03:04:05.000+00:00",
          new Uint8Array([0, 255]),
          1.5,
        ]],
      },
    );
    await rejects(db.executeRaw(query("DELETE FROM t; DROP TABLE t")), "RangeError", /only one/);
    const { cause } = await rejects(db.startTransaction("SNAPSHOT"), "DriverAdapterError");
    assert.deepEqual(cause, { kind: "InvalidIsolationLevel", level: "SNAPSHOT" });
  } finally {
    await db.dispose();
  }
});

test("PrismaShell's waiting writes share a commit, and it takes a pool's options", async () => {
  using dir = tempDir();
  const db = await connect({ url: `file:${dir.db}`, pragmas: { journal_mode: "WAL" } });
  const reader = await connect({ url: dir.db, readonly: true });
  try {
    await db.executeScript("CREATE TABLE t (n)");
    const insert = (n) => db.queryRaw(query("INSERT INTO t VALUES (?) RETURNING n", ["int", n]));
    const results = await Promise.all(range(100).map(insert));
    assert.deepEqual(results.map(({ rows }) => rows[0][0]), range(100));
    // Each commit adds at least one frame to the WAL.
    const [[, frames]] = (await db.queryRaw(query("PRAGMA wal_checkpoint"))).rows;
    assert(frames > 0 && frames < 100, `${frames} frames`);

    const tx = await reader.startTransaction();
    assert.deepEqual((await tx.queryRaw(query("SELECT count(*) FROM t"))).rows, [[100]]);
    await rejects(tx.executeRaw(query("DELETE FROM t")), "DriverAdapterError", /READONLY/);
    await tx.commit();
  } finally {
    await reader.dispose();
    await db.dispose();
  }
});
