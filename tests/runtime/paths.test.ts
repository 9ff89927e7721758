import { mkdir, stat } from "node:fs/promises";
import { assert, open, runScript, tempDir, test, WINDOWS } from "../helpers.ts";

test("a pool on a relative path or URI keeps to its file after a change of folder", async () => {
  using dir = tempDir();
  const start = `${dir.path}/50% #${WINDOWS ? "" : "?"}é`;
  await mkdir(start);
  const paths = ["a.db", "file:b.db", "file:./c%20d.db?cache=private", "file:../up.db"];
  const code = `for (const databasePath of ${JSON.stringify(paths)}) {
    process.chdir(${JSON.stringify(start)});
    await using pool = await lib.Pool.create({ sqliteProgram: program, databasePath, max: 2 });
    await pool.execute("CREATE TABLE t AS SELECT 7");
    process.chdir("/");
    await using first = await pool.acquire();
    console.log(await pool.value("SELECT * FROM t"));
  }`;
  const printed = await runScript(dir, code, ["--allow-run", "--allow-read"]);
  assert.deepEqual(printed.split("\n"), ["7", "7", "7", "7"]);
  for (const name of ["a.db", "b.db", "c d.db", "../up.db"]) {
    assert((await stat(`${start}/${name}`)).size > 0);
  }
});

test("a URI of an in-memory database names no file", async () => {
  for (
    const databasePath of ["file::memory:", "file:%3Amemory%3A", "file:a?mode=memory", "file:"]
  ) {
    await using db = await open({ databasePath });
    assert.equal((await db.get("PRAGMA database_list")).file, "", databasePath);
  }
});
