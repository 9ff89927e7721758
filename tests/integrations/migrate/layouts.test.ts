import { symlink } from "node:fs/promises";
import { migrate, rollback } from "../../../integrations/migrate.ts";
import {
  assert,
  column,
  denoOnly,
  open,
  openWith,
  rejects,
  runScript,
  tempDir,
  test,
  unixOnly,
} from "../../helpers.ts";
import { folderOf, objects, recorded } from "./helpers.ts";

const create = (table) => `CREATE TABLE ${table} (n);`;
const drop = (table) => `DROP TABLE ${table};`;
const journal = (...tags) =>
  JSON.stringify({ dialect: "turso", entries: tags.map((tag, idx) => ({ idx, tag })) });
const PRISMA_LOCK = { "migration_lock.toml": '# Do not edit\nprovider = "sqlite"\n' };

const PAIRS = {
  "golang-migrate": [["2_a.up.sql", "10_b.up.sql"], {
    "2_a.up.sql": create("a"),
    "02_undo_a.down.sql": drop("a"),
    "10_b.up.sql": create("b"),
    "10_b.down.sql": drop("b"),
    "old/3_c/up.sql": create("ignored"),
  }],
  Diesel: [["2017-01-01-120000_a", "20180101120000_b"], {
    "2017-01-01-120000_a/up.sql": create("a"),
    "2017-01-01-120000_a/down.sql": drop("a"),
    "20180101120000_b/up.sql": create("b"),
    "20180101120000_b/down.sql": drop("b"),
    ".keep": "",
  }],
  Prisma: [["0_init", "20240101120000_b"], {
    "0_init/migration.sql": create("a"),
    "0_init/down.sql": drop("a"),
    "20240101120000_b/migration.sql": create("b"),
    "20240101120000_b/down.sql": drop("b"),
    "notes/README.md": "",
    ...PRISMA_LOCK,
  }],
  Flyway: [["V1.9__a.sql", "V1_10__b.sql"], {
    "V1.9__a.sql": create("a"),
    "U1.9__undo_a.sql": drop("a"),
    "V1_10__b.sql": create("b"),
    "U1.10__b.sql": drop("b"),
  }],
};

for (const [tool, [names, files]] of Object.entries(PAIRS)) {
  test(`${tool}'s folder is applied and rolled back`, async () => {
    using dir = folderOf(files);
    await using db = await open();
    assert.deepEqual([await migrate(db, dir.path), await objects(db)], [names, ["a", "b"]]);
    assert.deepEqual(await migrate(db, dir.path), []);
    assert.deepEqual([await rollback(db, dir.path), await objects(db)], [[names[1]], ["a"]]);
    assert.deepEqual([await rollback(db, dir.path), await objects(db)], [[names[0]], []]);
  });
}

test("each kind of name is put in its tool's order", async () => {
  for (
    const [names, inside = "", extra = {}] of [
      [["2023-12-31_z.sql", "2024-01-15_y.sql", "2024-01-15_2_x.sql", "2024-01-15_10_w.sql"]],
      [["2024_1_9_b.sql", "2024_1_10_a.sql", "2024_10_1.sql"]],
      [["20240115_093000_c.sql", "20240115_1200_b.sql", "20240115_130000_a.sql"]],
      [["2024-01-15T09-30-00Z_b.sql", "2024-01-15T12-00-00Z_a.sql"]],
      [["1_z.sql", "1.1_y.sql", "1.2.sql", "1.10_x.sql", "2_2fa.sql"]],
      [[
        "V1__z.sql",
        "V1.2.sql",
        "V1_2_1__y.sql",
        "V1.10__x.sql",
        "V10__w.sql",
        "R__a_b.sql",
        "R__aB.sql",
      ]],
      [[
        "00000000000000_setup",
        "20170101120000_c",
        "2018-01-01-120000-0000_b",
        "2018-01-01-120000-0001_a",
        "2019-01-01-000000_z",
      ], "/up.sql"],
      [["1_c", "2_b", "10_a"], "/up.sql"],
      [["10_a", "2_b", "init"], "/migration.sql", PRISMA_LOCK],
      [["20240101120000_a", "20240101120000_B", "20240102_c"], "/migration.sql"],
      [["0000_a.sql", "0001_c.sql", "0001_b.sql", "x.sql"], "", {
        "meta/_journal.json": journal("0000_a", "0001_c", "0001_b", "x"),
      }],
    ]
  ) {
    using dir = folderOf({
      ...Object.fromEntries(names.map((name) => [name + inside, ""])),
      ...extra,
    });
    await using db = await open();
    assert.deepEqual(await migrate(db, dir.path), names);
  }
});

