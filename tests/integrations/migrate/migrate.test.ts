import { writeFile } from "node:fs/promises";
import { cpSync, writeFileSync } from "node:fs";
import { createHash } from "node:crypto";
import { pathToFileURL } from "node:url";
import { migrate, rollback } from "../../../integrations/migrate.ts";
import {
  assert,
  column,
  exec,
  execPath,
  open,
  openPool,
  range,
  rejects,
  root,
  runScript,
  scriptArgs,
  tempDir,
  test,
} from "../../helpers.ts";

const A = { name: "1_a", sql: "CREATE TABLE t (n)" };
const B = { name: "2_b", sql: "INSERT INTO t VALUES (2)" };
const C = { name: "10_c", sql: "INSERT INTO t VALUES (10)" };

test("a folder's new migrations are applied in numeric order, and recorded", async () => {
  using dir = tempDir();
  const write = ({ name, sql }) => writeFileSync(`${dir.path}/${name}.sql`, sql);
  [B, A, { name: "._1_a", sql: "\0" }].forEach(write);
  writeFileSync(`${dir.path}/README.md`, "not a migration");
  await using db = await open();
  assert.deepEqual(await migrate(db, dir.path), ["1_a.sql", "2_b.sql"]);
  write(C);
  assert.deepEqual(await migrate(db, pathToFileURL(dir.path)), ["10_c.sql"]);
  assert.deepEqual([await migrate(db, dir.path), await column(db, "SELECT n FROM t")], [[], [
    2,
    10,
  ]]);
  const { applied_at, ...row } = await db.get("SELECT * FROM shell_migrations");
  assert.deepEqual(row, {
    name: "1_a.sql",
    checksum: createHash("sha256").update(A.sql).digest("hex"),
  });
  assert.equal(new Date(applied_at).toISOString(), applied_at);
  write({ name: "extra", sql: "" });
  await rejects(migrate(db, dir.path), "MigrationError", /extra\.sql .*no number/);
});

test("a history in the released format is read", async () => {
  await using db = await open();
  await db.execute(`${A.sql};
    CREATE TABLE shell_migrations (name TEXT NOT NULL PRIMARY KEY, checksum TEXT NOT NULL, applied_at TEXT NOT NULL);
    INSERT INTO shell_migrations VALUES ('1_a', '922be50eb93e3013e21602c5bb7683cee9d6a213f90302f55c793ab5fd446af1', '2026-12-20T00:00:00.000Z')`);
  assert.deepEqual(await migrate(db, [A, B]), ["2_b"]);
});

test("a changed, missing, out-of-order or doubled migration is refused by name", async () => {
  await using db = await open();
  await migrate(db, [C, A]);
  const D = { name: "11_d", sql: "DELETE FROM t" };
  await rejects(
    migrate(db, [{ ...A, sql: "SELECT 1" }, C, D]),
    "MigrationError",
    /1_a has changed/,
  );
  await rejects(migrate(db, [A, D]), "MigrationError", /10_c .*missing/);
  await rejects(migrate(db, [A, B, C, D]), "MigrationError", /2_b is out of order/);
  await rejects(
    migrate(db, [A, C, D, { ...D, name: "011" }]),
    "MigrationError",
    /same number as 11_d/,
  );
  await rejects(migrate(db, [{ name: "1" }]), "TypeError");
  assert.deepEqual(await column(db, "SELECT n FROM t"), [10]);
});

test("a migration that fails is undone, and those before it stay", async () => {
  await using db = await open();
  const broken = (sql) => migrate(db, [A, { ...B, sql: `${B.sql}; ${sql}` }, C]);
  await rejects(broken("nope"), "SQLITE_ERROR", /^Migration 2_b failed: near "nope"/);
  await rejects(broken("COMMIT"), "MigrationError", /2_b failed: COMMIT/);
  await db.transaction(() => rejects(broken(""), "MigrationError", /inside a transaction/));
  assert.deepEqual([await db.all("SELECT * FROM t"), await db.value("PRAGMA foreign_keys")], [
    [],
    1,
  ]);
  assert.deepEqual(await migrate(db, [A, B]), ["2_b"]);
});

for (const [name, opening] of Object.entries({ shell: open, pool: openPool })) {
  test(`on a ${name}, a rebuilt table keeps its children, and orphans are caught`, async () => {
    using dir = tempDir();
    await using db = await opening({ databasePath: dir.db });
    const migrations = [
      `CREATE TABLE p (id PRIMARY KEY); CREATE TABLE c (p REFERENCES p ON DELETE CASCADE);
       INSERT INTO p VALUES (1); INSERT INTO c VALUES (1)`,
      `CREATE TABLE new_p (id PRIMARY KEY, more); INSERT INTO new_p SELECT id, 0 FROM p;
       DROP TABLE p; ALTER TABLE new_p RENAME TO p`,
      "UPDATE p SET id = 2",
    ].map((sql, i) => ({ name: `${i}`, sql }));
    await rejects(
      migrate(db, migrations),
      "SQLITE_CONSTRAINT_FOREIGNKEY",
      /Migration 2 .* c .* p$/,
    );
    assert.deepEqual(await db.values("SELECT * FROM p, c"), [[1, 0, 1]]);
    await rejects(db.execute("INSERT INTO c VALUES (9)"), "SQLITE_CONSTRAINT_FOREIGNKEY");
  });
}

