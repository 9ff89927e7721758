// Each case makes the same calls on `@libsql/client` and on `./libsql`, and compares all that it notes.

import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { relative } from "node:path";
import { test } from "node:test";
import * as real from "@libsql/client";
import * as ours from "@sqlite-shell/client/libsql";
import { newUrl } from "./helpers.mjs";

/** A result with its hidden parts made visible. */
function reveal(value) {
  if (Array.isArray(value)) return value.map(reveal);
  if (!value?.toJSON) return value;
  const rows = value.rows.map((row) => ({
    keys: Reflect.ownKeys(row),
    prototype: Object.getPrototypeOf(row),
    fields: Object.entries(Object.getOwnPropertyDescriptors(row)),
  }));
  return { ...value, keys: Object.keys(value), rows, json: value.toJSON() };
}

async function outcomes(library, scenario, config) {
  const noted = [];
  const clients = [];
  const url = newUrl();
  const open = (more) => {
    clients.push(library.createClient({ url, ...config, ...more }));
    return clients.at(-1);
  };
  const note = async (action, { message = true } = {}) => {
    try {
      noted.push(reveal(await (typeof action === "function" ? action() : action)));
    } catch (error) {
      const { name, code, extendedCode, rawCode, statementIndex } = error;
      const classes = [library.LibsqlError, library.LibsqlBatchError].map((c) =>
        error instanceof c
      );
      const text = message && error.message;
      noted.push({ name, code, extendedCode, rawCode, statementIndex, classes, text });
    }
  };
  try {
    await scenario({ client: open(), note, open, url });
  } finally {
    for (const client of clients) client.close();
  }
  return noted;
}

function same(name, scenario, config = {}) {
  test(name, async () => {
    const expected = await outcomes(real, scenario, config);
    assert.ok(expected.length > 0);
    const actual = await outcomes(ours, scenario, config);
    expected.forEach((item, i) => assert.deepEqual([i, actual[i]], [i, item]));
    assert.equal(actual.length, expected.length);
  });
}

/** A case that runs each statement in turn. */
function each(...statements) {
  return async ({ client, note }) => {
    for (const stmt of statements) await note(client.execute(...[stmt].flat()));
  };
}

const TABLE = "CREATE TABLE t (id INTEGER PRIMARY KEY, name TEXT UNIQUE)";
const ALL = "SELECT * FROM t ORDER BY id";
const FAMILY = `
  CREATE TABLE parents (id INTEGER PRIMARY KEY);
  CREATE TABLE children (parent REFERENCES parents ON DELETE CASCADE);
  CREATE TABLE late (parent REFERENCES parents DEFERRABLE INITIALLY DEFERRED);
  INSERT INTO parents VALUES (1);
  INSERT INTO children VALUES (1);`;
const REBUILD = [
  "CREATE TABLE new_parents (id INTEGER PRIMARY KEY, name TEXT)",
  "INSERT INTO new_parents (id) SELECT id FROM parents",
  "DROP TABLE parents",
  "ALTER TABLE new_parents RENAME TO parents",
];

test("it exports the same names", () => {
  assert.deepEqual(Object.keys(ours).sort(), Object.keys(real).sort());
});

for (const intMode of ["number", "bigint", "string"]) {
  same(`values come back alike with intMode ${intMode}`, async ({ client, note }) => {
    const bytes = Uint8Array.from({ length: 256 }, (_, i) => i);
    const values = [...[
      null,
      "",
      "it's",
      "a\r\nb\t\u0001",
      "žluťoučký 🐴",
      "\ud800",
      ".exit\n",
      true,
      false,
    ], ...[
      0,
      1,
      -1,
      0.1,
      2 ** 31,
      2 ** 53,
      1e300,
      5e-324,
      NaN,
      Infinity,
      undefined,
    ], ...[
      0n,
      2n ** 53n - 1n,
      2n ** 53n,
      -(2n ** 53n),
      2n ** 63n - 1n,
      -(2n ** 63n),
      2n ** 63n,
    ], ...[
      new Date(1700000000123),
      new Date(NaN),
      new ArrayBuffer(0),
      bytes.buffer,
    ], ...[bytes.subarray(3, 9), Buffer.from("abc"), new Float32Array([1.5])]];
    await client.execute("CREATE TABLE v (a, t TEXT, i INTEGER)");
    for (const value of values) {
      await note(client.execute("SELECT ?1 AS v, typeof(?1) AS type", [value]));
    }
    for (const value of [7, 2.5, 7n, "7", true, new Date(5)]) {
      await note(client.execute("INSERT INTO v VALUES (?1, ?1, ?1) RETURNING *, a / 2", [value]));
    }
    await note(client.execute("SELECT 9e999, 1.0, x'01', x'0203', zeroblob(0)"));
  }, { intMode });
}

