import { AsyncLocalStorage } from "node:async_hooks";
import { migrate } from "../../integrations/migrate.ts";
import { sql } from "../../mod.ts";
import {
  assert,
  can,
  column,
  open,
  openPool,
  openWith,
  outcomes,
  range,
  rejects,
  sleep,
  test,
  upTo,
} from "../helpers.ts";
import { poolWith, spyOnShells, together } from "../pool/helpers.ts";

const companion = { ignore: !can.report };
const pure = (call) => ({ call, deterministic: true });

test(
  "without the companion, functions are refused with advice",
  { ignore: can.report },
  async () => {
    await rejects(open({ functions: { f: () => 1 } }), "UNSUPPORTED", /npm package/);
  },
);

test("a bad entry of functions is named", async () => {
  const f = () => 1;
  for (
    const functions of [
      { a: 1 },
      { a: {} },
      { a: { start: f } },
      { a: { call: f, Deterministic: true } },
      { a: f, A: f },
      { "": f },
      { ifnull: f },
      { ReadFile: f },
    ]
  ) {
    await rejects(open({ functions }), "TypeError", /function|deterministic/);
  }
});

test("arguments and results are exact", companion, async () => {
  let seen;
  await using db = await open({
    functions: {
      same: (...args) => (seen = args)[0],
      later: async (x) => await x,
      given: () => seen,
    },
  });
  const values = [
    null,
    0,
    -1,
    2 ** 53 - 1,
    -(2n ** 63n),
    0.1 + 0.2,
    5e-324,
    -Infinity,
    "",
    "a\0'\"\\\n😀x'",
    new Uint8Array(),
    Uint8Array.of(0, 255),
    "é".repeat(200_000),
    new Uint8Array(200_000).fill(9),
  ];
  for (const value of values) {
    assert.deepEqual(await db.values("SELECT same(?1, 2), later(?1)", [value]), [[value, value]]);
    assert.deepEqual(seen, [value, 2]);
  }
  await db.value("SELECT same(1, 1.0)", [], { integers: "bigint" });
  assert.deepEqual(seen, [1n, 1]);
  for (const value of [undefined, NaN, true, new Date(0), sql.real(2), 2, new Uint16Array([258])]) {
    seen = value;
    assert.deepEqual(
      await db.values("SELECT given(), typeof(given())"),
      await db.values("SELECT ?1, typeof(?1)", [value]),
    );
  }
  seen = {};
  await rejects(db.value("SELECT given()"), "TypeError", /function given is an Object/);
});

test("a function replaces a built-in one, and works in the schema", companion, async () => {
  const functions = {
    lower: pure((text) => text.toLowerCase()),
    regexp: pure((pattern, text) => new RegExp(pattern, "u").test(text)),
    secret: { call: () => 1, directOnly: true },
    now: () => 7,
  };
  await using pool = await poolWith(
    `CREATE TABLE t (name, at); CREATE INDEX i ON t (lower(name));
    CREATE TRIGGER stamp AFTER INSERT ON t BEGIN UPDATE t SET at = now(); END;
    CREATE VIEW hyphens AS SELECT * FROM t WHERE name REGEXP '^[\\w-]+$'; CREATE VIEW leak AS SELECT secret();
    INSERT INTO t (name) VALUES ('É'), ('a-b')`,
    { functions },
  );
  assert.deepEqual(
    await Promise.all(
      range(6).map(() => pool.value("SELECT name FROM t INDEXED BY i WHERE lower(name) = 'é'")),
    ),
    range(6).fill("É"),
  );
  assert.deepEqual(await pool.values("SELECT * FROM hyphens"), [["a-b", 7]]);
  await rejects(pool.all("SELECT * FROM leak"), "SQLITE_ERROR", /unsafe use/);
  await rejects(pool.execute("CREATE INDEX j ON t (now())"), "SQLITE_ERROR", /non-deterministic/);
});

test("safe mode screens a schema although lower and instr are replaced", companion, async () => {
  await using pool = await poolWith("CREATE VIEW v AS SELECT READFILE('x')", { unsafe: true });
  await rejects(
    open({ databasePath: pool.dir.db, functions: { lower: () => "", instr: () => 0 } }),
    "SQLITE_AUTH",
  );
});

test("aggregates and window functions agree with SQLite's own", companion, async () => {
  const functions = {
    add: { start: () => 0, step: (sum, x) => sum + x, inverse: async (sum, x) => await sum - x },
    list: {
      start: async () => await [],
      step: (all, x) => [...all, x],
      result: (all) => all.join(),
    },
  };
  await using db = await open({ functions });
  for (
    const query of [
      `SELECT "add"(x), list(x) FROM (${upTo(20)}) GROUP BY x % 3`,
      `SELECT "add"(x) OVER (ORDER BY x ROWS 2 PRECEDING) FROM (${upTo(20)})`,
    ]
  ) {
    assert.deepEqual(
      await db.values(query),
      await db.values(query.replace('"add"', "sum").replace("list", "group_concat")),
    );
  }
  assert.deepEqual(await db.values('SELECT "add"(1), list(1) WHERE 0'), [[0, ""]]);
});

