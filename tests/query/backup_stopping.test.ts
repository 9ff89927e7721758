import { renameSync, statSync } from "node:fs";
import { runtime } from "../../src/runtime/mod.ts";
import {
  assert,
  column,
  denoOnly,
  eventually,
  kill,
  open,
  openWith,
  rejects,
  runScript,
  shellsOn,
  sleep,
  tempDir,
  test,
  unixOnly,
  upTo,
} from "../helpers.ts";

const LARGE = `CREATE TABLE t AS SELECT 'new' AS n, zeroblob(1e6) FROM (${upTo(40)})`;
const QUICK = { synchronous: 0 };
const sizeOf = (path) => statSync(path, { throwIfNoEntry: false })?.size ?? 0;

/**
 * Starts a backup, and lets the process that copies go on in tiny steps until it has written a part.
 * That process stays frozen, so the tests do not depend on how long a copy takes.
 */
async function frozenBackup(db, path, options = {}, growing = [path, `${path}-wal`]) {
  const { spawn } = runtime;
  let pid = db.pid;
  runtime.spawn = (...args) => {
    const child = spawn(...args);
    pid = child.pid;
    return child;
  };
  const { promise: started, resolve } = Promise.withResolvers();
  const reports = [];
  const onProgress = (progress) => reports.push(progress) === 1 && resolve(kill(pid, "SIGSTOP"));
  const done = db.backup(path, { ...options, onProgress });
  await Promise.race([started, done]).finally(() => runtime.spawn = spawn);
  while (Math.max(...growing.map(sizeOf)) < 100_000) {
    kill(pid, "SIGCONT");
    kill(pid, "SIGSTOP");
    await sleep(1);
  }
  return { done, reports, pid };
}

async function contentsOf(path) {
  await using db = await open({ databasePath: path, create: false });
  return [...await column(db, "SELECT DISTINCT n FROM t"), await db.value("PRAGMA quick_check")];
}

test("a backup that is stopped midway leaves what was at its path", unixOnly, async () => {
  using dir = tempDir();
  await using db = await openWith(LARGE, { databasePath: dir.db, pragmas: QUICK });
  await db.execute("CREATE TEMP TABLE mine (a)");
  for (const journal_mode of ["delete", "wal"]) {
    const databasePath = `${dir.path}/${journal_mode}`;
    const options = { databasePath, pragmas: { journal_mode } };
    await (await openWith("CREATE TABLE t AS SELECT 'old' AS n", options)).close();
  }
  for (const name of ["delete", "wal", "missing"]) {
    const controller = new AbortController();
    const { done } = await frozenBackup(db, `${dir.path}/${name}`, { signal: controller.signal });
    controller.abort();
    await assert.rejects(done, (error) => error === controller.signal.reason);
    assert.deepEqual(dir.list(), ["delete", "test.db", "wal"]);
  }
  for (const name of ["delete", "wal"]) {
    assert.deepEqual(await contentsOf(`${dir.path}/${name}`), ["old", "ok"]);
  }
  await rejects(db.backup(`${dir.path}/late`, { timeout: 0 }), "SQLITE_INTERRUPT", /after 0 ms/);
  assert.deepEqual([await db.all("SELECT * FROM mine"), dir.list().length], [[], 3]);
  assert.deepEqual(await shellsOn(dir.path), [db.pid]);

  // Once pages go from the WAL to the file, the copy has been committed, and the backup says so.
  const [controller, path] = [new AbortController(), `${dir.path}/wal`];
  const { done } = await frozenBackup(db, path, { signal: controller.signal }, [path]);
  controller.abort();
  await done;
  assert.deepEqual(await contentsOf(path), ["new", "ok"]);
});

test("a backup reports its progress, and close with a timeout ends it", unixOnly, async () => {
  using dir = tempDir();
  const db = await openWith(LARGE);
  const { done, reports, pid } = await frozenBackup(db, dir.db);
  await eventually(() => reports.length > 1);
  kill(pid, "SIGCONT");
  await done;
  const total = sizeOf(dir.db);
  assert.deepEqual([reports[0], reports.at(-1)], [{ copied: 0, total }, { copied: total, total }]);
  assert(
    reports.length > 2 && reports.every(({ copied }, i) => !i || copied > reports[i - 1].copied),
  );

  const second = await frozenBackup(db, `${dir.path}/second`);
  await Promise.all([db.close({ timeout: 1 }), rejects(second.done, "SQLITE_INTERRUPT", /close/)]);
  assert.deepEqual(dir.list(), ["test.db"]);
});

test(
  "a backup with a signal copies the shell's own database, wherever that is",
  unixOnly,
  async () => {
    using dir = tempDir();
    const options = {
      signal: new AbortController().signal,
      onProgress: () => assert.fail("ignored"),
    };
    const own = "CREATE TABLE t AS SELECT 'own' AS n";
    await using memory = await openWith(own);
    await using moved = await openWith(own, { databasePath: dir.db });
    await using locked = await openWith(own, {
      databasePath: `${dir.path}/locked`,
      pragmas: { locking_mode: "exclusive" },
      busyTimeout: Infinity,
    });
    await using plain = await openWith(own, { databasePath: `${dir.path}/a?b#c`, create: true });
    renameSync(dir.db, `${dir.path}/moved`);
    await (await openWith("CREATE TABLE t AS SELECT 'other' AS n", { databasePath: dir.db }))
      .close();
    for (const [i, db] of [memory, moved, locked, plain].entries()) {
      await db.backup(`${dir.path}/${i}`, options);
      assert.deepEqual(await contentsOf(`${dir.path}/${i}`), ["own", "ok"]);
    }
    await rejects(memory.backup(dir.db, { onProgress: 1 }), "TypeError");
    await rejects(memory.backup(`${dir.path}/no/a`), "SQLITE_CANTOPEN", /no does not exist/);
  },
);

test("a backup's options need no permission but to run", denoOnly, async () => {
  using dir = tempDir();
  const printed = await runScript(
    dir,
    `const databasePath = ${JSON.stringify(dir.db)};
    const db = await lib.Shell.create({ sqliteProgram: program, databasePath });
    await db.execute("CREATE TABLE t (a)");
    const onProgress = ({ copied, total }) => console.log(copied, total);
    await db.backup(databasePath + "2", { timeout: 60_000, onProgress });`,
  );
  assert.equal(printed, "0 8192\n8192 8192");
});
