// Each scenario runs on the real `sqlite3` package and on ours, and must log the same on both.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { existsSync, writeFileSync } from "node:fs";
import test from "node:test";
import ours from "@sqlite-shell/client/sqlite3";
import native from "sqlite3";
import { newFile, range, runProgram } from "./helpers.mjs";

const plain = (value) =>
  value instanceof Error ? { message: value.message, code: value.code, errno: value.errno } : value;

async function record(sqlite3, scenario, path) {
  const lines = [];
  const log = (...values) => void lines.push(values.map(plain));
  /** A callback that logs its arguments, and the counters if it is given them. */
  const note = (name, then) =>
    function (...args) {
      log(
        name,
        ...args,
        ...args[0] === null && this?.lastID !== undefined ? [this.lastID, this.changes] : [],
      );
      then?.apply(this, args);
    };
  /** Makes a call, and logs what it calls back with. */
  const step = (target, method, ...args) =>
    new Promise((resolve) => target[method](...args, note(`${method} ${args[0]}`, resolve)));
  const attempt = (fn) => {
    try {
      fn();
      log("returned");
    } catch (error) {
      log(error.name, error);
    }
  };
  const opened = [];
  const open = (name = path, ...args) => {
    opened.push(new sqlite3.Database(name, ...args));
    return opened.at(-1);
  };
  await scenario({ sqlite3, path, open, log, note, step, attempt });
  for (const db of opened) if (db.open) await new Promise((resolve) => db.close(resolve));
  return lines;
}

function same(name, scenario, places = ["a file", "memory"]) {
  for (const place of places) {
    test(`${name}, in ${place}`, async () => {
      const path = () => place === "memory" ? ":memory:" : newFile();
      const expected = await record(native, scenario, path());
      assert(expected.length > 0);
      const actual = await record(ours, scenario, path());
      expected.forEach((line, i) => assert.deepEqual(actual[i], line));
      assert.equal(actual.length, expected.length);
    });
  }
}
const sameOnFile = (name, scenario) => same(name, scenario, ["a file"]);

const TABLE = "CREATE TABLE t (id INTEGER PRIMARY KEY, v UNIQUE)";
const FILLED = `${TABLE}; INSERT INTO t (v) VALUES ('a'), ('b'), ('c')`;
const COUNT = "WITH RECURSIVE c(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM c)";

test("the exports and constants are the same", () => {
  const names = Object.getOwnPropertyNames(native).filter((name) =>
    !/^(SOURCE_ID|path)$/.test(name)
  );
  assert.deepEqual(Object.keys(ours), names.sort());
  for (const name of names.filter((name) => /^(?!VERSION)[A-Z_]+$/.test(name))) {
    assert.equal(ours[name], native[name], name);
  }
  for (const name of ["Database", "Statement", "Backup"]) {
    const own = name === "Backup" ? ["step", "finish", "idle"] : undefined;
    for (const key of own ?? Object.getOwnPropertyNames(native[name].prototype)) {
      assert(key in ours[name].prototype, `${name}.${key}`);
    }
  }
});

same("values are bound and read alike", async ({ open, step }) => {
  const db = open();
  const values = [
    ...[0, -0, 1, -1, 2 ** 31 - 1, 2 ** 31, -(2 ** 31), -(2 ** 31) - 1, 2 ** 53, 0.1, 1e300],
    ...[NaN, Infinity, -Infinity, true, false, null, undefined, "", "it's", "ü😀", "\ud800"],
    ...[new Date(0), new Date(1.7e12), new Date(NaN), /a+/gi, { a: 1 }, [1], () => {}],
    ...[Buffer.alloc(0), Buffer.from([0, 255]), new Uint8Array([1, 2, 3]).subarray(1)],
    ...[new Uint16Array([258]), new ArrayBuffer(2)],
  ];
  await step(db, "exec", "CREATE TABLE t (plain, text TEXT, int INTEGER)");
  for (const value of values) {
    await step(db, "get", "SELECT ?1 AS v, typeof(?1) AS type", [value]);
    await step(db, "run", "INSERT INTO t VALUES (?1, iif(?1 < 1e13, ?1, ''), ?1)", [value]);
  }
  await step(db, "all", "SELECT *, typeof(plain) AS a, typeof(int) AS b FROM t");
  await step(db, "get", "SELECT 9223372036854775807 AS a, -9007199254740993 AS b, 1.0 AS c");
  await step(db, "get", `SELECT 1 AS a, 2 AS a, 3 AS "", "text", 4 AS "0", ?`, 5);
});

