import { copyFileSync, readFileSync, truncateSync, writeFileSync } from "node:fs";
import { copyFile, writeFile } from "node:fs/promises";
import { pathToFileURL } from "node:url";
import {
  assert,
  column,
  denoOnly,
  extension,
  open,
  openWith,
  Oracle,
  readText,
  rejects,
  runScript,
  tempDir,
  test,
  unixOnly,
  upTo,
  WINDOWS,
} from "../helpers.ts";

const AWKWARD = WINDOWS
  ? ["a b 'c' é😀", "-append", "#%41;"]
  : [`a b 'c' "d" \\n é😀`, "-append", "two\nlines;", "?mode=ro#%41"];

test("backup and restore work with any path", async () => {
  using dir = tempDir();
  await using db = await openWith(
    "CREATE TABLE t (a); INSERT INTO t (rowid, a) VALUES (7, 'kept')",
  );
  for (const name of AWKWARD) {
    await db.backup(`${dir.path}/${name}`);
    await db.execute("DELETE FROM t");
    await db.restore(pathToFileURL(`${dir.path}/${name}`));
    assert.deepEqual(await db.values("SELECT rowid, a FROM t"), [[7, "kept"]]);
  }
  assert.deepEqual(dir.list(), AWKWARD.toSorted());
});

test("a backup is a snapshot, while another process writes", async () => {
  using dir = tempDir();
  const options = { databasePath: dir.db, pragmas: { journal_mode: "WAL", synchronous: 0 } };
  await using db = await openWith(
    `CREATE TABLE t AS SELECT x, zeroblob(2000) FROM (${upTo(5000)})`,
    options,
  );
  await using writer = await open(options);
  let done = false;
  const writing = (async () => {
    while (!done) await writer.execute("UPDATE t SET x = x + 1 WHERE rowid IN (1, 5000)");
  })();
  await db.backup(`${dir.path}/copy.db`).finally(() => done = true);
  await writing;
  using copy = new Oracle(`${dir.path}/copy.db`);
  assert.deepEqual(copy.values("PRAGMA integrity_check"), [["ok"]]);
  assert.deepEqual(copy.values("SELECT max(x) - min(x) FROM t WHERE rowid IN (1, 5000)"), [[
    4999n,
  ]]);
});

test("a backup or restore that fails loses nothing", async () => {
  using dir = tempDir();
  await using db = await openWith("CREATE TABLE t AS SELECT 1 AS a");
  const text = "not a database ".repeat(99);
  await writeFile(`${dir.path}/notes`, text);
  await rejects(db.restore(dir.db), "SQLITE_CANTOPEN");
  await rejects(db.restore(`${dir.path}/notes`), "SQLITE_NOTADB");
  await rejects(db.restore(":memory:"), "TypeError");
  await rejects(db.backup(`${dir.path}/no/such.db`), "SQLITE_CANTOPEN");
  await rejects(db.backup(`${dir.path}/notes`), "SQLITE_NOTADB");
  await db.transaction(() => rejects(db.backup(dir.db), "SQLITE_ERROR", /within a transaction/));
  assert.deepEqual([dir.list(), await readText(`${dir.path}/notes`)], [["notes"], text]);
  assert.deepEqual([await db.value("SELECT a FROM t"), db.inTransaction], [1, false]);
});

test(
  "an extension loads from any path, and only with unsafe",
  { ignore: !extension("triple") },
  async () => {
    using dir = tempDir();
    const path = `${dir.path}/${AWKWARD[0]}.so`;
    await copyFile(extension("triple"), path);
    await using safe = await open();
    await rejects(safe.loadExtension(path), "SQLITE_AUTH", /unsafe/);
    await using db = await open({ unsafe: true });
    await rejects(db.loadExtension(`${dir.path}/missing`), "SQLITE_ERROR", /missing/);
    await rejects(db.loadExtension(path, "no_such_entry"), "SQLITE_ERROR", /no_such_entry/);
    await db.loadExtension(path, "add_triple");
    assert.equal(await db.value("SELECT triple(?)", [14]), 42);
  },
);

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

/** Its last page holds only the end of a blob, whose loss not even `integrity_check` would show. */
const BLOB = "CREATE TABLE t (n); INSERT INTO t VALUES (randomblob(20000))";

test("a file that was cut short is refused, and the data stays", async () => {
  using dir = tempDir();
  await using source = await openWith(BLOB, { pragmas: { encoding: "UTF-16le" } });
  await source.backup(dir.db);
  const image = readFileSync(dir.db);
  await using db = await openWith("CREATE TABLE t AS SELECT 'live' AS n");
  for (const length of [-1, -100, -512, -4096, -4097, 100, 50, 1, 0]) {
    writeFileSync(dir.db, image.subarray(0, length));
    await assert.rejects(db.restore(dir.db), { code: /^SQLITE_(CORRUPT|NOTADB)$/ }, `${length}`);
    assert.deepEqual(await column(db, "SELECT n FROM t"), ["live"]);
  }
});

test("a source's missing pages must be in its WAL", async () => {
  using dir = tempDir();
  await using source = await openWith(
    `${BLOB}; PRAGMA wal_checkpoint(TRUNCATE); CREATE TABLE later AS SELECT randomblob(9000) AS n`,
    { databasePath: dir.db, pragmas: { journal_mode: "WAL" } },
  );
  await using db = await open();
  await db.restore(dir.db);
  const both = "SELECT t.n, later.n FROM t, later";
  const cut = `${dir.path}/cut.db`;
  for (const missing of [100, 4096]) {
    writeFileSync(cut, readFileSync(dir.db).subarray(0, -missing));
    copyFileSync(`${dir.db}-wal`, `${cut}-wal`);
    await rejects(db.restore(cut), "SQLITE_CORRUPT", /end is missing/);
  }
  assert.deepEqual(await db.values(both), await source.values(both));
});

test("a cut file is found without permission to read, whatever its size", denoOnly, async () => {
  using dir = tempDir();
  await using source = await openWith(BLOB);
  for (const name of ["whole", "cut", "huge", "huge-cut"]) {
    await source.backup(`${dir.path}/${name}`);
  }
  const image = readFileSync(`${dir.path}/whole`);
  truncateSync(`${dir.path}/cut`, image.length - 512);
  // These take no room on the disk. SQLite ignores what lies past the last page.
  truncateSync(`${dir.path}/huge`, 2 ** 31);
  truncateSync(`${dir.path}/huge-cut`, 2 ** 31 - 100);
  const printed = await runScript(
    dir,
    `const db = await lib.Shell.create({ sqliteProgram: program });
    for (const name of ["whole", "cut", "huge", "huge-cut"]) {
      const restoring = db.restore(${JSON.stringify(dir.path)} + "/" + name);
      console.log(await restoring.then(() => "ok", (error) => error.code));
    }`,
  );
  assert.deepEqual(printed.split(/\s+/), ["ok", "SQLITE_CORRUPT", "ok", "SQLITE_CORRUPT"]);
});

test("without a temporary folder, serialize and restore say what to do", unixOnly, async () => {
  using dir = tempDir();
  const code = `const db = await lib.Shell.create({ sqliteProgram: program });
    const image = await db.serialize();
    process.env.TMPDIR = ${JSON.stringify(`${dir.path}/missing`)};
    for (const call of [() => db.serialize(), () => db.restore(image)]) {
      await call().catch((error) => console.log(error.code, /Set TMPDIR/.test(error.message)));
    }`;
  const flags = ["--allow-run", "--allow-read", "--allow-write", "--allow-env"];
  assert.equal(await runScript(dir, code, flags), "UNSUPPORTED true\nUNSUPPORTED true");
});
