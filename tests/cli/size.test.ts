import {
  assert,
  exec,
  execPath,
  open,
  openWith,
  random,
  range,
  rejects,
  scriptArgs,
  tempDir,
  test,
  unixOnly,
} from "../helpers.ts";

const MB = 1_000_000;

test("a 100 MB blob round-trips", async () => {
  await using db = await openWith("CREATE TABLE t (v)");
  const next = random(1);
  const blob = new Uint8Array(Uint32Array.from({ length: 25 * MB }, () => next() * 2 ** 32).buffer);
  await db.execute("INSERT INTO t VALUES (?)", [blob]);
  assert.equal(Buffer.compare(await db.value("SELECT v FROM t"), blob), 0);
});

test("a 100 MB text of many lines round-trips", async () => {
  await using db = await openWith("CREATE TABLE t (v)");
  const text = 'A line; it\'s one of two million, with \\ and "".\r\n'.padStart(50).repeat(2 * MB);
  await db.execute("INSERT INTO t VALUES (?)", [text]);
  assert(await db.value("SELECT v FROM t") === text);
});

test("2,000 columns and 32,766 parameters work", async () => {
  await using db = await openWith(`CREATE TABLE t (${range(2000).map((i) => `c${i}`)})`);
  const marks = (n) => range(n).map(() => "?");
  await db.executeMany(`INSERT INTO t VALUES (${marks(2000)})`, [range(2000), range(2000)]);
  assert.deepEqual((await db.all("SELECT * FROM t")).map(Object.values), [
    range(2000),
    range(2000),
  ]);
  assert.equal(await db.value(`SELECT 32765 IN (${marks(32_766)})`, range(32_766)), 1);
  const sum = `SELECT sum(column1) FROM (VALUES ${marks(32_766).map((mark) => `(${mark})`)})`;
  assert.equal(await (await db.prepare(sum)).value(range(32_766)), (32_765 * 32_766) / 2);
});

test("a script of 200,000 statements loads", async () => {
  await using db = await openWith("CREATE TABLE t (n, s)");
  const inserts = range(200_000).map((n) => `INSERT INTO t VALUES (${n}, 'a;b');`);
  await db.execute(`BEGIN;\n${inserts.join("\n")}\nCOMMIT;`);
  assert.deepEqual(await db.values("SELECT count(*), max(n) FROM t"), [[200_000, 199_999]]);
});

test("a value or statement past the limit is SQLITE_TOOBIG on the way in", async () => {
  await using db = await open();
  await rejects(
    db.value("SELECT ?", [new Uint8Array(200 * MB + 1)]),
    "SQLITE_TOOBIG",
    /\?1.*200 MB/,
  );
  await rejects(db.value("SELECT ?", ["é".repeat(100 * MB + 1)]), "SQLITE_TOOBIG");
  await rejects(db.value("SELECT ?1, ?1, ?1, ?1, ?1, ?1", ["a".repeat(90 * MB)]), "SQLITE_TOOBIG");
  assert.equal(await db.value("SELECT 1"), 1);
});

test(
  "a row past the limit is SQLITE_TOOBIG on the way out, under a memory cap",
  unixOnly,
  async () => {
    using dir = tempDir();
    const code = `await using db = await lib.Shell.create({ sqliteProgram: program });
    for (const sql of ["SELECT zeroblob(900000000)", "VALUES (1), (zeroblob(260000000)), (2)", "SELECT 1"]) {
      console.log(await db.values(sql).then(String, (error) => error.code));
    }`;
    const flags = ["--allow-run", "--v8-flags=--max-old-space-size=64"];
    const capped = ["-c", 'ulimit -d 2000000; exec "$0" "$@"', execPath];
    const { stdout, stderr } = await exec("sh", [...capped, ...scriptArgs(dir, code, flags)]);
    assert.equal(stdout + stderr, "SQLITE_TOOBIG\nSQLITE_TOOBIG\n1\n");
  },
);