same("placeholders take arrays, objects and arguments", async ({ open, step }) => {
  const db = open();
  const positional = "SELECT ? AS a, ? AS b";
  const named = "SELECT $a AS a, :b AS b, @c AS c, $a AS again, ?7 AS d, ? AS e, $1 AS f";
  for (
    const args of [[], [1], [1, 2], [[1, 2]], [[1], 2], [1, 2, 3], [1, 2, undefined], [null, 2]]
  ) await step(db, "get", positional, ...args);
  for (const first of [new Date(5), Buffer.from("a"), /a/, undefined]) {
    await step(db, "get", positional, first, 2);
  }
  const objects = [...[
    {},
    { $a: 1, ":b": 2, "@c": 3, "?7": 4, 8: 5, $1: 6 },
    { 2: "x" },
    { a: 1 },
    { 10: 1 },
  ], ...[{ $nope: undefined }, { 0: 1 }, Object.create({ $a: "inherited" }), range(9), range(10)]];
  for (const object of objects) await step(db, "get", named, object);
  await step(db, "get", "SELECT ? FROM missing", 1, 2);
  await step(db, "get", "SELECT '?' AS a, 1 AS \"$b\" -- :c", 1);
});

same("a buffer may be reused as soon as the call is made", async ({ open, step }) => {
  const buffer = Buffer.from([1]);
  const done = step(open(), "get", "SELECT ? AS v", buffer);
  buffer[0] = 2;
  await done;
});

same("lastID and changes follow the connection", async ({ open, step }) => {
  const db = open();
  const statements = [
    ...[TABLE, "INSERT INTO t (v) VALUES (1), (2), (3)", "UPDATE t SET v = v + 10 WHERE id < 3"],
    ...["SELECT 1", "CREATE TABLE u (a)", "INSERT OR IGNORE INTO t (v) VALUES (3)"],
    ...["REPLACE INTO t VALUES (70, 3)", "INSERT INTO t (v) VALUES (3)", "SELECT 2", "BEGIN"],
    ...["INSERT INTO u VALUES (1)", "COMMIT", "DELETE FROM t WHERE 0"],
  ];
  for (const sql of statements) await step(db, "run", sql);
  await step(db, "all", "INSERT INTO t (v) VALUES (x'01'), (5) RETURNING *");
  await step(db, "run", "SELECT 3");
  await step(db, "all", "INSERT OR FAIL INTO t (v) VALUES (50), (5) RETURNING *");
  await step(db, "all", "DELETE FROM t WHERE v = 50 RETURNING v, v, v + ?", 1);
  await step(db, "get", "INSERT INTO t (v) VALUES (6), (7) RETURNING *");
  await step(db, "all", "UPDATE t SET v = 8 WHERE v = 7");
  await step(db, "exec", "INSERT INTO u VALUES (2), (3); UPDATE u SET a = 0; CREATE TABLE w (a)");
  await step(db, "run", "SELECT 4");
  await step(db, "get", "SELECT last_insert_rowid(), changes()");
  await step(db, "run", "INSERT INTO u VALUES (last_insert_rowid())");
  await step(db, "all", "SELECT * FROM u");
});

same("the defaults are the same", async ({ open, step }) => {
  const db = open();
  const names = "foreign_keys journal_mode busy_timeout synchronous recursive_triggers";
  for (const name of names.split(" ")) await step(db, "get", `PRAGMA ${name}`);
  await step(db, "exec", `CREATE TABLE t (a DEFAULT "x", CHECK (a <> "y"))`);
  await step(db, "run", "INSERT INTO t VALUES ('y')");
});

same("pragmas answer, and hold", async ({ open, step }) => {
  const db = open();
  const pragmas = [
    ...["foreign_keys = ON", "busy_timeout = 77", "cache_size = -4000", "main.cache_size(50)"],
    ...["synchronous = OFF", "user_version = 3", "journal_mode = WAL", "journal_mode = DELETE"],
    ...["journal_mode = MEMORY", "temp_store = 2", "nonsense = 1", "query_only = 1"],
  ];
  for (const text of pragmas) {
    await step(db, "all", `PRAGMA ${text}`);
    await step(db, "all", `PRAGMA ${/[\w.]+/.exec(text)}`);
  }
  await step(db, "run", TABLE);
  db.configure("busyTimeout", 250);
  await step(db, "get", "PRAGMA busy_timeout");
});

