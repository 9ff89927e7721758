import { assert, column, openWith, rejects, test } from "./helpers.ts";

test("an image that was cut short is refused, and the data stays", async () => {
  for (const page_size of [512, 65536]) {
    await using db = await openWith("CREATE TABLE t (n); INSERT INTO t VALUES ('old')", {
      pragmas: { page_size },
    });
    const image = await db.serialize();
    await db.execute("UPDATE t SET n = 'new'");
    for (const missing of [1, page_size / 2, page_size]) {
      await rejects(db.restore(image.subarray(0, -missing)), "SQLITE_CORRUPT");
      assert.deepEqual(await column(db, "SELECT n FROM t"), ["new"]);
    }
    await db.restore(image);
    assert.deepEqual(await column(db, "SELECT n FROM t"), ["old"]);
  }
});
