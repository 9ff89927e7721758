import { pathToFileURL } from "node:url";
import {
  assert,
  can,
  extension,
  open,
  openPool,
  openWith,
  programPath,
  readText,
  rejects,
  tempDir,
  test,
  unixOnly,
  WINDOWS,
} from "../helpers.ts";

const withVec = { ignore: WINDOWS || !extension("vec") };

test("env reaches every shell of a pool, and a bad variable is named", unixOnly, async () => {
  using dir = tempDir();
  const log = `${dir.path}/log`;
  const sqliteProgram = dir.script(
    "noting",
    `case "$1 $2" in ${
      can.report ? "file:*" : 'file:*" -init"'
    }) echo "$COLOUR" >> '${log}';; esac; exec '${programPath}' "$@"`,
  );
  const env = { COLOUR: "deep $red", UNSET: undefined };
  await using pool = await openPool({ databasePath: dir.db, sqliteProgram, env, max: 2 });
  await using _first = await pool.acquire();
  await using _second = await pool.acquire();
  assert.equal(await readText(log), "deep $red\ndeep $red\n");
  await rejects(open({ env: { "A=B": "c" } }), "TypeError", /"A=B" is not the name/);
  await rejects(open({ env: { PORT: 80 } }), "TypeError", /env.PORT must be a string/);
});

test("a database with a VFS opens after the extensions, in safe mode", withVec, async () => {
  using dir = tempDir();
  const options = (vfs) => ({
    databasePath: `${pathToFileURL(dir.db)}?vfs=${vfs}`,
    extensions: [extension("vec")],
  });
  await rejects(open(options("missing")), "SQLITE_CANTOPEN", /no such vfs: missing/);
  await (await openWith("CREATE TABLE t AS SELECT 7 AS n", options("unix-none"))).close();
  await using db = await open({ ...options("unix-none"), readonly: true });
  assert.equal(await db.value("SELECT n + vec_length('[1]') FROM t"), 8);
  await rejects(db.execute("DELETE FROM t"), "SQLITE_READONLY");
  await rejects(db.value("SELECT readfile('x')"), "SQLITE_AUTH");
  const bad = { ...options("unix-none"), extensions: [`${dir.path}/none`] };
  await rejects(open(bad), "SQLITE_ERROR", /none/);
});

test("a CLI that was built without extensions is named as the cause", {
  ignore: unixOnly.ignore || can.report,
}, async () => {
  using dir = tempDir();
  // The real CLI, to which `.load` is an unknown command.
  const sqliteProgram = dir.script(
    "plain",
    `{ sed -u 's/^[.]load/.lode/' | '${programPath}' "$@" 2>&1 >&3 | sed -u 's/"lode"/"load"/' >&2; } 3>&1`,
  );
  await rejects(open({ sqliteProgram, extensions: ["x"] }), "UNSUPPORTED", /without extensions/);
});
