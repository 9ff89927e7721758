import { mkdir, writeFile } from "node:fs/promises";
import { isAtLeast } from "../../src/runtime/versions.ts";
import {
  assert,
  can,
  column,
  DENO,
  ENDLESS,
  eventually,
  isRunning,
  kill,
  open,
  openWith,
  outcomes,
  programPath,
  range,
  readBytes,
  rejects,
  RUNAWAY,
  runScript,
  scriptArgs,
  sleep,
  spawnScript,
  tempDir,
  test,
  unixOnly,
  upTo,
  WINDOWS,
} from "../helpers.ts";

const CONNECT = "const db = await lib.Shell.create({ sqliteProgram: program });";

test("when the child is killed, every pending and later call rejects with the cause", async () => {
  await using db = await openWith("CREATE TABLE t (a)");
  const calls = [
    db.value(RUNAWAY),
    db.value("SELECT 1"),
    db.transaction(() => 1),
    db.query("SELECT 1"),
  ];
  kill(db.pid, "SIGKILL");
  await Promise.all(
    calls.map((call) => rejects(call, "EXITED", WINDOWS ? /exited with/ : /killed by SIGKILL/)),
  );
  await rejects(db.value("SELECT 1"), "EXITED");
  assert.equal(db.open, false);
});

test("a child that is killed while idle, or under a waiting iterator, is noticed", async () => {
  await using idle = await open();
  kill(idle.pid, "SIGKILL");
  await eventually(() => !idle.open);
  await using db = await openWith("CREATE TABLE t (a)");
  let timer;
  async function* fatal() {
    yield [1];
    kill(db.pid, "SIGKILL");
    await new Promise((resolve) => timer = setTimeout(resolve, 600_000));
  }
  await rejects(db.executeMany("INSERT INTO t VALUES (?)", fatal()), "EXITED");
  clearTimeout(timer);
});

test("a child that is killed in a row gives no part of that row", async () => {
  await using db = await open();
  const loop = async () => {
    for await (
      const { x, text } of db.query(`SELECT x, hex(zeroblob(100003)) AS text FROM (${ENDLESS})`)
    ) {
      assert.equal(text.length, 200_006);
      if (x === 1) kill(db.pid, "SIGKILL");
    }
  };
  await rejects(loop(), "EXITED");
});

test("a child that is killed around a commit leaves all of it or none", async () => {
  using dir = tempDir();
  let expected = [0];
  for (const delay of [0, 1, 2, 4, 8, 16]) {
    await using db = await openWith("CREATE TABLE IF NOT EXISTS t (x, pad)", {
      databasePath: dir.db,
    });
    const count = await db.value("SELECT count(*) FROM t");
    assert(expected.includes(count));
    assert.equal(await db.value("PRAGMA integrity_check"), "ok");
    const [result] = await outcomes([db.transaction(async () => {
      await db.execute(`INSERT INTO t SELECT x, randomblob(500) FROM (${upTo(3000)})`);
      sleep(delay).then(() => db.open && kill(db.pid, "SIGKILL"));
    })]);
    await eventually(() => !db.open);
    assert([undefined, "EXITED"].includes(result));
    expected = result === "EXITED" ? [count, count + 3000] : [count + 3000];
  }
});

test("a full database gives SQLITE_FULL, and keeps what was committed", async () => {
  using dir = tempDir();
  await using db = await openWith("CREATE TABLE t (a); INSERT INTO t VALUES (1)", {
    databasePath: dir.db,
    pragmas: { max_page_count: 10 },
  });
  const big = new Uint8Array(100_000);
  await rejects(db.execute("INSERT INTO t VALUES (?)", [big]), "SQLITE_FULL");
  const insert = (tx, a) => tx.value("INSERT INTO t VALUES (?)", [a]);
  await rejects(
    db.transaction((tx) => outcomes([2, big, 3].map((a) => insert(tx, a)))),
    "SQLITE_FULL",
  );
  assert.deepEqual([await column(db, "SELECT a FROM t"), db.inTransaction], [[1], false]);
});

