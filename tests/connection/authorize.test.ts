import { AsyncLocalStorage } from "node:async_hooks";
import * as sqlite from "node:sqlite";
import {
  assert,
  column,
  open,
  Oracle,
  outcomes,
  range,
  rejects,
  tempDir,
  test,
} from "../helpers.ts";
import { poolWith } from "../pool/helpers.ts";

const SCHEMA = `CREATE TABLE t (a, secret); CREATE TABLE log (a); INSERT INTO t VALUES (1, 2);
  CREATE VIEW v AS SELECT secret FROM t;
  CREATE TRIGGER r AFTER UPDATE ON t BEGIN INSERT INTO log VALUES (upper(new.a)); END`;
const opening = (authorize, options?) =>
  open({ setup: (db) => db.execute(SCHEMA), authorize, ...options });
const AUTH = "SQLITE_AUTH";

test("authorize is asked what node:sqlite's authorizer is asked", {
  ignore: !sqlite.DatabaseSync.prototype.setAuthorizer,
}, async () => {
  const odd = `"a""\n\\é' NULL\nauthorizer: SELECT"`;
  let [ours, theirs] = [[], []];
  await using db = await opening(({ action, ...rest }) =>
    ours.push([action, ...Object.values(rest)]) > 0
  );
  using oracle = new Oracle();
  oracle.exec(SCHEMA);
  const actions =
    ("_ create_index create_table create_temp_index create_temp_table create_temp_trigger " +
      "create_temp_view create_trigger create_view delete drop_index drop_table drop_temp_index " +
      "drop_temp_table drop_temp_trigger drop_temp_view drop_trigger drop_view insert pragma read select " +
      "transaction update attach detach alter_table reindex analyze create_vtable drop_vtable function " +
      "savepoint recursive").split(" ");
  oracle.db.setAuthorizer((code, first, second, ...rest) => {
    const action = actions[code];
    const args = [
      action === "savepoint" ? null : first,
      action === "pragma" ? null : second,
      ...rest,
    ];
    theirs.push([action, ...args.filter((arg) => arg !== null)]);
    return 0;
  });
  const statements = [
    "SELECT a, abs(secret) FROM t WHERE a = ?",
    "SELECT * FROM v",
    "SELECT count(*) FROM t",
    "UPDATE t SET a = ?",
    "WITH RECURSIVE c(x) AS (SELECT 1 UNION SELECT x FROM c) INSERT INTO log SELECT x FROM c",
    `CREATE TABLE ${odd} (${odd})`,
    `SELECT * FROM ${odd}`,
    "CREATE INDEX i ON log (a)",
    "DROP VIEW v",
    ...[
      "PRAGMA main.user_version = 1",
      "BEGIN",
      "SAVEPOINT s",
      "COMMIT",
    ],
  ];
  // How SQLite writes its own tables, and how often it asks, differs between versions.
  const essence = (calls) =>
    new Set(calls.filter(([, table]) => !/^sqlite_/.test(table)).map(String));
  for (const sql of statements) {
    [ours, theirs] = [[], []];
    const params = sql.includes("?") ? [1 / 3] : [];
    await db.get(sql, params);
    oracle.run(sql, params);
    assert.deepEqual(essence(ours), essence(theirs), sql);
  }
});

test("a denial names what was denied, through views, triggers and every method", async () => {
  const asked = [];
  await using db = await opening((access) => {
    asked.push(access);
    return access.column !== "secret" && access.table !== "log";
  });
  await rejects(db.all("SELECT * FROM v"), AUTH, "not authorized: read t.secret through v");
  assert.deepEqual(asked.at(-1), {
    action: "read",
    table: "t",
    column: "secret",
    database: "main",
    via: "v",
  });
  const update = "UPDATE t SET a = 5";
  await rejects(db.execute(update), AUTH, "not authorized: insert log through r");
  const calls = [
    db.prepare(update),
    db.query(update),
    db.executeMany("INSERT INTO log VALUES (?)", [[1], [2]]),
    db.transaction((tx) => tx.get(`EXPLAIN ${update}`)),
  ];
  assert.deepEqual(await outcomes(calls), calls.map(() => AUTH));
  assert.equal(
    (await rejects(db.batch([{ sql: "DELETE FROM t" }, { sql: update }]), AUTH)).index,
    1,
  );
  const script = `INSERT INTO t (a) VALUES (2);\nINSERT INTO log VALUES (1);\nDELETE FROM t`;
  assert.equal((await rejects(db.execute(script), AUTH)).line, 2);
  assert.deepEqual(await column(db, "SELECT a FROM t"), [1, 2]);
  await rejects(db.all("SELECT nope"), "SQLITE_ERROR", "no such column: nope");
});