same("errors have the same message and codes", async ({ open, step }) => {
  const db = open();
  await step(
    db,
    "exec",
    `${FILLED}; PRAGMA foreign_keys = ON;
    CREATE TABLE c (p REFERENCES t, n NOT NULL DEFAULT 1 CHECK (n > 0));
    CREATE TRIGGER no BEFORE DELETE ON t BEGIN SELECT raise(ABORT, 'kept'); END`,
  );
  const statements = [
    ...["INSERT INTO t (v) VALUES ('a')", "INSERT INTO t VALUES (1, 'z')", "DELETE FROM t"],
    ...["INSERT INTO t VALUES ('x', 1)", "INSERT INTO c (p) VALUES (9)", "SELECT nope"],
    ...["INSERT INTO c (n) VALUES (NULL)", "INSERT INTO c (n) VALUES (0)", "SELEC 1", "SELECT ("],
    ...["SELECT abs(-9223372036854775808)", "COMMIT", "ROLLBACK", "RELEASE x", TABLE, "SELECT 'a"],
    ...["", "-- nothing", ".tables"],
  ];
  for (const sql of statements) {
    for (const method of ["run", "get", "all", "exec"]) await step(db, method, sql);
  }
});

same("only exec runs more than the first statement", async ({ open, step }) => {
  const db = open();
  await step(db, "run", `${TABLE}; CREATE TABLE u (a); nonsense`);
  await step(db, "get", " ; SELECT ? AS a; SELECT 2", 1);
  await step(db, "exec", "INSERT INTO t (v) VALUES (1); nonsense; INSERT INTO t (v) VALUES (2)");
  await step(db, "exec", "BEGIN; INSERT INTO t (v) VALUES (3); nonsense; COMMIT");
  await step(db, "run", "BEGIN");
  await step(db, "run", "ROLLBACK");
  await step(db, "all", "SELECT name FROM sqlite_master UNION ALL SELECT v FROM t");
});

same("transactions and savepoints are plain SQL", async ({ open, step }) => {
  const db = open();
  const insert = (v, or = "") => `INSERT ${or} INTO t (v) VALUES (${v})`;
  const statements = [
    ...[TABLE, "SAVEPOINT a", insert(1), "SAVEPOINT b", insert(2), "ROLLBACK TO b", "RELEASE a"],
    ...["COMMIT", "BEGIN IMMEDIATE", insert(3), insert(3, "OR ROLLBACK"), insert(4), "ROLLBACK"],
    ...["BEGIN", "PRAGMA foreign_keys = ON", "CREATE TEMP TABLE x AS SELECT 1 AS a", "END"],
    ...["ATTACH ':memory:' AS other", "CREATE TABLE other.y AS SELECT * FROM x", "VACUUM"],
  ];
  for (const sql of statements) await step(db, "run", sql);
  await step(db, "all", "SELECT * FROM t, y, pragma_foreign_keys");
});

same("a deferred key fails the commit, and the transaction stays open", async ({ open, step }) => {
  const db = open();
  await step(db, "exec", `PRAGMA foreign_keys = 1; ${TABLE}; CREATE TABLE c (p REFERENCES t)`);
  const statements = [...[
    "BEGIN",
    "PRAGMA defer_foreign_keys = 1",
    "INSERT INTO c VALUES (1)",
    "COMMIT",
  ], ...["INSERT INTO t VALUES (1, 1)", "COMMIT", "INSERT INTO c VALUES (2)"]];
  for (const sql of statements) await step(db, "run", sql);
});

same("each and map give the same calls", async ({ open, step, note }) => {
  const db = open();
  await step(db, "exec", FILLED);
  const queries = [...["SELECT * FROM t", "SELECT * FROM t WHERE 0", "SELECT * FROM missing"], ...[
    "UPDATE t SET v = v || v RETURNING v",
    "SELECT id, v, 1 AS c FROM t",
    "SELECT id FROM t",
  ]];
  for (const sql of queries) {
    await new Promise((resolve) => db.each(sql, note("row"), note("complete", resolve)));
    await step(db, "map", sql);
  }
  await step(db, "each", "SELECT * FROM missing");
  await step(db, "each", "SELECT * FROM t WHERE id = ?", 2);
});

