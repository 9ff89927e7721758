import {
  assert,
  can,
  column,
  open,
  openWith,
  Oracle,
  outcomes,
  rejects,
  tempDir,
  test,
} from "../helpers.ts";

const modules = await (async () => {
  await using db = await open({ unsafe: true });
  return await column(db, "PRAGMA module_list");
})();

test("the CLI's file and editor functions are refused, and the shell lives on", async () => {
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

test("tables that compile their argument as SQL are refused, and the shell lives on", async () => {
  await using db = await open();
  const uses = [
    ...["bytecode", "tables_used"].flatMap((table) => [
      `SELECT * FROM ${table}(?)`,
      `SELECT * FROM main."${table.toUpperCase()}" /* c */ (?)`,
      `SELECT * FROM ${table} b WHERE b.[stmt] = ?`,
      `SELECT * FROM (SELECT ? AS 'stmt') JOIN ${table} USING ('stmt')`,
      `SELECT 1 IN ${table}(?)`,
    ]),
    "SELECT * FROM sqlite_dbdata(? || '()')",
    "SELECT * FROM sqlite_dbptr WHERE schema = ? || '()'",
  ];
  for (const sql of uses) await rejects(db.all(sql, ["SELECT edit('x')"]), "SQLITE_AUTH");
  await rejects(db.execute("CREATE VIEW v AS SELECT stmt AS s FROM bytecode"), "SQLITE_AUTH");
  assert.equal(await db.value("SELECT 1"), 1);
});

test("a table of one's own may be called bytecode or tables_used", async () => {
  await using db = await openWith(`
    CREATE TABLE bytecode (a);
    CREATE TABLE tables_used (b);
    INSERT INTO bytecode (a) VALUES (1);
    INSERT INTO main.tables_used (b) VALUES (2)`);
  assert.deepEqual(await db.values("SELECT * FROM bytecode, tables_used"), [[1, 2]]);
});

test("a full-text index may be on a table or column with such a name", {
  ignore: !can.fts5,
}, async () => {
  using dir = tempDir();
  const schema = `
    CREATE TABLE edit (readfile INTEGER PRIMARY KEY, b);
    CREATE VIRTUAL TABLE f USING fts5(b, content='edit', content_rowid=readfile);
    INSERT INTO edit VALUES (7, 'word');
    INSERT INTO f (f) VALUES ('rebuild')`;
  await (await openWith(schema, { databasePath: dir.db })).close();
  await using db = await open({ databasePath: dir.db });
  assert.deepEqual(await db.values("SELECT rowid, b FROM f('word')"), [[7, "word"]]);
  assert.equal(await db.value("PRAGMA trusted_schema"), 1);
  await rejects(db.execute("CREATE VIRTUAL TABLE g USING fts5(name, cont=fsdir)"), "SQLITE_AUTH");
});

test("tables and columns may have those names", async () => {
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

test("ATTACH, VACUUM and VACUUM INTO work", async () => {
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
  test(`the schema of a database that is ${how} cannot call them either`, async () => {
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

for (const [how, arrive] of Object.entries(ARRIVALS)) {
  test(`the schema of a database that is ${how} cannot compile SQL`, {
    ignore: !modules.includes("bytecode"),
  }, async () => {
    using dir = tempDir();
    await (await openWith(
      `CREATE VIEW b AS SELECT * FROM bytecode('PRAGMA foreign_keys = OFF');
      CREATE VIEW u AS SELECT * FROM tables_used WHERE stmt = 'SELECT ed' || 'it(1)'`,
      { databasePath: dir.db, unsafe: true },
    )).close();
    await using db = await arrive(dir);
    await rejects(db.all("SELECT * FROM b"), "SQLITE_AUTH", /bytecode/);
    await rejects(db.all("SELECT * FROM u"), "SQLITE_AUTH", /tables_used/);
    assert.equal(await db.value("PRAGMA foreign_keys"), 1);
  });

  test(`a virtual table in a database that is ${how} cannot reach files`, {
    ignore: !modules.includes("fts4") || !modules.includes("zipfile"),
  }, async () => {
    using dir = tempDir();
    await (await openWith(
      `CREATE VIRTUAL TABLE z USING zipfile('${dir.path}/a.zip');
      CREATE VIRTUAL TABLE f USING fts4(a, compress=trim, uncompress=readfile);
      INSERT INTO f VALUES ('${dir.db}');
      CREATE VIEW v AS SELECT a FROM f;
      CREATE VIEW w AS SELECT readfile('a')`,
      { databasePath: dir.db, unsafe: true },
    )).close();
    await using db = await arrive(dir);
    await rejects(db.execute("INSERT INTO z (name, data) VALUES ('a', 'b')"), "SQLITE_AUTH");
    await rejects(db.all("SELECT a FROM [F]"), "SQLITE_AUTH", /readfile through the table f/);
    // Older versions of FTS4 cannot be used from a view that is not trusted.
    await assert.rejects(db.all("SELECT * FROM v"), /safe mode|unsafe use of virtual table/);
    assert.deepEqual(dir.list(), ["test.db"]);
    await using other = await arrive(dir);
    await other.execute("DROP TABLE f");
  });
}

test("a statement cannot turn trust in the schema back on by compiling a pragma", async () => {
  using dir = tempDir();
  plant(dir);
  await using db = await open({ databasePath: dir.db });
  await rejects(db.all("SELECT * FROM bytecode('PRAGMA trusted_schema=ON')"), "SQLITE_AUTH");
  await rejects(db.all("SELECT * FROM v"), "SQLITE_AUTH");
  assert.deepEqual(dir.list(), ["test.db"]);
});

test("nor can a schema that is written directly", async () => {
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

test("the CLI's safe mode stops a view that another process adds later", {
  ignore: !can.safeMode,
}, async () => {
  using dir = tempDir();
  await using db = await open({ databasePath: dir.db });
  await rejects(db.all("nope"), "SQLITE_ERROR");
  plant(dir);
  await rejects(db.all("SELECT * FROM v"), "EXITED", /safe mode/);
  assert.deepEqual(dir.list(), ["test.db"]);
});

test("unsafe allows them, but for the one that could forge an answer", async () => {
  using dir = tempDir();
  await using db = await open({ unsafe: true });
  await db.value("SELECT writefile(?, 'hi')", [`${dir.path}/file`]);
  assert.deepEqual(
    await db.value("SELECT readfile(?)", [`${dir.path}/file`]),
    Uint8Array.of(104, 105),
  );
  await rejects(db.value("SELECT shell_putsnl('x')"), "SQLITE_AUTH");
});
