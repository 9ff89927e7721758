/** A signal that finds the nested level idle, on CLIs that are built as Apple's is. */

import process from "node:process";
import {
  assert,
  can,
  column,
  exec,
  kill,
  openWith,
  programPath,
  rejects,
  root,
  sleep,
  tempDir,
  test,
  upTo,
} from "../helpers.ts";

const TABLE = "CREATE TABLE t (n); INSERT INTO t VALUES (1)";
const hasCompiler = await (async () => (await exec("cc", ["--version"])).code === 0)().catch(() =>
  false
);
const preloads = { ignore: !can.nest || process.platform !== "linux" || !hasCompiler };

async function signalWhileIdle(db) {
  kill(db.pid, "SIGINT");
  await sleep(10);
}

test("a long value stays a value, whatever the size of the CLI's buffer", preloads, async () => {
  using dir = tempDir();
  const LD_PRELOAD = `${dir.path}/buffer.so`;
  const built = await exec("cc", [
    "-shared",
    "-fPIC",
    `${root}tests/cli/large_buffer.c`,
    "-o",
    LD_PRELOAD,
  ]);
  assert.equal(built.code, 0, built.stderr);
  const name = `${" ".repeat(20_000)}DELETE FROM t; --`;
  for (const env of [{}, { LD_PRELOAD }]) {
    await using db = await openWith(TABLE, { env });
    await signalWhileIdle(db);
    await db.execute("ATTACH ':memory:' AS ?", [name]);
    assert((await column(db, "SELECT name FROM pragma_database_list")).includes(name));
    await signalWhileIdle(db);
    await rejects(db.backup(`file:${name}`), "SQLITE_CANTOPEN");
    assert.deepEqual(await column(db, "SELECT n FROM t"), [1]);
  }
});

test(
  "a CLI that prints no prompt answers the call after a signal",
  { ignore: !can.nest },
  async () => {
    using dir = tempDir();
    const sqliteProgram = dir.script(
      "no-prompt",
      `for a; do shift; case $a in .prompt*) a='.prompt "" ""';; esac; set -- "$@" "$a"; done
    exec "${programPath}" "$@"`,
    );
    await using db = await openWith(`${TABLE}; BEGIN`, { sqliteProgram });
    for (const n of [2, 3]) {
      await signalWhileIdle(db);
      await db.execute("INSERT INTO t VALUES (?)", [n]);
      await db.execute(`INSERT INTO t SELECT count(*) FROM (${upTo(2e6)})`);
    }
    assert.deepEqual(await column(db, "SELECT n FROM t"), [1, 2, 2e6, 3, 2e6]);
    assert.equal(db.inTransaction, true);
  },
);