same("each reports a late error, and completes", async ({ open, log }) => {
  const db = open();
  const seen = [];
  await new Promise((resolve) => {
    // The real package gives the last two in either order.
    const add = (...args) => seen.push(JSON.stringify(args.map(plain))) === 4 && resolve();
    db.each("SELECT abs(column1) FROM (VALUES (1), (2), (-9223372036854775808))", add, add);
  });
  log(...seen.sort());
});

same("a statement keeps its values and its place", async ({ open, step }) => {
  const db = open();
  await step(db, "exec", FILLED);
  const statement = db.prepare("SELECT * FROM t WHERE id > ?", 1);
  const calls = [
    ...[["get"], ["get"], ["get"], ["get"], ["reset"], ["get"], ["all"], ["get"], ["get", 0]],
    ...[["get"], ["get"], ["get"], ["bind", 2], ["get"], ["all", []], ["get", 9], ["get"]],
    ...[["bind", 1, 2], ["all", 0], ["map"], ["run", 1], ["finalize"], ["get"], ["finalize"]],
  ];
  for (const [method, ...args] of calls) await step(statement, method, ...args);
});

same("a statement's rows stay as they were while they are updated", async ({ open, step }) => {
  const db = open();
  await step(db, "exec", FILLED);
  const statement = db.prepare("SELECT * FROM t NOT INDEXED");
  for (const id of [1, 2, 3, 4]) {
    await step(statement, "get");
    await step(db, "run", "UPDATE t SET v = v || v WHERE id = ?", id);
  }
  await step(statement, "finalize");
});

same("a statement's calls run in order", async ({ open, step, note, log }) => {
  const db = open();
  await step(db, "exec", TABLE);
  const statement = db.prepare("INSERT INTO t (v) VALUES (?)", note("prepared"));
  for (const v of [1, 2, 2, 3]) statement.run(v, note(`run ${v}`));
  statement.run(note("again"));
  log(statement.sql, statement.finalize(note("finalized")) === db);
  await step(db, "wait");
  for (const sql of ["BEGIN", "PRAGMA foreign_keys = ON", "COMMIT"]) {
    const control = db.prepare(sql);
    await step(db, "get", "PRAGMA user_version");
    await step(control, "run");
    await step(control, "finalize");
  }
});

same("a statement that can't be prepared reports that once", async ({ open, step, note }) => {
  const db = open();
  db.prepare("SELECT * FROM missing", 1, note("prepare")).run(note("run"))
    .finalize(note("end"));
  await step(db, "wait");
  db.prepare("SELECT nope()").on("error", note("event"));
  await step(db, "wait");
  db.prepare("PRAGMA foreign_keys = = 1").on("error", note("event"));
  await step(db, "wait");
  db.prepare("SELECT ?").on("error", note("event")).run(1, 2).finalize();
  await step(db, "wait");
});

same("opening and closing give the same events", async ({ open, path, step, note, log }) => {
  const db = open(path, note("opened", () => db.get("SELECT 1", note("from the callback"))));
  for (const event of ["open", "close", "error"]) db.on(event, note(event));
  log(db.open, db.filename === path, db.mode, Object.keys(db).includes("filename"));
  db.exec("nonsense");
  db.close(note("closed"));
  await step(db, "get", "SELECT 2");
  await step(db, "run", "SELECT 3");
  await step(db, "close");
  db.exec("SELECT 4").run("SELECT 5");
  log(db.open);
});

sameOnFile(
  "modes open, create or refuse alike",
  async ({ sqlite3, open, path, step, note, log }) => {
    const { OPEN_READONLY, OPEN_READWRITE, OPEN_CREATE, OPEN_URI } = sqlite3;
    const opening = (name, mode) =>
      new Promise((resolve) => {
        const db = open(name, mode, note(`mode ${mode}`, () => resolve(db)));
      });
    for (const mode of [OPEN_READONLY, OPEN_READWRITE, OPEN_CREATE, 0, 7]) {
      await opening(
        path,
        mode,
      );
    }
    await opening(`${path}/below`, OPEN_READWRITE | OPEN_CREATE);
    await opening(`file:${path}`, OPEN_READWRITE | OPEN_CREATE);
    await new Promise((resolve) => open(`${path}/below`).on("error", note("event", resolve)));
    log(existsSync(path));
    await step(
      await opening(`file:${path}`, OPEN_READWRITE | OPEN_CREATE | OPEN_URI),
      "exec",
      FILLED,
    );
    for (const [name, mode] of [[path, OPEN_READONLY], [`file:${path}?mode=ro`, 6 | OPEN_URI]]) {
      const db = await opening(name, mode);
      for (const sql of ["BEGIN", "DELETE FROM t", "COMMIT"]) await step(db, "run", sql);
      await step(db, "all", "SELECT * FROM t");
    }
    await step(await opening("", 6), "exec", FILLED);
    writeFileSync(`${path}.txt`, "This is not a database. ".repeat(50));
    await step(await opening(`${path}.txt`, 6), "all", "SELECT * FROM sqlite_master");
  },
);

