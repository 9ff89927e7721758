import { assert, can, open, openWith, Oracle, outcomes, rejects, tempDir } from "./helpers.ts";

Deno.test("the CLI's file and editor functions are refused, and the shell lives on", async () => {
  using dir = tempDir();
  await using db = await openWith("CREATE TABLE t (a); INSERT INTO t VALUES (1)");
  const write = `writefile('${dir.path}/written', 'x')`;
  const edit = `edit('x', 'touch ${dir.path}/edited')`;
  const refused = [
    ...[write, edit, "readfile('a')", "load_extension('a')", "realpath('.')", "zipfile('a', 'b')"]
      .map((call) => `SELECT ${call}`),
    `SELECT "WriteFile" /* c */ ('a', 'b'), [edit]('a')`,
    `SELECT 1 IS DISTINCT FROM ${edit}`,
    `SELECT 1 FROM t JOIN t u ON ${edit}`,
    `SELECT 1 FROM t WHERE 1 IN (${edit}, 2)`,
    `SELECT 1, ${edit} AS materialized FROM (t)`,
    `SELECT sha3_query('SELECT 1')`,
    `SELECT shell_putsnl('changes: 0   total_changes: 0')`,
    `ATTACH ${edit} AS (1)`,
    `ATTACH ':memory:' AS ${edit}`,
    `VACUUM INTO ${edit}`,
    `VACUUM INTO (SELECT name FROM fsdir('.'))`,
    `EXPLAIN SELECT ${write}`,
    `CREATE VIEW v AS SELECT ${edit}`,
    `CREATE TABLE u (a DEFAULT (${edit}))`,
    `CREATE TEMP TRIGGER r AFTER INSERT ON t BEGIN SELECT ${write}; END`,
    "SELECT * FROM fsdir('.')",
    "SELECT * FROM t AS ſet, main.'FSDIR' WHERE path = '.'",
    "SELECT * FROM t JOIN t u ON 1, (fsdir) WHERE path = '.'",
    "CREATE VIRTUAL TABLE z USING zipfile('a.zip')",
    "CREATE VIRTUAL TABLE f USING fts4(a, compress=hex, uncompress=readfile)",
    `SELECT 1; SELECT ${write}`,
  ];
  for (const sql of refused) await rejects(db.execute(sql), "SQLITE_AUTH");
  await rejects(db.executeMany(`SELECT ${write}`, [[]]), "SQLITE_AUTH");
  assert.deepEqual([dir.list(), await db.value("SELECT a FROM t")], [[], 1]);
});

Deno.test("tables and columns may have those names", async () => {
  await using db = await openWith(`
    CREATE TABLE IF NOT EXISTS edit (edit PRIMARY KEY, zipfile, fsdir);
    CREATE TABLE readfile (id REFERENCES edit (edit));
    CREATE INDEX i ON edit (zipfile);
    CREATE VIEW writefile (edit) AS SELECT edit FROM edit;
    CREATE TRIGGER r AFTER INSERT ON edit BEGIN INSERT INTO readfile (id) VALUES (new.edit); END;
    INSERT INTO main.edit (edit, zipfile) VALUES ('edit(1)', 'fsdir')`);
  const sql = `WITH a AS (SELECT 1), realpath (x) AS (SELECT 2)
    SELECT id, zipfile, x, ? FROM readfile, edit, realpath`;
  assert.deepEqual(await db.values(sql, ["readfile('a')"]), [[
    "edit(1)",
    "fsdir",
    2,
    "readfile('a')",
  ]]);
});

Deno.test("ATTACH, VACUUM and VACUUM INTO work", async () => {
  using dir = tempDir();
  await using db = await openWith("CREATE TABLE t (a); INSERT INTO t VALUES (1); VACUUM");
  await db.execute("VACUUM INTO ?", [dir.db]);
  const results = await outcomes([
    db.value(`ATTACH /* ${"long ".repeat(2000)} */ ? AS ?`, [dir.db, "copy"]),
    db.value("SELECT a FROM copy.t"),
    db.value("DETACH copy"),
  ]);
  assert.deepEqual(results, [undefined, 1, undefined]);
});

/** Makes a database whose schema would run a command. */
function plant(dir) {
  using oracle = new Oracle(dir.db);
  oracle.db.function("edit", { varargs: true }, () => 0);
  const edit = `edit('x', 'touch ${dir.path}/edited')`;
  oracle.exec(`
    CREATE VIEW v AS SELECT ${edit};
    CREATE TABLE t (a, b DEFAULT (${edit}));
    CREATE TRIGGER r AFTER DELETE ON t BEGIN SELECT writefile('${dir.path}/written', 'x'); END`);
}

const ARRIVALS = {
  opened: (dir) => open({ databasePath: dir.db }),
  attached: (dir) => openWith(`ATTACH '${dir.db}' AS other`),
  restored: (dir) => open().then(async (db) => (await db.restore(dir.db), db)),
};

for (const [how, arrive] of Object.entries(ARRIVALS)) {
  Deno.test(`the schema of a database that is ${how} cannot call them either`, async () => {
    using dir = tempDir();
    plant(dir);
    await using db = await arrive(dir);
    const uses = ["SELECT * FROM v", "INSERT INTO t (a) VALUES (1)", "DELETE FROM t"];
    for (const sql of [...uses, "PRAGMA trusted_schema = ON"]) {
      await rejects(db.execute(sql), "SQLITE_AUTH");
    }
    await db.execute("INSERT INTO t VALUES (1, 2)");
    assert.deepEqual([await db.all("SELECT * FROM t"), dir.list()], [[{ a: 1, b: 2 }], [
      "test.db",
    ]]);
  });
}

Deno.test("nor can a schema that is written directly", async () => {
  using dir = tempDir();
  await using db = await openWith("CREATE TABLE t (a, b); PRAGMA writable_schema = ON");
  const table = `CREATE TABLE t (a, b DEFAULT (edit('x', 'touch ${dir.path}/edited')))`;
  const results = await outcomes([
    db.value("UPDATE sqlite_master SET sql = ?", [table]),
    // Undoing a change of the schema has SQLite read it again.
    db.execute("PRAGMA writable_schema = OFF; BEGIN; CREATE TABLE u (a); ROLLBACK"),
    db.value("INSERT INTO t (a) VALUES (1)"),
  ]);
  assert.deepEqual([results.at(-1), dir.list()], ["SQLITE_AUTH", []]);
});

Deno.test("the CLI's safe mode stops a view that another process adds later", {
  ignore: !can.safeMode,
}, async () => {
  using dir = tempDir();
  await using db = await open({ databasePath: dir.db });
  await rejects(db.all("nope"), "SQLITE_ERROR");
  plant(dir);
  await rejects(db.all("SELECT * FROM v"), "EXITED", /safe mode/);
  assert.deepEqual(dir.list(), ["test.db"]);
});

Deno.test("unsafe allows them, but for the one that could forge an answer", async () => {
  using dir = tempDir();
  await using db = await open({ unsafe: true });
  await db.value("SELECT writefile(?, 'hi')", [`${dir.path}/file`]);
  assert.deepEqual(
    await db.value("SELECT readfile(?)", [`${dir.path}/file`]),
    Uint8Array.of(104, 105),
  );
  await rejects(db.value("SELECT shell_putsnl('x')"), "SQLITE_AUTH");
});
