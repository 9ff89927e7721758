/** What differs between runtimes and operating systems. */

import { existsSync, readdirSync, rmSync } from "node:fs";
import process from "node:process";
import { clearTimeout, setTimeout } from "../../src/base/timers.ts";
import { fromHex, toHex } from "../../src/runtime/mod.ts";
import { requireVersion } from "../../src/runtime/versions.ts";
import {
  assert,
  DENO,
  eventually,
  hex,
  isRunning,
  open,
  openWith,
  range,
  rejects,
  RUNAWAY,
  runScript,
  scriptArgs,
  sleep,
  spawnScript,
  tempDir,
  test,
  WINDOWS,
  windowsOnly,
} from "../helpers.ts";

const CONNECT = "const db = await lib.Shell.create({ sqliteProgram: program });";
const onNodeOrBunOnUnix = { ignore: DENO || WINDOWS };
const denoOnWindows = { ignore: !DENO || !WINDOWS };

test("a runtime that is too old is named, with the version that is needed", () => {
  for (const version of ["2.3.7", "1.46.3"]) {
    const message = `sqlite-shell needs Deno 2.4 or later, and this is ${version}`;
    assert.throws(() => requireVersion("Deno", version, 2, 4), { code: "UNSUPPORTED", message });
  }
  for (const version of ["2.4.0", "2.10.0+abc", "3.0.0"]) requireVersion("Deno", version, 2, 4);
});

test("a timer that is cleared as it falls due does not fire", async () => {
  let fired = 0;
  for (const _ of range(20)) {
    setTimeout(() => clearTimeout(second), 1);
    const second = setTimeout(() => fired++, 1);
    await sleep(3);
  }
  assert.equal(fired, 0);
});

test("hex is exact for a view, and wrong digits are refused", () => {
  const bytes = Uint8Array.from(range(256)).subarray(3);
  assert.equal(toHex(bytes), hex(bytes));
  assert.deepEqual(fromHex(hex(bytes).toUpperCase()), bytes);
  for (const wrong of ["0", "0g", "00 1", "\u0130\u0130"]) assert.throws(() => fromHex(wrong));
});

test("messages and column names keep their own line ends, and gain none", async () => {
  await using db = await open();
  for (const name of ["nope", "a\nb", "a\r\nb", "a\r"]) {
    await rejects(db.value(`SELECT [${name}]`), "SQLITE_ERROR", `no such column: ${name}`);
    assert.deepEqual(await db.get(`SELECT ? AS [${name}]`, [name]), { [name]: name });
  }
});

test("a shell leaves no temporary file and no open descriptor", onNodeOrBunOnUnix, async () => {
  using dir = tempDir();
  using temporary = tempDir();
  const code = `import { readdirSync } from "node:fs";
    const counts = [];
    for (let i = 0; i < 4; i++) {
      ${CONNECT}
      await db.close();
      await lib.Shell.create({ sqliteProgram: "/no/such" }).catch(() => {});
      await new Promise((resolve) => setTimeout(resolve, 20));
      counts.push(readdirSync("/dev/fd").length);
    }
    console.log(String(counts[3] - counts[1]));`;
  assert.equal(await runScript(dir, code, [], "mod.ts", { TMPDIR: temporary.path }), "0");
  assert.deepEqual(readdirSync(temporary.path), []);
});

test("without a temporary folder, a shell still works", onNodeOrBunOnUnix, async () => {
  using dir = tempDir();
  const code = `process.env.TMPDIR = "/no/such/folder"; ${CONNECT}
    const calls = ["SELECT 1", "SELECT nope", "SELECT 2"].map((sql) => db.value(sql).catch((e) => e.code));
    console.log((await Promise.all(calls)).join());`;
  assert.equal(await runScript(dir, code), "1,SQLITE_ERROR,2");
});

test("sixteen shells work at once, and so do the program's files", async () => {
  using dir = tempDir();
  const code = `import { stat } from "node:fs/promises";
    const opening = Array.from({ length: 16 }, () => lib.Shell.create({ sqliteProgram: program }));
    const shells = await Promise.all(opening);
    await stat(program);
    console.log((await Promise.all(shells.map((db) => db.value("SELECT 1")))).join(""));`;
  const flags = ["--allow-run", "--allow-read", "--allow-env"];
  assert.equal(await runScript(dir, code, flags), "1".repeat(16));
});

test(
  "with --allow-run alone, a pool stays under the limit and a shell past it is refused",
  denoOnWindows,
  async () => {
    using dir = tempDir();
    const code = `const options = { sqliteProgram: program };
    const many = 4 * navigator.hardwareConcurrency;
    const pool = await lib.createPool("${dir.db}", { ...options, max: many });
    await Promise.all(Array.from({ length: many }, async () => {
      await using db = await pool.acquire();
      await new Promise((resolve) => setTimeout(resolve, 300));
      await db.value("SELECT 1");
    }));
    await pool.close();
    const opened = await Promise.allSettled(Array.from({ length: many }, () => lib.connect(":memory:", options)));
    await Deno.stat(program);
    await opened[0].value.close();
    await lib.connect(":memory:", options);
    console.log(opened.at(-1).reason.code, opened.at(-1).reason.message);`;
    const printed = await runScript(dir, code, ["--allow-run", "--allow-read"]);
    assert.match(printed, /^POOL_FULL .*--allow-env/);
  },
);

test("on Windows, a busy child ends when the program is killed", windowsOnly, async () => {
  using dir = tempDir();
  const code = `${CONNECT} db.value("${RUNAWAY}"); setTimeout(() => console.log(db.pid), 100);`;
  for (const flags of [["--allow-run"], ["--allow-run", "--allow-env"]]) {
    await using parent = spawnScript(scriptArgs(dir, code, flags));
    const pid = Number(await parent.line());
    assert(await isRunning(pid));
    parent.child.kill("SIGKILL");
    await eventually(async () => !await isRunning(pid));
  }
});

test("a path with a drive and no root is in that drive's current folder", windowsOnly, async () => {
  using dir = tempDir();
  const drive = dir.path.slice(0, 2);
  const code = `process.chdir("${dir.path}");
    for (const path of ["${drive}a%20#.db", "file:${drive.toLowerCase()}b.db"]) {
      await using db = await lib.connect(path, { sqliteProgram: program });
      await db.execute("CREATE TABLE t (a)");
    }`;
  using scripts = tempDir();
  await runScript(scripts, code, ["--allow-run", "--allow-read"]);
  assert.deepEqual(dir.list(), ["a%20#.db", "b.db"]);
});

test("a file on a network share opens by its path and by its URL", {
  ignore: !process.env.TEST_SHARE,
}, async () => {
  const path = `${process.env.TEST_SHARE}/${crypto.randomUUID()}.db`;
  await (await openWith("CREATE TABLE t AS SELECT 7", { databasePath: path })).close();
  assert(existsSync(path));
  for (
    const databasePath of [path.replaceAll("/", "\\"), `file:${path}`, new URL(`file:${path}`)]
  ) {
    await using db = await open({ databasePath, create: false });
    assert.equal(await db.value("SELECT * FROM t"), 7);
  }
  rmSync(path);
});