same(
  "rows have hidden indexes, and the first of two columns with one name wins",
  each(
    "SELECT 1 AS a, 2 AS a, 3 AS b",
    'SELECT 7 AS length, 8 AS "0", 9 AS __proto__, 10 AS "9", 11 AS constructor',
    "SELECT 1 + 1, 'x', NULL",
    "VALUES (1, 2), (3, 4)",
  ),
);

same(
  "columns have their declared types, also when there are no rows",
  each(
    "CREATE TABLE c (a integer, b VARCHAR(10), c, d Blob, e DECIMAL(10, 2), f datetime)",
    "SELECT * FROM c",
    "SELECT a AS x, a + 1, rowid FROM c",
    "INSERT INTO c (a) VALUES (1) RETURNING a, b, a + 1",
    "DELETE FROM c WHERE 0 RETURNING *",
    "CREATE VIEW w AS SELECT b, f FROM c",
    "SELECT * FROM w, (SELECT e FROM c)",
    "ALTER TABLE c ADD COLUMN g REAL",
    "SELECT * FROM c",
    "PRAGMA table_info(c)",
    "PRAGMA table_info(missing)",
    "PRAGMA foreign_key_check",
  ),
);

same(
  "placeholders without a value are NULL, and values without a placeholder are ignored",
  each(
    ["SELECT ?, ?", [1]],
    ["SELECT ?", [1, 2]],
    ["SELECT 1", [1]],
    "SELECT ?",
    ["SELECT ?3, ?", [1, 2, 3, 4]],
    ["SELECT :a, :a, @a", [1, 2]],
    ["SELECT :a, @b, $c, :constructor AS d", { a: 1, constructor: 4 }],
    ["SELECT :a, @b, $c, ':a'", { $a: 1, b: 2, ":c": 3, unused: 4 }],
    ["SELECT ?1, ?2", { 1: 5 }],
    { sql: "SELECT :a" },
    { sql: "SELECT ?", args: ["x"] },
  ),
);

