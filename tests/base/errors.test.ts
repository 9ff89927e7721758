import { inspect } from "node:util";
import { SqliteError } from "../../mod.ts";
import {
  assert,
  can,
  open,
  openWith,
  outcomes,
  range,
  rejects,
  tempDir,
  test,
  upTo,
} from "../helpers.ts";

test("each kind of constraint has its extended code and SQLite's own message", async () => {
  await using db = await openWith(`
    CREATE TABLE t (id INTEGER PRIMARY KEY, u UNIQUE, n NOT NULL DEFAULT 0, c CHECK (c > 0),
      f REFERENCES t, d REFERENCES t DEFERRABLE INITIALLY DEFERRED);
    CREATE TABLE plain (a);
    CREATE TRIGGER r BEFORE DELETE ON t BEGIN SELECT RAISE(ABORT, 'two\nlines (19)'); END;
    INSERT INTO t (id, u) VALUES (1, 1);
    INSERT INTO plain VALUES (1)`);
  const cases = [
    ["t (id) VALUES (1)", "CONSTRAINT_PRIMARYKEY", 1555, "UNIQUE constraint failed: t.id"],
    ["t (u) VALUES (1)", "CONSTRAINT_UNIQUE", 2067, "UNIQUE constraint failed: t.u"],
    ["t (n) VALUES (NULL)", "CONSTRAINT_NOTNULL", 1299, "NOT NULL constraint failed: t.n"],
    ["t (c) VALUES (0)", "CONSTRAINT_CHECK", 275, "CHECK constraint failed: c > 0"],
    ["t (f) VALUES (9)", "CONSTRAINT_FOREIGNKEY", 787, "FOREIGN KEY constraint failed"],
    ["t (d) VALUES (9)", "CONSTRAINT_FOREIGNKEY", 787, "FOREIGN KEY constraint failed"],
    ["t (id) VALUES ('a')", "MISMATCH", 20, "datatype mismatch"],
    ["plain (rowid) VALUES (1)", "CONSTRAINT_ROWID", 2579, "UNIQUE constraint failed: plain.rowid"],
    ["t (x) VALUES (1)", "ERROR", 1, "table t has no column named x"],
  ];
  for (const [tail, name, errcode, message] of cases) {
    const error = await rejects(db.execute(`INSERT INTO ${tail}`), `SQLITE_${name}`, message);
    assert(error instanceof SqliteError);
    assert.equal(error.errcode, errcode);
  }
  await rejects(db.execute("DELETE FROM t"), "SQLITE_CONSTRAINT_TRIGGER", "two\nlines (19)");
  if (!can.strictTables) return;
  await db.execute("CREATE TABLE s (a INT) STRICT");
  await rejects(db.execute("INSERT INTO s VALUES ('a')"), "SQLITE_CONSTRAINT_DATATYPE");
});

test("the words of a RAISE never pick the error's code", async () => {
  await using db = await openWith("CREATE TABLE t (a)");
  const messages = [
    ...["cannot open a closed ticket", "database is locked", "database is locked (5)"],
    ...["interrupted", "FOREIGN KEY constraint failed", "out of memory", ""],
    "first\n(14) statement aborts at 1: second",
    "first\n(14) abort at 1 in [x]: second",
  ];
  const lengths = [1, 300, 5000, ...range(12).map((i) => 140 + i * 4)];
  for (const message of messages) {
    await db.execute(`DROP TRIGGER IF EXISTS r;
      CREATE TRIGGER r BEFORE INSERT ON t BEGIN SELECT RAISE(ABORT, '${message}'); END`);
    for (const value of [...lengths.map((length) => "x".repeat(length)), "é".repeat(100)]) {
      const error = await db.execute("INSERT INTO t VALUES (?)", [value]).catch((error) => error);
      assert.deepEqual([error.code, error.message], ["SQLITE_CONSTRAINT_TRIGGER", message]);
    }
  }
});

test("a message with a line like the CLI's own report is kept whole", async () => {
  for (const prefix of ["Error", "Error:", "Runtime error", "Parse error"]) {
    const message = `first\n${prefix} near line 1: database is locked (5)`;
    await using db = await openWith(`CREATE TABLE t (a);
      CREATE TRIGGER r BEFORE INSERT ON t BEGIN SELECT RAISE(ABORT, '${message}'); END`);
    await rejects(db.execute("INSERT INTO t VALUES (1)"), "SQLITE_CONSTRAINT_TRIGGER", message);
    const long = db.execute("INSERT INTO t VALUES (?)", ["x".repeat(300)]);
    await rejects(long, "SQLITE_CONSTRAINT_TRIGGER");
  }
});