test("nothing of a denied pragma, ATTACH or VACUUM takes effect", async () => {
  using dir = tempDir();
  let strict = true;
  await using db = await opening(({ action, name }) =>
    !strict || (action !== "attach" && !(action === "pragma" && name === "foreign_keys"))
  );
  const denied = [
    ...[
      "PRAGMA foreign_keys = 0",
      'PRAGMA main."FOREIGN_KEYS"(0)',
      "EXPLAIN PRAGMA foreign_keys = 0",
    ],
    ...["SELECT * FROM Pragma_Foreign_Keys", `ATTACH '${dir.db}' AS a`, `VACUUM INTO '${dir.db}'`],
  ];
  for (const sql of denied) await rejects(db.execute(sql), AUTH);
  await rejects(db.prepare(denied[0]), AUTH, /foreign_keys/);
  strict = false;
  assert.deepEqual([await db.value("PRAGMA foreign_keys"), dir.list()], [1, []]);
});

test("anything but true denies", async () => {
  const failure = new Error();
  const throws = () => {
    throw failure;
  };
  for (const authorize of [() => 1, () => Promise.resolve(true), () => {}, throws]) {
    await using db = await opening(authorize);
    const error = await rejects(db.value("SELECT 1"), AUTH);
    assert.equal(error.cause, authorize === throws ? failure : undefined);
  }
  await using db = await opening(() => true);
  const many = `SELECT 1 FROM t WHERE a IN (${range(21_000).map(() => "a")})`;
  await rejects(db.value(many), AUTH, /could not be read/);
});

test("the library's own statements are not put to it, and bulk work is once", async () => {
  const actions = [];
  await using pool = await poolWith("", {
    setup: (db) => db.execute("CREATE TABLE IF NOT EXISTS t (a)"),
    authorize: ({ action }) => actions.push(action) > 0 && action === "insert",
  });
  await pool.transaction((tx) =>
    tx.executeMany("INSERT INTO t VALUES (?)", range(20_000).map((n) => [n]))
  );
  await pool.backup(`${pool.dir.path}/copy.db`);
  assert.deepEqual(actions, ["insert"]);
});

test("it follows the schema, and runs in each caller's context", async () => {
  const user = new AsyncLocalStorage();
  await using pool = await poolWith("", {
    max: 2,
    authorize: ({ column }) => column !== "secret" || user.getStore() === 0,
  });
  await using other = await open({ databasePath: pool.dir.db });
  await other.execute(
    "CREATE TABLE t (a, secret); INSERT INTO t VALUES (1, 2); CREATE VIEW v AS SELECT a AS x FROM t",
  );
  const readAll = () =>
    outcomes(range(6).map((n) => user.run(n % 2, () => pool.value("SELECT x FROM v"))));
  assert.deepEqual(await readAll(), [1, 1, 1, 1, 1, 1]);
  const redefine = (as) =>
    other.execute(
      `BEGIN IMMEDIATE; DROP VIEW v; CREATE VIEW v AS SELECT ${as} AS x FROM t; COMMIT`,
    );
  await redefine("secret");
  assert.deepEqual(await readAll(), [2, AUTH, 2, AUTH, 2, AUTH]);
  let done = false;
  const racing = (async () => {
    for (let i = 0; !done; i++) await redefine(i % 2 ? "secret" : "a");
  })();
  const seen = await outcomes(range(100).map(() => pool.value("SELECT x FROM v")));
  done = true;
  await racing;
  assert(!seen.includes(2));
});

test("a trigger that the source of executeMany adds is asked about", async () => {
  await using db = await opening(({ action, table }) => !(action === "delete" && table === "t"));
  async function* sets() {
    yield [1];
    await db.execute("CREATE TRIGGER late AFTER INSERT ON log BEGIN DELETE FROM t; END");
    yield [2];
  }
  await rejects(
    db.executeMany("INSERT INTO log VALUES (?)", sets()),
    AUTH,
    /delete t through late/,
  );
});