sameOnFile("cached gives one database for a file", async ({ sqlite3, path, note, log, step }) => {
  const first = new sqlite3.cached.Database(path, note("first"));
  await new Promise((resolve) => {
    log(sqlite3.cached.Database(`${path}/../app.db`, 6, note("second", resolve)) === first);
  });
  await new Promise((resolve) => sqlite3.cached.Database(path, note("third", resolve)));
  log(sqlite3.cached.objects[path] === first, first instanceof sqlite3.Database);
  await step(first, "close");
});

// The real package crashes on SQL that is no string, so that is not among these.
sameOnFile("bad arguments throw alike", async ({ sqlite3, open, attempt, step }) => {
  const db = open();
  attempt(() => db.interrupt());
  await step(db, "wait");
  const calls = [...[["exec", 1], ["exec", "", 1], ["close", 1], ["serialize", 1], [
    "configure",
    "x",
    1,
  ]], ...[["configure", "busyTimeout", "1"], ["loadExtension", 1], ["interrupt"]]];
  for (const [method, ...args] of calls) attempt(() => db[method](...args));
  attempt(() => new sqlite3.Database());
});

for (const event of ["trace", "profile"]) {
  same(`${event} reports each statement`, async ({ open, step, log }) => {
    const db = open();
    const seen = [];
    db.on(event, (sql, ms) => seen.push([sql.trim(), typeof ms]));
    await step(db, "exec", `${TABLE}; INSERT INTO t (v) VALUES (0);`);
    await step(db, "run", "INSERT INTO t (v) VALUES (?), ($a), (?)", "it's", 1.5, null);
    await step(db, "run", "INSERT INTO t (v) VALUES (0)");
    await step(db, "run", "nonsense");
    await step(db, "all", "SELECT * FROM t");
    await step(db, "close");
    log(...seen);
  });
}

same("interrupt stops the statement that is running", async ({ open, step }) => {
  const db = open();
  await step(db, "exec", FILLED);
  for (const method of ["get", "exec"]) {
    const timer = setInterval(() => db.interrupt(), 100);
    await step(db, method, `${COUNT} SELECT count(*) FROM c`);
    clearInterval(timer);
    await step(db, "all", "SELECT * FROM t");
  }
});

same("a backup is made, and restored", async ({ open, step, log, note }) => {
  const [db, copy] = [open(), newFile()];
  await step(db, "exec", FILLED);
  const backup = db.backup(copy, note("started"));
  const state = () =>
    log(backup.idle, backup.completed, backup.failed, backup.remaining, backup.pageCount);
  state();
  for (const [method, ...args] of [["step", 0], ["step", -1], ["finish"], ["step", 1]]) {
    await step(backup, method, ...args);
    state();
  }
  await step(open(copy), "all", "SELECT * FROM t");
  await step(db, "run", "DELETE FROM t");
  await step(db.backup(copy, "main", "main", false).step(-1), "finish");
  await step(db, "all", "SELECT * FROM t");
});

sameOnFile("a write behind another's transaction is busy", async ({ open, step }) => {
  const [a, b] = [open(), open()];
  await step(a, "exec", `${FILLED}; BEGIN; DELETE FROM t`);
  b.configure("busyTimeout", 50);
  await step(b, "run", "INSERT INTO t (v) VALUES (1)");
  await step(b, "run", "BEGIN IMMEDIATE");
  await step(b, "all", "SELECT * FROM t");
  await step(a, "close");
  await step(b, "run", "INSERT INTO t (v) VALUES (1)");
});

same("calls made from callbacks come before close", async ({ open, step, note }) => {
  const db = open();
  const insert = (v, then) => db.run("INSERT INTO t (v) VALUES (?)", v, note(v, then));
  db.exec(TABLE, () => insert(1, () => insert(2, () => insert(3))));
  await step(db, "close");
});