test("a value that looks like the CLI's log or report never picks the code", async () => {
  await using db = await openWith("CREATE TABLE t (a CHECK (a = 0))");
  const lines = ["(14) statement aborts at 1: x", "Error near line 1: database is locked"];
  for (const line of lines) {
    for (const times of [1, 2, 40]) {
      const insert = db.execute("INSERT INTO t VALUES (?)", [`\n${line}`.repeat(times)]);
      await rejects(insert, "SQLITE_CONSTRAINT_CHECK", "CHECK constraint failed: a = 0");
    }
  }
});

test("an error has the SQL with its placeholders, and none of the values", async () => {
  await using db = await openWith("CREATE TABLE t (a UNIQUE); INSERT INTO t VALUES ('secret')");
  for (const sql of ["INSERT INTO t VALUES (?)", "SELECT ?, nope", "SELECT a = 1 ? FROM t"]) {
    const error = await db.all(sql, ["secret"]).catch((error) => error);
    assert.equal(error.sql, sql);
    assert.doesNotMatch(inspect(error), /secret/);
  }
});

test("warnings in SQLite's log are no errors, and lend no code to one", async () => {
  await using db = await openWith(`CREATE TABLE a AS ${upTo(500)}; CREATE TABLE b AS ${upTo(500)}`);
  const joined = db.value("SELECT count(*) FROM a JOIN b USING (x)");
  await rejects(db.value("SELECT nope"), "SQLITE_ERROR", "no such column: nope");
  assert.equal(await joined, 500);
});

test("a read-only shell refuses writes", async () => {
  using dir = tempDir();
  await (await openWith("CREATE TABLE t (a)", { databasePath: dir.db })).close();
  await using db = await open({ databasePath: dir.db, readonly: true });
  await rejects(db.execute("INSERT INTO t VALUES (1)"), "SQLITE_READONLY");
  assert.equal(await db.transaction((tx) => tx.value("SELECT count(*) FROM t")), 0);
});

test("an error's stack leads to the line that made the call", async () => {
  await using db = await open();
  const statement = await db.prepare("SELECT abs(?)");
  // Each awaits, since Bun keeps no frame for a function that only returns a call.
  const calls = [
    async () => await db.all("nope"),
    async () => await db.query("nope"),
    async () => await db.sql`nope`,
    async () => await db.execute("SELECT 1; nope"),
    async () => await db.executeMany("nope", [[]]),
    async () => await db.executeMany("SELECT ?", [[{}]]),
    async () => await db.batch([{ sql: "nope" }]),
    async () => await db.value("SELECT ?", [{}]),
    async () => await statement.value([-(2n ** 63n)]),
    async () => await open({ sqliteProgram: "/no/such/program" }),
  ];
  for (const theCaller of calls) {
    const error = await new Promise((resolve) =>
      setTimeout(() => resolve(theCaller().catch((e) => e)))
    );
    assert.match(error.stack, /errors\.test\.ts/, String(theCaller));
    assert(error.stack.includes(error.message));
  }
});

test("a trigger's message that reads like a refusal keeps its own code", async () => {
  await using db = await openWith(`CREATE TABLE t (a);
    CREATE TRIGGER r BEFORE INSERT ON t BEGIN SELECT RAISE(ABORT, 'unsafe use of edit()'); END`);
  await rejects(db.execute("INSERT INTO t VALUES (1)"), "SQLITE_CONSTRAINT_TRIGGER");
});

test("a foreign key's failure does not get the code that an earlier statement logged", {
  ignore: !can.fts5,
}, async () => {
  await using db = await openWith(`CREATE VIRTUAL TABLE f USING fts5(a);
    INSERT INTO f (rowid, a) VALUES (1, 'x');
    CREATE TABLE parent (id INTEGER PRIMARY KEY); CREATE TABLE child (id REFERENCES parent)`);
  const [, code] = await outcomes([
    db.execute("INSERT OR IGNORE INTO f (rowid, a) VALUES (1, 'y')"),
    db.execute("INSERT INTO child VALUES (9), (8)"),
  ]);
  assert.equal(code, "SQLITE_CONSTRAINT_FOREIGNKEY");
});