test("safe mode stays in force, and a read-only shell can authorize", async () => {
  using dir = tempDir();
  using oracle = new Oracle(dir.db);
  oracle.exec("CREATE TABLE t (a)");
  await using db = await open({ databasePath: dir.db, readonly: true, authorize: () => true });
  await rejects(db.value("SELECT readfile('a')"), AUTH, /readfile/);
  await rejects(db.value("INSERT INTO t VALUES (1)"), "SQLITE_READONLY");
  assert.equal(await db.value("SELECT count(*) FROM t"), 0);
  await using writer = await open({ databasePath: dir.db, authorize: () => true });
  const edit = `edit('a', 'touch ${dir.path}/edited')`;
  oracle.exec(`CREATE VIEW v AS SELECT ${edit}; CREATE TABLE u (a, b DEFAULT (${edit}))`);
  await rejects(db.all("SELECT * FROM v"), AUTH, /edit/);
  await rejects(writer.all("INSERT INTO u (a) VALUES (1)"), AUTH, /edit/);
  assert.deepEqual([dir.list(), oracle.values("SELECT count(*) FROM u")], [["test.db"], [[0n]]]);
});

const USERS = `CREATE TABLE users (id, "pass'word"); INSERT INTO users VALUES (1, 'x');
  CREATE TABLE posts (id, title); INSERT INTO posts VALUES (1, 'a'); CREATE TABLE copy (a, b)`;
const hidingPassword = () =>
  open({ setup: (db) => db.execute(USERS), authorize: ({ column }) => column !== "pass'word" });
const GUESS = `(SELECT 'x' AS "pass'word")`;

test("a denied column can't be reached through USING, NATURAL or the copy of a table", async () => {
  await using db = await hidingPassword();
  const tables = [
    "users",
    "main . /* */ 'users'",
    "(users)",
    "((users)) AS u",
    "[users] NOT INDEXED",
  ];
  for (const table of tables) {
    for (
      const sql of [
        `SELECT 1 FROM ${GUESS} NATURAL JOIN ${table}`,
        `SELECT 1 FROM ${GUESS} JOIN ${table} USING ('pass''word')`,
        `SELECT 1 FROM posts, ${table} JOIN ${GUESS} USING ("pass'word")`,
        `INSERT INTO copy SELECT * FROM ${table}`,
        `REPLACE INTO copy SELECT ALL * FROM ${table}`,
        `CREATE VIEW v AS SELECT 1 FROM ${GUESS} NATURAL JOIN ${table}`,
      ]
    ) await rejects(db.all(sql), "SQLITE_AUTH", "not authorized: read users.pass'word");
  }
  assert.deepEqual(await db.all("SELECT * FROM copy"), []);
});

test("joins and copies that read no denied column still run", async () => {
  await using db = await hidingPassword();
  const series = "generate_series(1, 1)";
  const queries = [
    "SELECT title FROM users JOIN posts USING (id)",
    "WITH c(id) AS (VALUES (1)) SELECT title FROM c JOIN posts USING (id) JOIN users USING (id)",
    `SELECT title FROM (WITH c AS (SELECT 1 AS id) SELECT * FROM c) NATURAL JOIN posts, ${series}`,
    "INSERT INTO copy SELECT * FROM posts WHERE id IN (SELECT id FROM users) RETURNING b",
    "INSERT INTO copy SELECT id, title FROM posts JOIN users USING (id) ON CONFLICT DO UPDATE SET a = 1 RETURNING b",
  ];
  for (const sql of queries) assert.equal(await db.value(sql), "a", sql);
});

test("renaming a hidden column reveals it, unless alter_table is denied too", async () => {
  const rename = `ALTER TABLE users RENAME "pass'word" TO shown`;
  await using lax = await hidingPassword();
  await lax.execute(rename);
  assert.equal(await lax.value("SELECT shown FROM users"), "x");
  await using strict = await open({
    setup: (db) => db.execute(USERS),
    authorize: ({ action, column }) => action !== "alter_table" && column !== "pass'word",
  });
  await rejects(strict.execute(rename), AUTH, /alter_table users/);
});