test("a corrupt file gives SQLITE_CORRUPT", async () => {
  using dir = tempDir();
  await (await openWith(`CREATE TABLE t AS ${upTo(5000)}`, { databasePath: dir.db })).close();
  const bytes = await readBytes(dir.db);
  await writeFile(dir.db, bytes.fill(0xff, 4096 * 5, 4096 * 6));
  await using db = await open({ databasePath: dir.db });
  await rejects(db.all("SELECT * FROM t"), "SQLITE_CORRUPT");
  assert.equal(await db.value("SELECT x FROM t"), 1);
  await writeFile(dir.db, bytes.fill(0xff, 100, 4096));
  await rejects(open({ databasePath: dir.db }), "SQLITE_CORRUPT");
});

test("another process's lock is waited for, up to busyTimeout", async () => {
  using dir = tempDir();
  await using impatient = await openWith("CREATE TABLE t (a)", {
    databasePath: dir.db,
    busyTimeout: 20,
  });
  await using patient = await open({ databasePath: dir.db, busyTimeout: 30_000 });
  await using holder = await openWith("BEGIN EXCLUSIVE", { databasePath: dir.db });
  const waiting = patient.execute("INSERT INTO t VALUES (1)");
  await rejects(impatient.execute("INSERT INTO t VALUES (2)"), "SQLITE_BUSY", "database is locked");
  await rejects(open({ databasePath: dir.db, busyTimeout: 20 }), "SQLITE_BUSY");
  await holder.execute("COMMIT");
  assert.equal((await waiting).changes, 1);
  // A reader keeps a commit from getting its lock.
  await holder.execute("BEGIN; SELECT * FROM t");
  await rejects(impatient.transaction((tx) => tx.execute("DELETE FROM t")), "SQLITE_BUSY");
  assert.equal(impatient.inTransaction, false);
});

test(
  "a program that is missing, is no sqlite3, or never answers is reported",
  unixOnly,
  async () => {
    using dir = tempDir();
    const version = 'if [ "$1" = --version ]; then echo 3.7.17 2013-05-20; exit; fi';
    const opening = (body) =>
      open({ sqliteProgram: dir.script(crypto.randomUUID(), `${version}\n${body}`) });
    await Promise.all([
      rejects(open({ sqliteProgram: `${dir.path}/none` }), "NOT_FOUND", /none/),
      rejects(
        opening("echo 'unknown option: -json' >&2; exit 1"),
        "UNSUPPORTED",
        /3\.7\.17.*-json/,
      ),
      rejects(opening("exec sleep 60"), "UNSUPPORTED", /did not answer/),
    ]);
  },
);

/** A real CLI whose output goes through `sed`. No real one misprints like this. */
const mangled = (dir, script) =>
  dir.script("mangled", `'${programPath}' "$@" | sed -u '${script}'`);

test("a CLI that prints inexactly in every mode is unsupported", {
  ignore: unixOnly.ignore || can.report,
}, async () => {
  using dir = tempDir();
  const sqliteProgram = mangled(dir, "s/9007199254740993/9007199254740992/g");
  await rejects(open({ sqliteProgram }), "UNSUPPORTED", /version 3\.\d+.*exact/);
});

test("output that is no row closes the shell with PROTOCOL", unixOnly, async () => {
  using dir = tempDir();
  await using db = await open({ sqliteProgram: mangled(dir, "s/424242/garbage/") });
  assert.deepEqual(await outcomes([db.value("SELECT 424242 AS a"), db.value("SELECT 1")]), [
    "PROTOCOL",
    "PROTOCOL",
  ]);
});

test("~/.sqliterc has no effect, and no history is written", async () => {
  using dir = tempDir();
  using home = tempDir();
  await mkdir(`${home.path}/sqlite3`);
  for (const file of [".sqliterc", "sqlite3/sqliterc"]) {
    await writeFile(`${home.path}/${file}`, "CREATE TABLE rc (a);\n.timer on\n");
  }
  const code =
    `${CONNECT} console.log(await db.value("SELECT count(*) FROM sqlite_master")); await db.close();`;
  const env = { HOME: home.path, XDG_CONFIG_HOME: home.path, XDG_STATE_HOME: home.path };
  assert.equal(await runScript(dir, code, undefined, "shell.ts", env), "0");
  assert.deepEqual(home.list().filter((name) => name !== ".bun"), [".sqliterc", "sqlite3"]);
});

