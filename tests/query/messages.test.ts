import { writeFileSync } from "node:fs";
import { connect, sql } from "../../mod.ts";
import { assert, open, openPool, rejects, tempDir, test } from "../helpers.ts";

test("an error on opening a file names its path, and a missing folder", async () => {
  using dir = tempDir();
  writeFileSync(`${dir.path}/notes`, "not a database ".repeat(99));
  const noFolder = /^unable to open database file: \S+no.a\.db\. The folder \S+no does not exist$/;
  const notes = /^file is not a database: \S+notes$/;
  for (const opener of [open, openPool]) {
    await rejects(opener({ databasePath: `${dir.path}/no/a.db` }), "SQLITE_CANTOPEN", noFolder);
    await rejects(opener({ databasePath: `${dir.path}/notes` }), "SQLITE_NOTADB", notes);
  }
  await rejects(open({ databasePath: dir.db, readonly: true }), "SQLITE_CANTOPEN", /no such file/);
  const secret = await rejects(
    open({ databasePath: `file:${dir.path}?key=x9` }),
    "SQLITE_CANTOPEN",
  );
  assert.match(secret.message, /[^?]*That is a folder$/);
  assert.doesNotMatch(secret.message, /key=/);
  await using db = await open();
  await rejects(db.restore(dir.db), "SQLITE_CANTOPEN", /test\.db\. There is no such file/);
  await rejects(db.restore(`${dir.path}/notes`), "SQLITE_NOTADB", notes);
});

test("an option that is plainly misspelt or misplaced is refused", async () => {
  await using db = await open();
  const { signal } = new AbortController();
  const never = () => assert.fail("It ran");
  for (const key of ["readonly", "readOnly"]) {
    await rejects(db.transaction(never, { [key]: true }), "TypeError", /mode: "read"/);
  }
  await rejects(db.transaction(never, { timeOut: 1 }), "TypeError", /Did you mean "timeout"/);
  await rejects(db.all("SELECT 1", [], { timeOut: 1 }), "TypeError", /Did you mean "timeout"/);
  await rejects(db.backup("a", { on_progress: never }), "TypeError", /Did you mean "onProgress"/);
  await rejects(db.watch("SELECT 1", [], { Interval: 1 }).next(), "TypeError", /"interval"/);
  for (const name of ["journalMode", "main.journalmode"]) {
    await rejects(open({ pragmas: { [name]: "WAL" } }), "TypeError", /Did you mean "journal_mode"/);
  }
  const statement = await db.prepare("SELECT 1");
  for (const options of [{ signal }, { timeout: 5, arrays: true }, { json: ["a"] }]) {
    const calls = [
      db.all("SELECT 1", options),
      db.query(sql`SELECT ${1}`, options),
      statement.get(options),
    ];
    await Promise.all(calls.map((call) => rejects(call, "TypeError", /after the parameters/)));
  }
});

test("keys that are not meant for the library are let through", async () => {
  const pragmas = { Cache_Size: 10, myExtensionSetting: 1, journalMode: undefined };
  await using db = await open({ pragmas });
  const { signal } = new AbortController();
  for (
    const options of [{ label: "a", timeoutMs: 1 }, { timeout: 9000, timeOut: 1 }, {
      readonly: false,
    }]
  ) {
    assert.equal(await db.transaction(() => db.value("SELECT 1", [], options), options), 1);
  }
  assert.equal(await db.transaction(() => 1, { mode: "read", readonly: true }), 1);
  for (const params of [{}, { id: 1, signal }, { signal: "strong" }, { json: "{}" }]) {
    assert.equal(await db.value("SELECT 1", params), 1);
  }
  assert.equal(await db.value("SELECT :timeout", { timeout: 5 }), 5);
});

test("an unknown option of opening gets the nearest name, and no list", async () => {
  const meant = {
    readOnly: "readonly",
    pragma: "pragmas",
    busyTimeuot: "busyTimeout",
    maxSize: "max",
  };
  for (const [key, name] of Object.entries(meant)) {
    await rejects(
      open({ [key]: 1 }),
      "TypeError",
      `Unknown option "${key}". Did you mean "${name}"?`,
    );
  }
  await rejects(open({ verbose: true }), "TypeError", 'Unknown option "verbose"');
  for (const key of ["path", "database_path"]) {
    await rejects(connect(":memory:", { [key]: "a" }), "TypeError", /first argument/);
  }
});

test("a value inside quotes is named as the cause of too many values", async () => {
  await using db = await open();
  await rejects(db.sql`SELECT 'abc' LIKE '%${"b"}%'`, "RangeError", /inside quotes/);
  await rejects(db.all('SELECT 1 AS "?"', ["a"]), "RangeError", /inside quotes/);
  await rejects(db.all("SELECT 'a', ?", [1, 2]), "RangeError", /and got 2$/);
});
