/** The CLI that the package holds, started by hand. These are skipped on any other. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import process from "node:process";
import { ignoresSigterm, targetsFor } from "../../src/binary/packaged.ts";
import { start } from "../../src/cli/handshake.ts";
import { toSettings } from "../../src/connection/settings.ts";
import { runtime } from "../../src/runtime/mod.ts";
import {
  assert,
  can,
  eventually,
  extension,
  isRunning,
  kill,
  open,
  programPath,
  RUNAWAY,
  scriptArgs,
  sleep,
  spawnScript,
  tempDir,
  test,
  upTo,
} from "../helpers.ts";

const packagedOnly = { ignore: !ignoresSigterm(programPath) };

test("each Linux tries the build for its own C library first, and other systems have one or none", () => {
  const targets = (os, arch, env?) => targetsFor({ os, arch, env });
  assert.deepEqual(targets("linux", "x86_64", "gnu"), ["x64-glibc", "x64-musl"]);
  assert.deepEqual(targets("linux", "aarch64", "musl"), ["arm64-musl", "arm64-glibc"]);
  assert.deepEqual([targets("darwin", "aarch64"), targets("windows", "x86_64")], [["arm64-macos"], [
    "x64-windows",
  ]]);
  assert.deepEqual(targets("linux", "s390x"), []);
});

test("only a file that is named as a packaged CLI is taken for one", () => {
  const name = "sqlite3-packaged-linux-arm64-musl";
  const programs = [`/a/${name}`, name, "sqlite3", `/${name}/sqlite3`, `/a/my-${name}`];
  assert.deepEqual(programs.map(ignoresSigterm), [true, true, false, false, false]);
});

test(
  "the packaged CLI has zlib and sorts on threads, as the official build does",
  packagedOnly,
  async () => {
    await using db = await open({ unsafe: true, pragmas: { threads: 2, cache_size: 10 } });
    const roundTrip = "SELECT length(z) < 100, length(sqlar_uncompress(z, 9999)) " +
      "FROM (SELECT sqlar_compress(zeroblob(9999)) AS z)";
    assert.deepEqual(await db.values(roundTrip), [[1, 9999]]);
    assert.equal(await db.value("PRAGMA threads"), 2);
    await db.execute(`CREATE TABLE t AS SELECT printf('%0200d', x) AS a FROM (${upTo(20_000)});
    CREATE INDEX sorted ON t (a DESC)`);
    assert.equal(await db.value("PRAGMA integrity_check"), "ok");
  },
);

test("the packaged CLI has geopoly and soundex", packagedOnly, async () => {
  await using db = await open();
  await db.execute(`CREATE VIRTUAL TABLE shapes USING geopoly();
    INSERT INTO shapes (_shape) VALUES ('[[0,0],[2,0],[2,2],[0,2],[0,0]]')`);
  const sql = "SELECT geopoly_area(_shape), soundex('Robert') FROM shapes";
  assert.deepEqual(await db.values(sql), [[4, "R163"]]);
});

test("the packaged CLI loads an extension", packagedOnly, async () => {
  await using db = await open({
    extensions: [{ path: extension("triple"), entryPoint: "add_triple" }],
  });
  assert.equal(await db.value("SELECT triple(14)"), 42);
});

test(
  "the packaged CLI ignores SIGTERM only when the library has started it",
  packagedOnly,
  async () => {
    for (const [parent, ending] of [[`${process.pid}`, [0, null]], ["", [null, "SIGTERM"]]]) {
      const env = { ...process.env, SQLITE_SHELL_PARENT: parent };
      const child = spawn(programPath, [], { env, stdio: ["pipe", "pipe", "inherit"] });
      const closed = once(child, "close");
      child.stdin.write("SELECT 1;\n");
      await once(child.stdout, "data");
      kill(child.pid, "SIGTERM");
      child.stdin.on("error", () => {}).end();
      const status = await closed;
      // Deno 2.4 reports a signal as a shell would, by a code.
      assert.deepEqual(status[0] === 128 + 15 ? [null, "SIGTERM"] : status, ending);
    }
  },
);

/** Code that starts the CLI on `args`, gives it `sql`, and prints its pid once it answers. */
const starting = (args, sql) => `
  const { spawn } = await import("node:child_process");
  const child = spawn(${JSON.stringify(programPath)}, ${JSON.stringify(args)}, {
    env: { SQLITE_SHELL_PARENT: "1" }, stdio: ["pipe", "pipe", "ignore"], detached: true });
  child.stdin.write(${JSON.stringify(sql)});
  child.stdout.once("data", () => console.log(String(child.pid)));`;

