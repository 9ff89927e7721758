// A signal stays in force for as long as an R*Tree or FTS5 keeps a statement open.

import { assert, can, column, ENDLESS, openPool, range, RUNAWAY, test, upTo } from "../helpers.ts";
import { poolWith, together } from "../pool/helpers.ts";

const TABLES = [
  ["CREATE VIRTUAL TABLE v USING rtree(id, a, b)", "INSERT INTO v (a, b) VALUES (1, 2)"],
  ...can.fts5 ? [["CREATE VIRTUAL TABLE v USING fts5(a)", "INSERT INTO v VALUES ('a b')"]] : [],
];
const needsStops = { ignore: !can.interrupt };

test("batches that write to a virtual table all succeed, though one is slow", async () => {
  for (const [table, insert] of TABLES) {
    await using onFile = await poolWith(table, { max: 1 });
    await using inMemory = await openPool({ setup: (db) => db.execute(table) });
    for (const pool of [onFile, inMemory]) {
      const read = (i) =>
        i === 2 ? `SELECT count(*) FROM (${upTo(2e6)})` : "SELECT count(*) FROM v";
      await Promise.all(
        await together(pool, 1, () => range(4).map((i) => pool.batch([insert, read(i)]))),
      );
      assert.equal(await pool.value("SELECT count(*) FROM v"), 4);
    }
  }
});

test(
  "a stop behind a write to a virtual table leaves the transaction whole or undone",
  needsStops,
  async () => {
    const stops = [
      (tx) => tx.value(RUNAWAY, [], { timeout: 1 }).catch(() => {}),
      async (tx) => {
        for await (const _ of tx.query(ENDLESS)) break;
      },
    ];
    for (const [table, insert] of TABLES) {
      for (const stop of stops) {
        await using pool = await openPool({ setup: (db) => db.execute(table) });
        const stored = await pool.transaction(async (tx) => {
          await tx.execute(insert);
          await tx.all("SELECT * FROM v");
          await stop(tx);
          await tx.execute(insert);
        }).then(
          () => 2,
          (error) => (assert.match(error.code, /^SQLITE_(ABORT_ROLLBACK|INTERRUPT)$/), 0),
        );
        await pool.execute(insert);
        assert.deepEqual(await column(pool, "SELECT count(*) FROM v"), [stored + 1]);
      }
    }
  },
);
