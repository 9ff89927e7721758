import { isAtLeast } from "../../src/runtime/versions.ts";
import {
  assert,
  can,
  column,
  open,
  openPool,
  openWith,
  outcomes,
  readBytes,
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

const AUTH = "SQLITE_AUTH";
const editIn = (dir) => `edit('x', 'touch ${dir.path}/marker')`;
const writeIn = (dir) => `writefile('${dir.path}/marker', 'x')`;
const unmarked = (dir) => assert(!dir.list().includes("marker"), "A refused function ran");
const TABLE = "CREATE TABLE t (a, b); INSERT INTO t VALUES (1, 2)";
const REWRITE = "UPDATE sqlite_master SET sql = ? WHERE name = 't'";
/** Undoing a change of the schema has SQLite read it again. */
const REREAD = "BEGIN; CREATE TABLE reread (a); ROLLBACK";

/** As another process: writes a definition into the schema, whatever SQLite would make of it. */
async function plant(path, type, name, sql) {
  await using db = await openToMend(path);
  await define(db, type, name, sql);
}

const openToMend = (databasePath) =>
  open({ databasePath, unsafe: true, pragmas: { writable_schema: true, synchronous: 0 } });

async function define(db, type, name, sql) {
  await db.execute("CREATE TABLE spare (a)");
  await db.execute(
    `UPDATE sqlite_master SET type = ?1, name = ?2, tbl_name = iif(?1 IN ('index', 'trigger'), 't', ?2),
      rootpage = iif(?1 = 'index' OR ?3 LIKE 'CREATE TABLE%', rootpage, 0), sql = ?3 WHERE name = 'spare'`,
    [type, name, sql],
  );
}

/** Each place in which a schema can call or name something refused, as an object called x. */
const places = (dir) => [
  ...[editIn(dir), writeIn(dir)].flatMap((call) => [
    ["table", `CREATE TABLE x (a CHECK (${call}))`],
    ["table", `CREATE TABLE x (a, CONSTRAINT c CHECK (a AND ${call}))`],
    ["table", `CREATE TABLE x (a, b DEFAULT (${call}))`],
  ]),
  ["table", `CREATE TABLE x (a, b AS (${editIn(dir)}))`],
  ["index", `CREATE INDEX x ON t (a, ${editIn(dir)})`],
  ["index", `CREATE INDEX x ON t (a) WHERE ${editIn(dir)}`],
  ["view", `CREATE VIEW x AS SELECT ${editIn(dir)}`],
  ["view", "CREATE VIEW x AS SELECT * FROM bytecode('PRAGMA foreign_keys = OFF')"],
  ["trigger", `CREATE TRIGGER x AFTER DELETE ON t WHEN ${editIn(dir)} BEGIN SELECT 1; END`],
  ["trigger", "CREATE TRIGGER x AFTER DELETE ON t BEGIN UPDATE sqlite_master SET sql = old.a; END"],
  ["table", `CREATE VIRTUAL TABLE x USING zipfile('${dir.path}/marker')`],
  ["table", "CREATE VIRTUAL TABLE x USING 'bytecode'"],
  ["table", "CREATE VIRTUAL TABLE x USING fts4(a, compress=trim, uncompress=readfile)"],
  ["table", "CREATE VIRTUAL TABLE x USING fts4(name, content=fsdir)"],
];

test("a database whose schema uses one anywhere is refused, and can be opened to mend it", async () => {
  using dir = tempDir();
  await using mender = await openToMend(dir.db);
  await mender.execute(TABLE);
  await using db = await open();
  for (const [type, sql] of places(dir)) {
    await define(mender, type, "x", sql);
    const error = await db.execute("ATTACH ? AS other", [dir.db]).then(assert.fail, (e) => e);
    // SQLite itself does not load a schema with some of them.
    const ours = `AUTH not authorized to use \\w+, as the ${type} "x" does.*unsafe: true`;
    assert.match(
      `${error.code} ${error.message}`,
      RegExp(`${ours}|malformed database schema`),
      sql,
    );
    await mender.execute("DELETE FROM sqlite_master WHERE name = 'x'");
    await mender.execute(REREAD);
    await db.execute(`ATTACH '${dir.db}' AS other; DETACH other`);
  }
  unmarked(dir);
});

const plantCheck = (dir, call = editIn(dir)) =>
  plant(dir.db, "table", "x", `CREATE TABLE x (a CHECK (${call} IS NULL OR 1))`);

test("such a database is not opened, by a shell or a pool, nor checked on the way", async () => {
  using dir = tempDir();
  const databasePath = dir.db;
  {
    await using other = await openToMend(databasePath);
    await other.execute(TABLE);
    await other.execute(REWRITE, [`CREATE TABLE t (a, b CHECK (${editIn(dir)}))`]);
  }
  for (const options of [{}, { authorize: () => true }, { pragmas: { quick_check: 1 } }]) {
    await rejects(open({ databasePath, ...options }), AUTH, /edit, as the table "t" does/);
  }
  await rejects(openPool({ databasePath }), AUTH);
  unmarked(dir);
});

test("a database that SQLite won't load for such a call can be mended too", async () => {
  using dir = tempDir();
  await (await openWith(TABLE, { databasePath: dir.db })).close();
  await plantCheck(dir, writeIn(dir));
  await assert.rejects(open({ databasePath: dir.db }), /writefile/);
  await using db = await openToMend(dir.db);
  await db.execute("UPDATE sqlite_master SET sql = 'CREATE TABLE x (a)' WHERE name = 'x'");
  await using mended = await open({ databasePath: dir.db });
  assert.equal(await mended.value("PRAGMA integrity_check"), "ok");
  unmarked(dir);
});

test("calls that wait behind a refused ATTACH find nothing attached", async () => {
  using dir = tempDir();
  await plantCheck(dir);
  await using db = await openWith(TABLE);
  const attach = `ATTACH '${dir.db}' AS other`;
  const calls = [db.value(attach), db.value("INSERT INTO x VALUES (1)")];
  assert.deepEqual(await outcomes(calls), [AUTH, "SQLITE_ERROR"]);
  assert.equal((await rejects(db.execute(`SELECT 1;\n${attach}; DELETE FROM t`), AUTH)).line, 2);
  await db.execute("BEGIN; DELETE FROM t");
  await rejects(db.execute(attach), AUTH);
  assert.equal(db.inTransaction, false);
  assert.deepEqual(await db.values("SELECT a, name FROM t, pragma_database_list WHERE seq <> 1"), [
    [1, "main"],
  ]);
  unmarked(dir);
});

test("such a database is not restored, and the one in place is kept", async () => {
  using dir = tempDir();
  await (await openWith("PRAGMA encoding = 'UTF-16le'; VACUUM; CREATE TABLE u (a)", {
    databasePath: dir.db,
  })).close();
  await plantCheck(dir);
  await using db = await openWith(TABLE);
  await using pool = await openPool({ databasePath: `${dir.path}/pool.db` });
  await pool.execute(TABLE);
  for (const target of [db, pool]) {
    for (const source of [dir.db, await readBytes(dir.db)]) {
      await rejects(target.restore(source), AUTH, /edit/);
    }
    assert.deepEqual(await column(target, "SELECT name FROM sqlite_master"), ["t"]);
  }
  unmarked(dir);
});

for (const options of [{}, { authorize: () => true }]) {
  const shell = options.authorize ? "a shell with authorize" : "a shell";
  test(`${shell} cannot write such a call into its own schema`, async () => {
    using dir = tempDir();
    const sql = `CREATE TABLE t (a, b CHECK (${editIn(dir)}))`;
    await using db = await openWith(
      `${TABLE}; CREATE TABLE u (a); CREATE TEMP TABLE v (a); PRAGMA writable_schema = ON`,
      { databasePath: dir.db, ...options },
    );
    const schema = () =>
      column(db, "SELECT sql FROM sqlite_master UNION SELECT sql FROM temp.sqlite_master");
    const before = await schema();
    const attempts = [
      () => db.value(REWRITE, [sql]),
      () =>
        db.value(REWRITE.replace("?", "replace(?, 'tide', 'edit')"), [
          sql.replace("edit(", "tide("),
        ]),
      () => db.value(REWRITE, [new TextEncoder().encode(sql)]),
      () => db.value("UPDATE temp.sqlite_master SET sql = ?", [sql.replace(" t ", " v ")]),
      () => db.executeMany("INSERT INTO sqlite_master (sql) VALUES (?)", [[sql], [sql]]),
      () => db.batch([{ sql: REWRITE, params: [sql] }]),
      () => db.transaction((tx) => tx.value(REWRITE, [sql]).catch(() => {})),
      // The first row is kept, though the second fails.
      () =>
        db.value("INSERT OR FAIL INTO sqlite_master (rowid, sql) VALUES (9, ?), (9, '')", [sql]),
      ...[
        "UPDATE OR FAIL 'sqlite_master' SET sql = 1",
        "REPLACE INTO sqlite_schema (sql) VALUES (1)",
      ]
        .map((write) => () => db.value(`CREATE TRIGGER r AFTER INSERT ON u BEGIN ${write}; END`)),
    ];
    for (const attempt of attempts) {
      const [outcome] = await outcomes([
        attempt(),
        db.execute(REREAD),
        db.value("PRAGMA quick_check"),
      ]);
      assert.match(String(outcome), /^SQLITE_(AUTH|ABORT_ROLLBACK)$/, String(attempt));
      assert.deepEqual(await schema(), before);
    }
    unmarked(dir);
    await db.execute(REWRITE, ["CREATE TABLE t (a, b CHECK (b > 2))"]);
    await db.execute("CREATE TRIGGER r AFTER INSERT ON u BEGIN SELECT 1 FROM sqlite_master; END");
    await db.execute("PRAGMA writable_schema = OFF");
    await rejects(db.execute("INSERT INTO t VALUES (1, 2)"), "SQLITE_CONSTRAINT_CHECK");
  });
}

test("a shell that has no journal to undo such a write with is closed", async () => {
  using dir = tempDir();
  await using db = await openWith(
    `PRAGMA journal_mode = OFF; ${TABLE}; PRAGMA writable_schema = ON`,
  );
  const calls = [
    db.value(REWRITE, [`CREATE TABLE t (a, b CHECK (${editIn(dir)}))`]),
    db.value("PRAGMA writable_schema = OFF"),
    db.value("INSERT INTO t VALUES (1, 2)"),
  ];
  assert.match(String(await outcomes(calls)), /^(SQLITE_AUTH|CLOSED),CLOSED,CLOSED$/);
  unmarked(dir);
});

test("with authorize, what another process adds later is refused until it is gone", async () => {
  using dir = tempDir();
  await using db = await openWith(TABLE, { databasePath: dir.db, authorize: () => true });
  await using other = await open({ databasePath: dir.db, unsafe: true });
  await other.execute("PRAGMA ignore_check_constraints = ON");
  for (const clause of ["CHECK", "DEFAULT"]) {
    await other.execute(
      `CREATE TABLE x (a, b ${clause} (${editIn(dir)})); INSERT INTO x VALUES (1, 2)`,
    );
    const uses = [
      "PRAGMA quick_check",
      "SELECT * FROM pragma_integrity_check",
      "INSERT INTO x (a) VALUES (1)",
    ];
    for (const sql of uses) {
      await rejects(db.all(sql), AUTH, /edit/);
    }
    await other.execute("DROP TABLE x");
    assert.equal(await db.value("SELECT a FROM t"), 1);
  }
  unmarked(dir);
});

test("a full-text index can't be on a table that is built on something refused", {
  ignore: !modules.includes("fts4") || !modules.includes("zipfile"),
}, async () => {
  using dir = tempDir();
  await using db = await open({ databasePath: dir.db, authorize: () => true });
  await (await openWith(
    `CREATE VIRTUAL TABLE z USING fts4(a, compress=trim, uncompress=readfile);
    INSERT INTO z VALUES ('${dir.db}');
    CREATE VIRTUAL TABLE f USING fts4(a, content=z)`,
    { databasePath: dir.db, unsafe: true },
  )).close();
  await rejects(db.all("SELECT a FROM f"), AUTH, /readfile, as the table "z" does/);
});

test("the CLI's safe mode stops a view that another process adds later", {
  ignore: !can.safeMode,
}, async () => {
  using dir = tempDir();
  await using db = await open({ databasePath: dir.db });
  await plant(dir.db, "view", "x", `CREATE VIEW x AS SELECT ${editIn(dir)}`);
  await rejects(db.all("SELECT * FROM x"), "EXITED", /safe mode/);
  unmarked(dir);
});

test("trusted_schema off stops a default that another process adds later, and on new CLIs a check", async () => {
  using dir = tempDir();
  await using db = await open({ databasePath: dir.db, pragmas: { trusted_schema: false } });
  await plant(dir.db, "table", "y", `CREATE TABLE y (a, b DEFAULT (${editIn(dir)}))`);
  await assert.rejects(db.execute("INSERT INTO y (a) VALUES (1)"), /unsafe use of edit/);
  if (isAtLeast(db.sqliteVersion, 3, 53)) {
    await plantCheck(dir);
    await assert.rejects(db.execute("INSERT INTO x VALUES (1)"), /unsafe use of edit/);
  }
  unmarked(dir);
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