const FLAGS = ["--allow-run", "--allow-env", "--allow-read"];

test("a busy CLI ends with its parent, and an idle one checkpoints", packagedOnly, async () => {
  using dir = tempDir();
  const write = "CREATE TABLE t (a);\nPRAGMA journal_mode = WAL; INSERT INTO t VALUES (1);\n";
  const code = `{ ${starting([], `SELECT 1;\n${RUNAWAY};\n`)} }
    { ${starting([dir.db], write)} }`;
  await using parent = spawnScript(scriptArgs(dir, code, FLAGS));
  const pids = [parseInt(await parent.line()), parseInt(await parent.line())];
  try {
    await eventually(() => dir.list().includes("test.db-wal"));
    parent.child.kill("SIGKILL");
    for (const pid of pids) await eventually(async () => !await isRunning(pid));
    assert.deepEqual(dir.list().filter((name) => name.startsWith("test.db")), ["test.db"]);
  } finally {
    for (const pid of pids) if (await isRunning(pid)) kill(pid);
  }
});

test("the signal of a thread's end, as of a Worker's, ends no CLI", packagedOnly, async () => {
  const env = { ...process.env, SQLITE_SHELL_PARENT: `${process.pid}` };
  const child = spawn(programPath, [], { env, stdio: ["pipe", "pipe", "inherit"] });
  const closed = once(child, "close");
  child.stdin.write("SELECT 1;\n");
  await once(child.stdout, "data");
  kill(child.pid, "SIGUSR2");
  // Longer than an orphan has left.
  await sleep(2500);
  let printed = "";
  child.stdout.on("data", (text) => printed += text);
  child.stdin.on("error", () => {}).end("SELECT 2;\n");
  assert.deepEqual([await closed, printed], [[0, null], "2\n"]);
});

// Too large a size would let the rest of a flight run after an error, starting in mid-statement.
test(
  "the input buffer is measured right when output comes in lumps",
  { ignore: !can.nest },
  async () => {
    const { spawn } = runtime;
    runtime.spawn = (program, args, env, to, ...rest) => {
      let held = [];
      const release = () => to.stdout(Uint8Array.from(held.splice(0)));
      const stdout = (bytes) => {
        if (held.length === 0) setTimeout(release, 50);
        held = [...held, ...bytes];
      };
      return spawn(program, args, env, { ...to, stdout }, ...rest);
    };
    try {
      const { terminal } = await start(toSettings({ sqliteProgram: programPath }));
      await terminal.quit();
      await sleep(60);
      assert.equal(terminal.inputBuffer, 4096);
    } finally {
      runtime.spawn = spawn;
    }
  },
);

test(
  "safe mode stops an edit() that another process has planted",
  packagedOnly,
  async () => {
    using dir = tempDir();
    const editor = dir.script("editor", `: > '${dir.path}/ran'`);
    for (const runs of [false, true]) {
      const databasePath = `${dir.path}/${runs}.db`;
      await using db = await open({ databasePath, unsafe: runs });
      await using other = await open({ databasePath, unsafe: true });
      await other.execute(`CREATE TABLE t (a CHECK (edit(a, '${editor}') NOTNULL))`);
      const insert = db.execute("INSERT INTO t VALUES ('x')");
      await (runs ? insert : assert.rejects(insert, /EDITOR returned non-zero/));
      assert.equal(dir.list().includes("ran"), runs);
    }
  },
);