test("a folder that cannot be understood is refused by name, before anything runs", async () => {
  await using db = await open();
  const JOURNAL = "meta/_journal.json";
  for (
    const [paths, message, extra = {}] of [
      [["1_a.sql", "1_2024_report.sql"], /1_a.sql has the same number as 1_2024_report.sql/],
      [["15.01.2024_a.sql", "15.02.2023_b.sql"], /same number/],
      [["2024-01-15_a.sql", "2024-01-15_b.sql"], /same number/],
      [
        ["2024-01-15_a.sql", "2024-06-01_c.sql", "20240301_b.sql"],
        /20240301_b.sql would run after/,
      ],
      [["1_a.up.sql", "2_b.down.sql"], /2_b.down.sql undoes a migration, but no .up.sql/],
      [["1_a.sql", "1_b.down.sql"], /1_b.down.sql has the same number/],
      [["1_a.up.sql", "1_a.down.sql", "1_b.down.sql"], /1_b.down.sql has the same number/],
      [["1_a.down.sql"], /has both a Down section/, {
        "1_a.up.sql": "-- Up\nSELECT 1;\n-- Down\nSELECT 2",
      }],
      [["1_a.sql", "2_b.go"], /2_b.go is code/],
      [["001_a.sql", "002_fill.js", "003_c.sql"], /002_fill.js is code/],
      [["1_a.sql", "2_b.sql.txt", "3_c.sql"], /2_b.sql.txt cannot be read/],
      [["V1__a.sql", "V2__fill.java", "V3__c.sql"], /V2__fill.java is code/],
      [["V1__a.sql", "R__fill.py"], /R__fill.py is code/],
      [["1_a/up.sql", "2_fill.ts"], /2_fill.ts is code/],
      [["1_a/migration.sql", "2_fill.ts"], /2_fill.ts is code/],
      [["1_a/migration.sql", "2_fill.ts"], /2_fill.ts is code/, PRISMA_LOCK],
      [["0_a.sql", "1_fill.ts"], /1_fill.ts is code/, { [JOURNAL]: journal("0_a") }],
      [["001_fix.sql", "2024_a/up.sql"], /001_fix.sql is a loose file .* 2024_a\/up.sql/],
      [["V1__fix.sql", "init/migration.sql"], /V1__fix.sql is a loose file/, PRISMA_LOCK],
      [["V1__a.sql", "2025/q1/V2__b.sql"], /2025\/q1\/V2__b.sql is in a sub-folder/],
      [["V1__a.sql", "views/R__v.sql"], /views\/R__v.sql is in a sub-folder/],
      [["1_a.sql.txt"], /1_a.sql.txt cannot be read/],
      [["1_a/change.sql"], /1_a is a folder with neither migration.sql nor up.sql/],
      [["migrations/1_a/up.sql"], /migrations is a folder with neither/],
      [["1_a/up.sql", "2_b/migration.ts"], /2_b is a folder with neither/],
      [["1_a/up.sql", "1_a/migration.sql"], /1_a has both/],
      [["1_a/up.sql", "init/up.sql"], /init has a name that begins with no number/],
      [["2024-01-01-120000_a/up.sql", "20240101120000_b/up.sql"], /same number/],
      [["1_a/up.sql"], /run_in_transaction = 0/, { "1_a/metadata.toml": "run_in_transaction = 0" }],
      [["1_a/migration.sql"], /for postgresql/, {
        "migration_lock.toml": 'provider = "postgresql"',
      }],
      [["V1__a.sql", "V1.0__b.sql"], /same number/],
      [["V1__a.sql", "V2_b.sql"], /V2_b.sql is among Flyway's files/],
      [["V1__a.sql", "afterMigrate.sql"], /afterMigrate.sql is among Flyway's files/],
      [["V1__a.sql", "U2__b.sql"], /U2__b.sql undoes a version that has no V file/],
      [["V1__a.sql"], /shouldExecute in V1__a.sql.conf/, {
        "V1__a.sql.conf": "shouldExecute=false",
      }],
      [["V1__a.sql"], /V2__b.sql has Flyway's placeholder \$\{x\}/, {
        "V2__b.sql": "SELECT '${x}'",
      }],
      [["0_a.sql", "1_b.sql"], /1_b.sql is not listed in meta/, { [JOURNAL]: journal("0_a") }],
      [["0_a.sql"], /1_b.sql is listed in .* missing/, { [JOURNAL]: journal("0_a", "1_b") }],
      [["0_a.sql"], /0_a.sql is for postgresql, not SQLite/, {
        [JOURNAL]: '{ "dialect": "postgresql", "entries": [{ "tag": "0_a" }] }',
      }],
      [["1_a/migration.sql"], /1_a is for mysql, not SQLite/, {
        "1_a/snapshot.json": '{ "version": "6", "dialect": "mysql" }',
      }],
      [["0_a.sql"], /0_a.sql is listed twice/, { [JOURNAL]: journal("0_a", "0_a") }],
      [["0_a.sql"], /_journal.json cannot be read/, { [JOURNAL]: "<<<<<<< HEAD" }],
    ]
  ) {
    using dir = folderOf({
      ...Object.fromEntries(paths.map((path) => [path, create("a")])),
      ...extra,
    });
    await rejects(migrate(db, dir.path), "MigrationError", message);
  }
  assert.deepEqual(await column(db, "SELECT name FROM sqlite_master"), []);
});

test("a folder with no SQL has no migrations, and a missing one is an error", async () => {
  using dir = folderOf({ "README.md": "", "meta/_journal.json": journal() });
  await using db = await open();
  assert.deepEqual(await migrate(db, dir.path), []);
  await rejects(migrate(db, `${dir.path}/missing`), "ENOENT");
});

test("on Deno, a missing folder gives Deno's own error", denoOnly, async () => {
  using dir = tempDir();
  await using db = await open();
  await assert.rejects(migrate(db, `${dir.path}/missing`), Deno.errors.NotFound);
});

test("a link to a file or to a migration's folder is followed", unixOnly, async () => {
  using real = folderOf({ "a/up.sql": create("a") });
  for (const [target, name] of [["a", "1_a"], ["a/up.sql", "1_a.sql"]]) {
    using dir = tempDir();
    await symlink(`${real.path}/${target}`, `${dir.path}/${name}`);
    await using db = await open();
    assert.deepEqual([await migrate(db, dir.path), await objects(db)], [[name], ["a"]]);
  }
});

test("Flyway's repeatable migrations run last, and again when they change", async () => {
  const view = (n) => ({ "R__v.sql": `DROP VIEW IF EXISTS v; CREATE VIEW v AS SELECT ${n}` });
  using dir = folderOf({
    "V1__a.sql": create("a"),
    ...view("'${x}'"),
    "R__v.sql.conf": "placeholderReplacement=false",
  });
  await using db = await open();
  assert.deepEqual(await migrate(db, dir.path), ["V1__a.sql", "R__v.sql"]);
  dir.write({ "V2__b.sql": create("b"), "U2__b.sql": drop("b") });
  assert.deepEqual(await migrate(db, dir.path), ["V2__b.sql"]);
  dir.write(view(2));
  assert.deepEqual(await migrate(db, dir.path), ["R__v.sql"]);
  assert.deepEqual([await migrate(db, dir.path), await db.value("SELECT * FROM v")], [[], 2]);
  assert.deepEqual(await rollback(db, dir.path), ["V2__b.sql"]);
});

test("only a new database begins with Flyway's latest B file", async () => {
  using dir = folderOf({ "V1__a.sql": create("a") });
  await using old = await open();
  await migrate(old, dir.path);
  dir.write({
    "B1__all.sql": create("a"),
    "V2__b.sql": create("b"),
    "B2__all.sql": create("a") + create("b"),
    "V3__c.sql": create("c"),
  });
  await using fresh = await open();
  assert.deepEqual(await migrate(fresh, dir.path), ["B2__all.sql", "V3__c.sql"]);
  assert.deepEqual(await migrate(old, dir.path), ["V2__b.sql", "V3__c.sql"]);
  dir.write({ "B3__all.sql": "not run" });
  assert.deepEqual([await migrate(fresh, dir.path), await migrate(old, dir.path)], [[], []]);
  await using taken = await open();
  await taken.execute(create("a") + create("b"));
  assert.deepEqual(await migrate(taken, dir.path, { baseline: "V2__b.sql" }), ["V3__c.sql"]);
  assert.deepEqual(await recorded(taken), ["V1__a.sql", "V2__b.sql", "V3__c.sql"]);
});

test("every layout needs only permission to read its folder", denoOnly, async () => {
  using dir = folderOf({
    "m/diesel/1_a/up.sql": "",
    "m/diesel/1_a/metadata.toml": "",
    "m/drizzle/0_a.sql": "",
    "m/drizzle/meta/_journal.json": journal("0_a"),
  });
  const code = `import { migrate } from "@sqlite-shell/client/migrate";
    for (const tool of ["diesel", "drizzle"]) {
      await using db = await lib.Shell.create({ sqliteProgram: program });
      console.log(...await migrate(db, "${dir.path}/m/" + tool));
    }`;
  const flags = ["--allow-run", `--allow-read=${dir.path}/m/diesel,${dir.path}/m/drizzle`];
  assert.equal(await runScript(dir, code, flags), "1_a\n0_a.sql");
});

test("allowSameNumber sorts names with one number as text, and pairs each with its Down", async () => {
  const names = ["0002_b.sql", "0002_c.sql", "2_a.sql", "10_a.sql"];
  using dir = folderOf(Object.fromEntries(names.flatMap((name, i) => [
    [name, create(`t${i}`)],
    [name.replace(".sql", ".down.sql"), drop(`t${i}`)],
  ])));
  const options = { allowSameNumber: true };
  await using db = await open();
  await rejects(migrate(db, dir.path), "MigrationError", /same number .* allowSameNumber: true/);
  await rejects(migrate(db, dir.path, { allowSameNumber: "no" }), "TypeError", /allowSameNumber/);
  assert.deepEqual(await migrate(db, dir.path, options), names);
  await rollback(db, dir.path, { ...options, steps: 2 });
  assert.deepEqual(await objects(db), ["t0", "t1"]);
  await using other = await open();
  const array = names.toReversed().map((name) => ({ name, sql: "" }));
  assert.deepEqual(await migrate(other, array, options), names);
});

test("-- down cuts nothing off in the file of a tool that has no such marker", async () => {
  const text = `-- up\n${create("a")}\n-- down\n${create("b")}`;
  const backfill = `${create("a")}\n-- Down\n${create("b")} UPDATE b SET n = 1;`;
  for (
    const files of [
      { "1_a/migration.sql": text, ...PRISMA_LOCK },
      { "1_a/migration.sql": backfill },
      { "1_a/up.sql": backfill, "1_a/down.sql": drop("a") },
      { "V1__a.sql": backfill },
      { "1_a.up.sql": text },
      { "1_a.sql": text, "meta/_journal.json": journal("1_a") },
      { "1_a.sql": text, "atlas.sum": "" },
      { "0001_a.sql": `-- Migration number: 0001 \t 2025-01-01T00:00:00.000Z\n${text}` },
    ]
  ) {
    using dir = folderOf(files);
    await using db = await open();
    await migrate(db, dir.path);
    assert.deepEqual(await objects(db), ["a", "b"], Object.keys(files)[0]);
  }
});

test("code that a baseline covers need not run, and what lies beside a migration is let be", async () => {
  using dir = folderOf({
    "1_a.sql": create("a"),
    "2_fill.go": "package migrations",
    "3_c.sql": create("c"),
    ...Object.fromEntries(
      ["3_c.ts", "3_notes.md", "4_x_test.go", "4_x.test.ts", "embed.go", "3_c.sql.bak"]
        .map((name) => [name, ""]),
    ),
  });
  await using db = await openWith(create("a"));
  await rejects(
    migrate(db, dir.path, { baseline: "1_a.sql" }),
    "MigrationError",
    /2_fill.go is code/,
  );
  assert.deepEqual(await migrate(db, dir.path, { baseline: "2_fill.go" }), ["3_c.sql"]);
  dir.write({ "2_fill.go": "package edited" });
  assert.deepEqual(await migrate(db, dir.path), []);
});

test("schema.sql is taken for a dump only beside dbmate's or goose's files", async () => {
  for (const marker of ["-- migrate:up", "-- +goose Up"]) {
    using dir = folderOf({ "1_a.sql": create("a"), "schema.sql": create("a") });
    await using db = await open();
    await rejects(migrate(db, dir.path), "MigrationError", /schema.sql .* no number/);
    dir.write({ "1_a.sql": `${marker}\n${create("a")}` });
    assert.deepEqual(await migrate(db, dir.path), ["1_a.sql"]);
  }
});
