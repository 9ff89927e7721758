import { assert, openWith, rejects, test } from "../helpers.ts";

test("pragma runs one pragma and gives its rows, but never further SQL", async () => {
  await using db = await openWith("CREATE TABLE t (a)");
  assert.deepEqual(await db.pragma("user_version = 7"), []);
  assert.deepEqual(await db.pragma("main.user_version; -- done"), [{ user_version: 7 }]);
  assert.equal((await db.pragma("table_info('t')"))[0].name, "a");
  for (const more of ["; DROP TABLE t", ";\n.shell true", "; PRAGMA user_version = 9"]) {
    await rejects(db.pragma(`user_version = 8${more}`), "RangeError", /one pragma/);
  }
  await rejects(db.pragma("user_version = 8\nDROP TABLE t"), "SQLITE_ERROR", /syntax error/);
  await rejects(db.pragma({ user_version: 8 }), "TypeError", /takes a string/);
  assert.deepEqual(await db.values("SELECT *, (SELECT count(*) FROM t) FROM pragma_user_version"), [
    [7, 0],
  ]);
});