const ENDINGS = {
  "forgets close()": 'await db.value("SELECT 1");',
  "leaves a stream unread": `await db.query("${ENDLESS}")[Symbol.asyncIterator]().next();`,
  "exits while a statement runs": `db.value("${RUNAWAY}"); setTimeout(() => process.exit(0), 50);`,
  "forgets a pool": 'await (await lib.Pool.create({ sqliteProgram: program })).value("SELECT 1");',
};

for (const [name, ending] of Object.entries(ENDINGS)) {
  test(`a script that ${name} ends, and leaves no process`, async () => {
    using dir = tempDir();
    const pid = Number(await runScript(dir, `${CONNECT} console.log(db.pid); ${ending}`));
    await eventually(async () => !await isRunning(pid));
  });
}

/** Other runtimes, and Deno 2.4, stop a Worker without ending its children. */
const endsWorkers = { ignore: !DENO || !isAtLeast(Deno.version.deno, 2, 9) };

const WORKER_ENDINGS = {
  "is terminated": [RUNAWAY, "worker.terminate()"],
  "is stopped by an uncaught error": [RUNAWAY, "throw new Error()"],
  "is stopped by exit() in a statement that prints": [ENDLESS, "process.exit(0)"],
  "is stopped by exit() in a silent statement": [RUNAWAY, "process.exit(0)"],
};

for (const [name, [sql, ending]] of Object.entries(WORKER_ENDINGS)) {
  test(`a Worker that ${name} leaves no process`, endsWorkers, async () => {
    using dir = tempDir();
    const code = `if (self.name === "worker") {
      ${CONNECT}
      db.all("${sql}");
      setTimeout(() => postMessage(db.pid), 50);
    } else {
      const worker = new Worker(import.meta.url, { type: "module", name: "worker" });
      worker.onmessage = ({ data }) => { console.log(String(data)); ${ending}; };
    }`;
    const args = scriptArgs(dir, code, ["--allow-run", "--allow-read"]);
    await using parent = spawnScript(args, { stderr: "null" });
    const pid = Number(await parent.line());
    assert(pid > 0);
    await eventually(async () => !await isRunning(pid));
  });
}

test("a script that ends with calls not awaited still runs them", async () => {
  using dir = tempDir();
  const code = `const db = await lib.connect(${JSON.stringify(dir.db)}, { sqliteProgram: program });
    db.execute("CREATE TABLE t (a UNIQUE)");
    for (const a of [1, 1, 2]) db.execute("INSERT INTO t VALUES (?)", [a]).catch(() => {});
    db.query("UPDATE t SET a = a + 10 RETURNING zeroblob(1000000)");`;
  await runScript(dir, code);
  await using db = await open({ databasePath: dir.db });
  assert.deepEqual(await column(db, "SELECT a FROM t"), [11, 12]);
});

test("when the parent is killed, the child ends as soon as it reads or writes", async () => {
  using dir = tempDir();
  for (const sql of ["SELECT 1", ENDLESS, `SELECT count(*) FROM (${upTo(2_000_000)})`]) {
    const code =
      `${CONNECT} db.all("${sql}"); setTimeout(() => console.log(db.pid), 20); setInterval(() => {}, 99);`;
    await using parent = spawnScript(scriptArgs(dir, code));
    const pid = Number(await parent.line());
    parent.child.kill("SIGKILL");
    await eventually(async () => !await isRunning(pid));
  }
});

test(
  "Ctrl-C does not reach the child, so an application can shut down cleanly",
  unixOnly,
  async () => {
    using dir = tempDir();
    const code = `${CONNECT}
    const interrupted = new Promise((resolve) => process.on("SIGINT", resolve));
    const alive = setInterval(() => {}, 99);
    console.log("ready");
    await interrupted;
    console.log(await db.value("SELECT 'still here'").catch((error) => error.code));
    await db.close();
    clearInterval(alive);`;
    await using app = spawnScript(scriptArgs(dir, code), { detached: true });
    await app.line();
    // A terminal signals the whole process group.
    for (const _ of range(3)) kill(-app.child.pid, "SIGINT");
    assert.equal(await app.line(), "still here");
  },
);