for (
  const [where, config] of [["a file", {}], ["memory", { url: ":memory:" }]]
) {
  same(
    `writes report their changes and the latest rowid, in ${where}`,
    each(
      TABLE,
      "INSERT INTO t (name) VALUES ('a'), ('b')",
      "INSERT OR IGNORE INTO t (name) VALUES ('a')",
      "UPDATE t SET name = name || '!'",
      "CREATE INDEX i ON t (name, id)",
      "INSERT INTO t VALUES (9007199254740992, 'large')",
      "DELETE FROM t WHERE id > 2",
      "INSERT INTO t (name) VALUES ('c') RETURNING id",
      "WITH n AS (SELECT 'd') INSERT INTO t (name) SELECT * FROM n",
      "SELECT last_insert_rowid(), changes()",
      "INSERT INTO t (name) VALUES ('first'); INSERT INTO t (name) VALUES ('ignored')",
      ALL,
    ),
    config,
  );

  same(`a batch is all or nothing, in ${where}`, async ({ client, note }) => {
    await note(client.batch([]));
    await note(
      client.batch([
        TABLE,
        { sql: "INSERT INTO t (name) VALUES (?)", args: ["a"] },
        ["INSERT INTO t (name) VALUES (:name)", { name: "b" }],
        ["UPDATE t SET name = name || '!'"],
        "ALTER TABLE t ADD COLUMN added INT",
        ALL,
      ], "write"),
    );
    const insert = (name) => ["INSERT INTO t (name) VALUES (?)", [name]];
    await note(client.batch([insert("c"), insert("c"), insert("d")]));
    await note(client.batch([insert("c"), "INSERT OR ROLLBACK INTO t (id) VALUES (1)", ALL]));
    await note(client.batch([insert("c"), "SELECT nothing_"]));
    await note(client.batch([insert("c"), "SELECT 1 << 60"]));
    await note(client.batch([insert("c"), insert(undefined)]));
    await note(client.batch([insert("c")], "sideways"));
    await note(client.batch(Array.from({ length: 300 }, (_, i) => insert(`n${i % 290}`))));
    await note(client.batch(["SAVEPOINT s", insert("e"), "ROLLBACK TO s", insert("f")]));
    await note(client.batch([ALL, "SELECT count(*) FROM t"], "read"));
  }, config);

  same(`a script stops at its first error, in ${where}`, async ({ client, note }) => {
    const insert = (name) => `INSERT INTO t (name) VALUES ('${name}');`;
    await note(client.executeMultiple(`${TABLE}; -- a comment\n${insert("a;b")} SELECT 1`));
    await note(client.executeMultiple(""));
    await note(client.executeMultiple(insert("b") + insert("b") + insert("c")));
    await note(client.executeMultiple(`BEGIN; ${insert("d")} COMMIT`));
    await note(client.executeMultiple(`BEGIN; ${insert("e")} ${insert("e")} COMMIT`));
    await Promise.all([
      client.executeMultiple(`BEGIN; ${insert("left open")}`),
      client.execute(insert("kept")),
    ]);
    await note(client.execute(ALL));
  }, config);

  same(`migrate rebuilds a table and keeps its children, in ${where}`, async ({ client, note }) => {
    await client.executeMultiple(FAMILY);
    await note(client.migrate([...REBUILD, "SELECT missing"]));
    await note(client.execute("PRAGMA foreign_keys"));
    await note(client.migrate(["PRAGMA foreign_keys=ON", ...REBUILD, "PRAGMA foreign_keys"]));
    await note(client.execute("SELECT * FROM children, parents"));
    await note(client.execute("INSERT INTO children VALUES (2)"));
    await client.execute("PRAGMA foreign_keys = OFF");
    await note(client.migrate([]));
    await note(client.execute("PRAGMA foreign_keys"));
  }, config);

  same(`a client's own state holds for its later calls, in ${where}`, async (context) => {
    await context.client.executeMultiple(FAMILY);
    await each(
      "PRAGMA foreign_keys",
      "PRAGMA journal_mode",
      "PRAGMA synchronous",
      "PRAGMA foreign_keys=OFF",
      "PRAGMA busy_timeout = 1234",
      "PRAGMA user_version = 3",
      "PRAGMA user_version",
      "INSERT INTO parents VALUES (2)",
      ...REBUILD,
      "SELECT * FROM children",
      "BEGIN",
      "DELETE FROM parents",
      "ROLLBACK",
      "COMMIT",
      "CREATE TEMP TABLE scratch (n)",
      "ATTACH ':memory:' AS other",
      "SELECT count(*) FROM scratch, other.sqlite_master",
      "SELECT * FROM parents",
    )(context);
  }, config);

  same(`calls that nobody awaits run in order, in ${where}`, async ({ client, note }) => {
    const reused = new Uint8Array([1]);
    const calls = [client.execute(TABLE)];
    for (let i = 0; i < 12; i++) {
      reused[0] = i;
      const insert = { sql: "INSERT INTO t (name) VALUES (hex(?))", args: [reused] };
      calls.push(i % 3 ? client.execute(insert) : client.batch([insert]), client.execute(ALL));
    }
    await note(Promise.all(calls));
  }, config);
}

same("errors have the same codes and messages", async (context) => {
  await context.client.executeMultiple(`${FAMILY}
    CREATE TABLE e (id INTEGER PRIMARY KEY, u UNIQUE, n NOT NULL DEFAULT 1, c CHECK (c > 0));
    CREATE TRIGGER no BEFORE DELETE ON e BEGIN SELECT RAISE(ABORT, 'not so'); END;
    INSERT INTO e (id, u) VALUES (1, 1)`);
  await each(
    "INSERT INTO e (id) VALUES (1)",
    "INSERT INTO e (u) VALUES (1)",
    "INSERT INTO e (n) VALUES (NULL)",
    "INSERT INTO e (c) VALUES (0)",
    "INSERT INTO e (id) VALUES ('x')",
    "INSERT INTO children VALUES (2)",
    "INSERT INTO late VALUES (2)",
    "DELETE FROM e",
    "SELEC 1",
    "SELECT * FROM missing",
    "SELECT missing",
  )(context);
  await context.note(context.client.batch(["INSERT INTO late VALUES (2)"]));
  await context.note(context.client.execute("SELECT count(*) FROM late"));
});