same("a statement run for each row comes before the next call", async ({ open, step, note }) => {
  const db = open();
  await step(db, "exec", `${FILLED}; CREATE TABLE u (v)`);
  db.serialize();
  db.run("BEGIN");
  const copy = db.prepare("INSERT INTO u VALUES (?)");
  db.each("SELECT v FROM t", (_, { v }) => copy.run(v));
  db.all("SELECT v FROM t", (_, rows) => rows.forEach(({ v }) => copy.run(v + v)));
  db.all("SELECT v FROM u", note("copied"));
  await step(db, "run", "ROLLBACK");
  await step(copy, "finalize");
});

same(
  "the first serialized call's callback gets ahead of the rest",
  async ({ open, step, note }) => {
    const db = open();
    await step(db, "exec", TABLE);
    const insert = (v, then) => db.run("INSERT INTO t (v) VALUES (?)", v, note(v, then));
    await new Promise((resolve) =>
      db.serialize(() => {
        insert("a", () => insert("from a"));
        insert("b", () => insert("from b", resolve));
        insert("c");
      })
    );
  },
);

for (const seed of range(12)) {
  same(`random calls under serialize give the same order (seed ${seed})`, async (tools) => {
    const { open, step, note } = tools;
    let state = seed + 1;
    const below = (n) => (state = (state * 48271) % 0x7fffffff) % n;
    const statements = [...range(3).map(() => ["run", "INSERT INTO t (v) VALUES (?)", true]), ...[[
      "run",
      "DELETE FROM t WHERE v = ?",
      true,
    ], ["all", "SELECT * FROM t WHERE v > ?", true]], ...[["get", "SELECT count(*) FROM t"], [
      "exec",
      "UPDATE t SET id = id + 100",
    ]], ...["BEGIN", "COMMIT", "ROLLBACK", "SAVEPOINT s", "RELEASE s"].map((sql) => ["run", sql])];
    const db = open();
    await step(db, "exec", `PRAGMA synchronous = OFF; ${TABLE}`);
    db.serialize();
    let [made, left] = [0, 0];
    await new Promise((resolve) => {
      const make = () => {
        const [method, sql, binds] = statements[below(statements.length)];
        left++;
        const then = () => {
          for (let n = below(3); n > 0 && made < 80; n--) {
            make();
          }
          if (--left === 0) resolve();
        };
        db[method](sql, ...binds ? [below(12)] : [], note(`${made++} ${sql}`, then));
      };
      range(15).forEach(make);
    });
  }, [seed % 3 === 0 ? "memory" : "a file"]);
}

same("a database does not close while a backup is unfinished", async ({ open, step, log }) => {
  const db = open();
  await step(db, "exec", FILLED);
  const backup = db.backup(newFile());
  await step(backup, "step", 0);
  await step(db, "close");
  log(db.open);
  await step(db, "get", "SELECT count(*) FROM t");
  await step(backup, "finish");
  await step(db, "close");
});

test("after verbose(), an error's stack names its call", async () => {
  const [expected, actual] = await Promise.all(
    ["sqlite3", "@sqlite-shell/client/sqlite3"].map((name) =>
      runProgram(
        `
      const db = new (require("${name}").verbose().Database)(path);
      const show = (error) => console.log(error.stack.split("\\n").slice(0, 2));
      db.serialize().all("SELECT * FROM missing WHERE a = ?", [1], show).exec("nonsense", show);`,
        "commonjs",
      )
    ),
  );
  assert.match(expected, /in Database#all\('SELECT/);
  assert.equal(actual, expected);
});

test("errors that nobody hears, and those of callbacks, are uncaught exceptions", async () => {
  const program = (name) => `
    const db = new (require("${name}").verbose().Database)(path);
    process.on("uncaughtException", (error, origin) => {
      console.log(origin, error.message);
      process.exit();
    });`;
  for (const calls of [`db.run("nonsense")`, `db.get("SELECT 1", () => { throw Error("mine") })`]) {
    const [expected, actual] = await Promise.all(
      ["sqlite3", "@sqlite-shell/client/sqlite3"].map((name) =>
        runProgram(program(name) + calls, "commonjs")
      ),
    );
    assert.match(expected, /^uncaughtException/);
    assert.equal(actual, expected);
  }
});
