import {
  assert,
  can,
  column,
  exec,
  open,
  openWith,
  Oracle,
  program,
  range,
  rejects,
  resultOf,
  tempDir,
  test,
} from "../helpers.ts";

test("text that would trap the CLI gets what SQLite's library gives it", async () => {
  using dir = tempDir();
  await using db = await open();
  using oracle = new Oracle();
  const traps = [
    ...["SELECT 'open", 'SELECT "open', "SELECT [open", "SELECT `open", "SELECT x'4", "SELECT 1 +"],
    ...[
      "SELECT 1 /* open",
      "SELECT 1 /*",
      "SELECT 1 -- comment",
      "SELECT 1 -- it's\n+ 1",
      "SELECT (1;",
    ],
    ...[
      "SELECT 6\n/\n2",
      "SELECT 6\ngo\n",
      "go",
      "/",
      "SELECT 'a\r\n/\ngo\n.quit\n#'",
      "SELECT '\\0'",
    ],
    ...[
      `.shell touch ${dir.path}/ran`,
      ".quit",
      ".print $HOME",
      "# comment",
      "#comment",
      "\v",
      "\\",
    ],
    ...["CREATE TRIGGER r AFTER INSERT ON t BEGIN SELECT 1;", "CREATE TRIGGER", "SELECT '\x1a'"],
    "SELECT '; CREATE TRIGGER r",
    "SELECT '; CREATE TRIGGER r' -- comment",
    "CREATE TRIGGER r INSERT ON t BEGIN SELECT 1; CREATE TRIGGER s",
  ];
  oracle.exec("CREATE TABLE t (a)");
  await db.execute("CREATE TABLE t (a)");
  for (const sql of traps) {
    const expected = await resultOf(() => oracle.db.prepare(sql).all().map((row) => ({ ...row })));
    assert.deepEqual(await resultOf(() => db.all(sql)), expected, sql);
    assert.deepEqual(
      await resultOf(() => db.get(sql)),
      expected.failed ? expected : expected[0],
      sql,
    );
    const script = `SELECT 0;\n${sql}`;
    const [ours, theirs] = await Promise.all([
      resultOf(() => db.execute(script)),
      resultOf(() => oracle.exec(script)),
    ]);
    assert.equal(ours.failed, theirs?.failed, script);
  }
  assert.deepEqual(dir.list(), []);
});

test("a script stops at its first error, which names its statement", async () => {
  for (const before of [0, 3, 500]) {
    await using db = await openWith("CREATE TABLE t (n UNIQUE)");
    const inserts = (from, n) =>
      range(n).map((i) => `INSERT INTO t VALUES (${from + i});`).join(" ");
    const bad = "INSERT INTO t VALUES (-1), (-1);";
    const error = await rejects(
      db.execute(inserts(0, before) + bad + inserts(1000, 500)),
      "SQLITE_CONSTRAINT_UNIQUE",
    );
    assert.equal(error.sql, bad);
    assert.deepEqual(await column(db, "SELECT n FROM t ORDER BY rowid"), range(before));
  }
});

test("only execute without parameters takes several statements", async () => {
  await using db = await openWith("CREATE TABLE t (a)");
  const two = "INSERT INTO t VALUES (1); SELECT 2";
  const calls = [db.all(two), db.get(two), db.query(two), db.execute(two, []), db.prepare(two)];
  await Promise.all(calls.map((call) => rejects(call, "RangeError", /more than one statement/)));
  await rejects(db.execute("INSERT INTO t VALUES (1); SELECT ?"), "RangeError", /Too few/);
  await rejects(db.execute("INSERT INTO t VALUES (1)\0"), "TypeError", /U\+0000/);
  assert.deepEqual(await db.all(";; SELECT * FROM t; ; -- done"), []);
});

test("a script may have a byte-order mark, CRLF, no last semicolon, or only comments", async () => {
  await using db = await open();
  const trigger = "CREATE TRIGGER r AFTER INSERT ON t BEGIN\r\n  -- end;\r\n" +
    "  UPDATE t SET a = CASE WHEN 1 THEN 'x;\r\nEND;' END;\r\nEND";
  await db.execute(`\uFEFFCREATE TABLE t (a);\r\n\uFEFF${trigger};\r\nINSERT INTO t VALUES (1)`);
  assert.equal(await db.value("SELECT a FROM t"), "x;\r\nEND;");
  assert.equal(await db.value("SELECT sql FROM sqlite_master WHERE name = 'r'"), trigger);
  for (const nothing of ["", " \n", "-- a", "/* b */ ; /* c", "\uFEFF"]) {
    assert.equal((await db.execute(nothing)).changes, 0);
    assert.deepEqual(await db.all(nothing), []);
  }
});

test("the output of .dump loads, with an FTS5 table", { ignore: !can.fts5 }, async () => {
  using dir = tempDir();
  await using original = await openWith(
    `CREATE TABLE t (id INTEGER PRIMARY KEY AUTOINCREMENT, v);
     INSERT INTO t (v) VALUES ('a' || char(13, 10) || ';'), (x'00ff'), (0.5), (NULL);
     CREATE VIRTUAL TABLE notes USING fts5(body);
     INSERT INTO notes VALUES ('hello world'), ('goodbye')`,
    { databasePath: dir.db },
  );
  const { stdout: dump } = await exec(program, [dir.db, ".dump"]);
  const databasePath = `${dir.path}/copy.db`;
  // The dump writes the table into the schema directly.
  await using copy = await openWith(dump, { databasePath });
  assert.deepEqual(await copy.all("SELECT * FROM t"), await original.all("SELECT * FROM t"));
  assert.equal(
    await copy.value("SELECT body FROM notes WHERE notes MATCH ?", ["hello"]),
    "hello world",
  );
});

test("a literal in the SQL may have 40,000 lines that end in semicolons", async () => {
  await using db = await open();
  const text = "a line;\r\n".repeat(40_000);
  assert(await db.value(`SELECT '${text}' AS text`) === text);
});

test("an error in a script gives the line where its statement begins", async () => {
  await using db = await openWith("CREATE TABLE t (n UNIQUE)");
  const filler = "SELECT 'a\nb';\n".repeat(400);
  const scripts = [
    ["-- a comment\n\nSELECT\nnope", 3],
    ["SELECT 1; SELECT nope", 1],
    [`${filler}/* */\nINSERT INTO t\nVALUES (1), (1);\n${filler}`, 802],
    ["SELECT 1;\r\nSELECT 2;\r\nSELECT readfile('x')", 3],
  ];
  for (const [script, line] of scripts) {
    const error = await db.execute(script).catch((error) => error);
    assert.equal(error.line, line);
    assert.doesNotMatch(error.message, /line/);
    assert.match(error.stack, new RegExp(`\\(at line ${line}\\)\\n`));
  }
  assert.equal((await rejects(db.execute("SELECT nope", []), "SQLITE_ERROR")).line, undefined);
});