same("a transaction commits, rolls back and closes", async ({ client, note }) => {
  await client.execute(TABLE);
  for (const mode of [undefined, "write", "deferred"]) {
    for (const end of ["commit", "rollback", "close"]) {
      const tx = await client.transaction(mode);
      await note(tx.execute("INSERT INTO t (name) VALUES (?)", [`${mode} ${end}`]));
      await note(tx.execute(ALL));
      await note(client.execute(ALL));
      await note(tx.closed);
      const ending = tx[end]();
      await note(tx.closed);
      await note(ending);
      await note(tx.closed);
      await note(tx.execute(ALL));
      await note(tx.batch([ALL]));
      await note(tx.executeMultiple(ALL));
      await note(tx.commit());
      // Here a second rollback resolves, as it does in libsql 0.18.
      if (end === "commit") await note(tx.rollback());
      await note(() => tx.close());
    }
  }
  await note(client.transaction("sideways"));
  await note(client.execute(ALL));
});

same("a transaction outlives an error, unless SQLite rolls it back", async ({ client, note }) => {
  await client.executeMultiple(`${TABLE}; ${FAMILY}`);
  const insert = (name, or = "") => `INSERT ${or} INTO t (name) VALUES ('${name}')`;
  let tx = await client.transaction();
  await note(tx.batch([insert("h"), "COMMIT", insert("i")]));

  tx = await client.transaction();
  await note(tx.batch([insert("a"), insert("a"), insert("b")]));
  await note(tx.executeMultiple([insert("c"), insert("c"), insert("d")].join(";")));
  await note(tx.batch([insert("b"), "SAVEPOINT s", insert("e"), "ROLLBACK TO s", "RELEASE s"]));
  await note(tx.execute("INSERT INTO late VALUES (2)"));
  await note(tx.commit());
  await note(tx.closed);
  await note(tx.execute("DELETE FROM late"));
  await note(tx.commit());

  tx = await client.transaction();
  const calls = [insert("f"), insert("f", "OR ROLLBACK"), insert("g")].map((
    s,
  ) => tx.execute(s));
  await Promise.allSettled(calls);
  await note(calls[1]);
  await note(calls[2]);
  await note(tx.closed);
  await note(tx.commit());

  await note(client.execute(ALL));
});

same("a read transaction keeps its snapshot while others write", async ({ client, note }) => {
  await note(client.execute("PRAGMA journal_mode = WAL"));
  await client.execute(TABLE);
  const tx = await client.transaction("read");
  await note(tx.execute(ALL));
  await note(client.execute("INSERT INTO t (name) VALUES ('a')"));
  await note(tx.execute(ALL));
  await note(tx.commit());
  await note(client.execute(ALL));
});

same("a closed client refuses calls until it reconnects", async ({ client, note, open }) => {
  await note([client.closed, client.protocol]);
  client.execute(TABLE);
  client.execute("INSERT INTO t (name) VALUES ('a')");
  client.batch(["INSERT INTO t (name) VALUES ('b')"]);
  client.close();
  await note(open().execute(ALL));
  await note(client.closed);
  await note(client.execute(ALL));
  await note(client.batch([ALL]));
  await note(client.migrate([ALL]));
  await note(client.executeMultiple(ALL));
  await note(client.sync());
  await note(() => client.close());
  await note(client.reconnect());
  await note(client.closed);

  const tx = await client.transaction();
  tx.execute("INSERT INTO t (name) VALUES ('c')");
  tx.commit();
  client.close();
  await note(open().execute(ALL));
});

same("URLs name the same files, and bad options throw", async ({ client, note, open, url }) => {
  await client.execute(TABLE);
  const path = url.slice("file:".length);
  const good = [...[
    `file://${path}`,
    `FILE://localhost${path}`,
    `file:${relative(".", path)}`,
  ], ...[
    `file:${path.replace(".db", "%2Edb")}`,
    `${url}?authToken=x&tls=1`,
    `${url}%3F%23%20x`,
  ], ...[":memory:", "file::memory:", "file::memory:?cache=private", "file:"]];
  for (const url of good) await note(open({ url }).execute(ALL));
  const bad = [...[
    undefined,
    "",
    path,
    "app.db",
    "ftp://x",
    `${url}#x`,
    `${url}?mode=ro`,
    `${url}%zz`,
  ], ...[
    `file://host${path}`,
    `file://localhost:1${path}`,
    `file://me@localhost${path}`,
  ]];
  for (const url of bad) {
    await note(() => void open({ url }), { message: false });
  }
  await note(() => void open({ intMode: "float" }));
});