test("two processes that start together apply each migration once", async () => {
  using dir = tempDir();
  const migrations = [
    A,
    ...range(20).map((n) => ({ name: `${n + 2}`, sql: `INSERT INTO t VALUES (${n})` })),
  ];
  const code = `import { migrate } from "@sqlite-shell/client/migrate";
    await using db = await lib.createPool("${dir.db}", { sqliteProgram: program, busyTimeout: 30_000 });
    for (const name of await migrate(db, ${JSON.stringify(migrations)})) console.log(name);`;
  const runs = await Promise.all(range(2).map(() => exec(execPath, scriptArgs(dir, code))));
  assert.deepEqual(runs.map(({ stderr }) => stderr), ["", ""]);
  const applied = runs.flatMap(({ stdout }) => stdout.split("\n").filter(Boolean));
  assert.deepEqual(applied.sort(), migrations.map(({ name }) => name).sort());
  await using db = await open({ databasePath: dir.db });
  assert.deepEqual(await column(db, "SELECT n FROM t"), range(20));
});

test("a file gives the same result and checksum however it was saved", async () => {
  using dir = tempDir();
  const clean = "-- café\nCREATE TABLE t AS SELECT 'é\n😀' AS v;\n";
  const crlf = clean.replaceAll("\n", "\r\n");
  const forms = [
    ...[clean, clean.trimEnd(), `\uFEFF${clean}\n`, crlf, clean.replaceAll("\n", "\r")].map((
      text,
    ) => Buffer.from(text)),
    ...[`\uFEFF${crlf}`, clean].map((text) => Buffer.from(text, "utf16le")),
    ...[`\uFEFF${crlf}`, clean].map((text) => Buffer.from(text, "utf16le").swap16()),
  ];
  const checksum = createHash("sha256").update(clean.trimEnd()).digest("hex");
  for (const bytes of forms) {
    await writeFile(`${dir.path}/1.sql`, bytes);
    await using db = await open();
    await migrate(db, dir.path);
    assert.deepEqual(await db.values("SELECT v, checksum FROM t, shell_migrations"), [[
      "é\n😀",
      checksum,
    ]]);
  }
  await using db = await open();
  const utf32 = new Uint8Array(Uint32Array.from("\uFEFFSELECT 1", (c) => c.codePointAt(0)).buffer);
  for (const bytes of [Buffer.from("SELECT 'café'", "latin1"), utf32]) {
    await writeFile(`${dir.path}/1.sql`, bytes);
    await rejects(migrate(db, dir.path), "MigrationError", /1\.sql is not text in UTF-8/);
  }
});

test("what is no shell, pool or lease is refused with what to pass", async () => {
  class Kysely {
    transaction() {}
  }
  for (const run of [migrate, rollback]) {
    await rejects(run(new Kysely(), [A]), "TypeError", /not a Kysely. Pass what connect\(\)/);
    await rejects(run(Promise.resolve(), [A]), "TypeError", /not a Promise. Await it/);
    await rejects(run("app.db", [A]), "TypeError", /must be a shell, a pool or a lease, not a str/);
    await rejects(run(undefined, [A]), "TypeError", /not undefined/);
  }
});

test("one copy of the library migrates a pool that another has opened", async () => {
  using dir = tempDir();
  for (
    const name of ["src", "shell.ts", "pool.ts", "integrations/migrate", "integrations/migrate.ts"]
  ) {
    cpSync(`${root}${name}`, `${dir.path}/copy/${name}`, { recursive: true });
  }
  const code = `import { MigrationError } from "@sqlite-shell/client/migrate";
    import { migrate } from "./copy/integrations/migrate.ts";
    const pool = await lib.Pool.create({ sqliteProgram: program, databasePath: "${dir.db}" });
    const first = ${JSON.stringify(A)};
    console.log(...await migrate(pool, [first]));
    const failed = await migrate(pool, [first, { name: "2", sql: "\\nnope" }]).catch((e) => e);
    console.log(failed.code, String(failed.line));
    console.log(String(await migrate(pool, []).catch((e) => e instanceof MigrationError)));
    await pool.close();`;
  assert.equal(await runScript(dir, code), "1_a\nSQLITE_ERROR 2\ntrue");
});
