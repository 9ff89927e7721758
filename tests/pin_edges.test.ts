/** The schema is pinned by transactions and locks of the library's own. None of that may show. */

import { agree, can, open, Oracle, tempDir, test } from "./helpers.ts";

for (const [name, options] of [["", {}], [" under authorize", { authorize: () => true }]]) {
  test(`a write that fails halfway${name} leaves what it would leave natively`, async () => {
    using dir = tempDir();
    await using db = await open({ databasePath: dir.db, ...options });
    using oracle = new Oracle();
    const schema = `CREATE TABLE t (id INTEGER PRIMARY KEY);
      CREATE TABLE s (a INT) ${can.strictTables ? "STRICT" : ""}`;
    await db.execute(schema);
    oracle.exec(schema);
    for (const returning of ["", "RETURNING *"]) {
      for (
        const write of [
          "INSERT OR IGNORE INTO t VALUES (1), ('x')",
          "INSERT INTO s VALUES (1), ('x')",
          "INSERT OR FAIL INTO t VALUES (2), (3), (3)",
          "UPDATE OR REPLACE t SET id = iif(id = 2, 7, 'x')",
          "DELETE FROM t",
        ]
      ) {
        await agree(db, oracle, `${write} ${returning}`);
        await agree(db, oracle, "SELECT * FROM t UNION ALL SELECT * FROM s");
      }
    }
  });
}