test(
  "a function runs in its caller's context, and its error is the call's",
  companion,
  async () => {
    const storage = new AsyncLocalStorage();
    const thrown = range(40).map((n) => new Error(`${n}`));
    const check = (n) => n % 7 === 3 ? Promise.reject(thrown[n]) : storage.getStore();
    await using pool = await poolWith("CREATE TABLE t (n)", {
      max: 1,
      functions: { pure: pure(check), impure: check },
    });
    for (
      const statement of [
        "SELECT pure(?)",
        "SELECT impure(?)",
        "INSERT INTO t VALUES (pure(?)) RETURNING n",
      ]
    ) {
      const calls = await together(
        pool,
        1,
        () => range(40).map((n) => storage.run(n, () => pool.value(statement, [n]))),
      );
      const results = await Promise.all(calls.map((call) => call.catch((error) => error)));
      results.forEach((result, n) => assert.equal(result, n % 7 === 3 ? thrown[n] : n));
    }
  },
);

test(
  "a statement that waits for a function can be stopped, and the late answer is dropped",
  companion,
  async () => {
    const answers = [];
    const wait = () => new Promise((resolve) => answers.push(resolve));
    const db = await openWith("CREATE TABLE t (a)", { functions: { wait } });
    await rejects(
      db.execute("INSERT INTO t VALUES (wait())", [], { timeout: 100 }),
      "SQLITE_INTERRUPT",
    );
    const next = db.value("SELECT wait()");
    while (answers.length < 2) await sleep(1);
    answers[0]("\ns1 INSERT INTO t VALUES (1);\n".repeat(9000));
    await sleep(10);
    answers[1]("own");
    assert.deepEqual([await next, await column(db, "SELECT a FROM t")], ["own", []]);
    const last = outcomes([db.value("SELECT wait()")]);
    await db.close({ timeout: 20 });
    assert.deepEqual(await last, ["SQLITE_INTERRUPT"]);
  },
);

test(
  "a call from a function that would wait for that function rejects at once",
  companion,
  async () => {
    let inner;
    const functions = { f: () => inner().then(() => "ran", (error) => error.code) };
    await using db = await open({ functions });
    await using one = await openPool({ functions });
    await using pool = await poolWith("CREATE TABLE t (a)", { functions });
    const write = () => pool.execute("INSERT INTO t VALUES (0)");
    const writeWithF = (on) => on.value("INSERT INTO t VALUES (f()) RETURNING a");
    const cases = [
      [() => db.value("SELECT f()"), () => db.value("SELECT 1"), "UNSUPPORTED"],
      [() => db.value("SELECT f()"), () => db.close(), "UNSUPPORTED"],
      [() => db.value("SELECT f()"), () => db.watch("SELECT 1").next(), "UNSUPPORTED"],
      [() => one.value("SELECT f()"), () => one.value("SELECT 1"), "UNSUPPORTED"],
      [() => pool.value("SELECT f()"), () => pool.close(), "UNSUPPORTED"],
      [
        () => pool.transaction((tx) => tx.value("SELECT f()")),
        () => pool.value("SELECT 1"),
        "UNSUPPORTED",
      ],
      [() => writeWithF(pool), write, "UNSUPPORTED"],
      [
        () => pool.acquire().then((lease) => writeWithF(lease).finally(() => lease.release())),
        write,
        "UNSUPPORTED",
      ],
      [() => writeWithF(pool), () => pool.value("SELECT 1"), "ran"],
      [() => pool.value("SELECT f()"), write, "ran"],
      [() => db.value("SELECT f()"), write, "ran"],
    ];
    for (const [outer, call, expected] of cases) {
      inner = call;
      assert.equal(await outer(), expected, `${outer} and ${call}`);
    }
  },
);

test(
  "a function that is not deterministic is called once, and other writes share commits",
  companion,
  async () => {
    using spy = spyOnShells();
    const calls = [];
    const functions = {
      note: (n) => void calls.push(n),
      twice: pure((n) => 2 * n),
      next: () => calls.push("default"),
    };
    await using pool = await poolWith(
      `CREATE TABLE t (n UNIQUE); CREATE TABLE plain (n); CREATE INDEX i ON plain (twice(n));
    CREATE TRIGGER noting BEFORE INSERT ON t BEGIN SELECT note(new.n); END;
    CREATE TABLE numbered (n UNIQUE, at DEFAULT (next()))`,
      { max: 1, functions },
    );
    const spoiling = (n) =>
      pool.batch([`INSERT INTO plain VALUES (${n})`, "SELECT abs(-9223372036854775808)"]);
    await outcomes(
      await together(
        pool,
        1,
        () =>
          range(10).flatMap((n) => [pool.execute("INSERT INTO t VALUES (?)", [n]), spoiling(n)]),
      ),
    );
    assert.deepEqual(calls.splice(0), range(10));
    await rejects(
      pool.executeMany("INSERT INTO numbered (n) VALUES (?)", [[1], [2], [1]]),
      "SQLITE_CONSTRAINT_UNIQUE",
    );
    assert.equal(calls.length, 3);
    spy.count("BEGIN");
    await Promise.all(
      await together(
        pool,
        1,
        () => range(20).map((n) => pool.execute("INSERT INTO plain VALUES (?)", [n])),
      ),
    );
    const commits = spy.count("BEGIN");
    assert(commits > 0 && commits < 5, `${commits} commits`);
  },
);

test("a migration can call a function, and names whatever that throws", companion, async () => {
  const functions = { slug: (text) => text === "" ? Promise.reject("no title") : `/${text}` };
  await using db = await open({ functions });
  const migrating = migrate(db, [
    { name: "1_pages", sql: "CREATE TABLE pages AS SELECT slug('a') AS path" },
    { name: "2_more", sql: "INSERT INTO pages VALUES (slug('b')), (slug(''))" },
  ]);
  const error = await rejects(migrating, "MigrationError", "Migration 2_more failed: no title");
  assert.equal(error.cause, "no title");
  assert.deepEqual(await column(db, "SELECT path FROM pages"), ["/a"]);
});
