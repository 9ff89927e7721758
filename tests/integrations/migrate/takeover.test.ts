import { createHash } from "node:crypto";
import { migrate, status } from "../../../integrations/migrate.ts";
import { assert, column, open, openPool, openWith, rejects, tempDir, test } from "../../helpers.ts";
import { folderOf, recorded } from "./helpers.ts";

const SCRIPTS = [
  "DROP TABLE IF EXISTS a; CREATE TABLE a (n);",
  "CREATE TABLE b (n);",
  "CREATE TABLE c (n);",
];
const TWO_APPLIED = "CREATE TABLE a (n); CREATE TABLE b (n); INSERT INTO a VALUES ('kept');";
const NUMBERED = ["0001_a.sql", "0002_b.sql", "0003_c.sql"];
const DATED = ["20250101120000_a", "20250102120000_b", "20250103120000_c"];
const FLYWAY = ["V1__a.sql", "V1.1__b.sql", "V2__c.sql"];
const ARRAY = NUMBERED.map((name, i) => ({ name, sql: SCRIPTS[i], down: "" }));
const d1 = (...names) =>
  `CREATE TABLE d1_migrations (id INTEGER PRIMARY KEY AUTOINCREMENT, name TEXT UNIQUE, applied_at);
  ${names.map((name) => `INSERT INTO d1_migrations (name) VALUES ('${name}');`).join("")}`;
const sha256 = (text) => createHash("sha256").update(text).digest("hex");

/** Each table shows the first two of three migrations as applied. */
const HISTORIES = [
  ["d1_migrations (id, name)", "(1, '0001_a.sql'), (2, '0002_b.sql')", NUMBERED],
  [
    "gorp_migrations (id PRIMARY KEY, applied_at)",
    "('0001_a.sql', 0), ('0002_b.sql', 0)",
    NUMBERED,
  ],
  ["my_migrations (file)", "('0001_a'), ('0002_b')", NUMBERED],
  ["schema_migrations (version varchar(128) PRIMARY KEY)", "('0001'), ('0002')", NUMBERED],
  ["schema_migrations (version)", "('0001_a.sql'), ('0002_b.sql')", NUMBERED],
  ["schema_migrations (version uint64, dirty bool)", "(2, 0)", NUMBERED],
  ["schema_migrations (version uint64, dirty bool)", "(3, 1)", NUMBERED],
  ["migrations (id, name, up, down)", "(1, 'a', '', ''), (2, 'b', '', '')", NUMBERED],
  ["_sqlx_migrations (version, success)", "(1, 1), (2, 1), (3, 0)", NUMBERED],
  ["goose_db_version (version_id, is_applied)", "(0, 1), (1, 1), (2, 1), (3, 1), (3, 0)", NUMBERED],
  [
    "atlas_schema_revisions (version, applied, total, error)",
    "('0002', 0, 0, ''), ('0003', 0, 1, 'failed')",
    NUMBERED,
  ],
  [
    "flyway_schema_history (version, type, success)",
    "('1', 'SQL', 1), ('1.1', 'SQL', 1), (NULL, 'SQL', 1), ('2', 'SQL', 1), ('2', 'UNDO_SQL', 1)",
    FLYWAY,
  ],
  [
    "flyway_schema_history (version, type, success)",
    "('1.1', 'BASELINE', 1), ('2', 'SQL', 0)",
    FLYWAY,
  ],
  [
    "_prisma_migrations (migration_name, finished_at, rolled_back_at)",
    `('${DATED[0]}', 1, NULL), ('${DATED[1]}', 2, NULL), ('${DATED[2]}', NULL, NULL)`,
    DATED,
    "/migration.sql",
  ],
  [
    "__diesel_schema_migrations (version)",
    "('20250101120000'), ('20250102120000')",
    DATED.map((name) => name.replace(/(....)(..)(..)/, "$1-$2-$3-")),
    "/up.sql",
  ],
  [
    "__drizzle_migrations (hash, created_at, name)",
    `('', ${Date.UTC(2025, 0, 1, 12, 0, 0, 345)}, NULL), ('', 0, '${DATED[1]}')`,
    DATED,
    "/migration.sql",
  ],
  [
    "__drizzle_migrations (hash, created_at)",
    `('${sha256(SCRIPTS[0])}', 5), ('', 101)`,
    NUMBERED,
    "",
    {
      "meta/_journal.json": JSON.stringify({
        entries: NUMBERED.map((name, i) => ({ tag: name.slice(0, -4), when: 100 + i })),
      }),
    },
  ],
];

test("each tool's history is refused without the one baseline that fits it", async () => {
  await using db = await open();
  for (const [table, rows, names, inside = "", extra = {}] of HISTORIES) {
    const files = Object.fromEntries(names.map((name, i) => [name + inside, SCRIPTS[i]]));
    using dir = folderOf({ ...files, ...extra });
    const [name] = table.split(" ");
    await db.execute(`${TWO_APPLIED} CREATE TABLE ${table}; INSERT INTO ${name} VALUES ${rows}`);
    for (
      const [baseline, fault] of [
        [undefined, `${names[0]} may have been applied .* ${name}`],
        [names[0], `${names[1]} comes after the baseline, but ${name}`],
        [names[2], `${names[2]} is covered by the baseline, but ${name} shows`],
      ]
    ) {
      const message = new RegExp(`${fault}.* Pass baseline: "${names[1]}"`);
      await rejects(migrate(db, dir.path, { baseline }), "MigrationError", message);
    }
    assert.deepEqual(await migrate(db, dir.path, { baseline: names[1] }), [names[2]]);
    assert.deepEqual([await recorded(db), await column(db, "SELECT n FROM a")], [names, ["kept"]]);
    const tables = ["a", "b", "c", "shell_migrations", name];
    await db.execute(tables.map((table) => `DROP TABLE ${table};`).join(""));
  }
});

test("no baseline fits a history with a gap, or one of other migrations", async () => {
  await using db = await openWith(TWO_APPLIED + d1(NUMBERED[0], NUMBERED[2]));
  for (const baseline of [undefined, ...NUMBERED]) {
    await rejects(migrate(db, ARRAY, { baseline }), "MigrationError", /lacks 0002_b.sql, so no/);
  }
  await db.execute("UPDATE d1_migrations SET name = 'other' || id");
  await rejects(migrate(db, ARRAY), "MigrationError", /None of these .* baseline: null/);
});

test("baseline: null runs every migration, whatever another tool's table holds", async () => {
  using dir = tempDir();
  await using db = await openPool({ databasePath: dir.db });
  await db.execute(d1(...NUMBERED));
  assert.deepEqual((await status(db, ARRAY)).map(({ state }) => state), Array(3).fill("pending"));
  await rejects(migrate(db, ARRAY), "MigrationError", /d1_migrations/);
  assert.deepEqual(await migrate(db, ARRAY, { baseline: null }), NUMBERED);
  assert.deepEqual(await migrate(db, ARRAY), []);
});

test("an application's own table with a name like a tool's is no history", async () => {
  await using db = await openWith("CREATE TABLE migrations AS SELECT 'swallow' AS bird, 1 AS id");
  assert.deepEqual(await migrate(db, ARRAY), NUMBERED);
});

test("a database that has only tools' own tables is new, and needs every migration", async () => {
  for (
    const schema of [
      "CREATE TABLE _litestream_seq AS SELECT 1 AS id; CREATE TABLE _litestream_lock (id)",
      `${d1()} CREATE TABLE _cf_KV (key); ANALYZE`,
      "CREATE TABLE goose_db_version AS SELECT 0 AS version_id, 1 AS is_applied",
      "CREATE TABLE kysely_migration (name PRIMARY KEY); CREATE TABLE kysely_migration_lock AS SELECT 0",
    ]
  ) {
    await using db = await openWith(schema);
    assert.deepEqual(await migrate(db, ARRAY, { baseline: NUMBERED[1] }), NUMBERED, schema);
  }
});

test("a baseline that is added after a failed run says why it has no effect", async () => {
  await using db = await openWith(TWO_APPLIED);
  await rejects(migrate(db, ARRAY), "SQLITE_ERROR", /b already exists .* line 1\)$/);
  const options = { baseline: NUMBERED[1] };
  await rejects(
    migrate(db, ARRAY, options),
    "SQLITE_ERROR",
    /baseline .* DROP TABLE shell_migrations/,
  );
  await db.execute("DROP TABLE shell_migrations");
  assert.deepEqual(await migrate(db, ARRAY, options), [NUMBERED[2]]);
  const broken = [...ARRAY, { name: "0004_d.sql", sql: "nope" }];
  await rejects(migrate(db, broken, options), "SQLITE_ERROR", /line 1\)$/);
});

test("a history that stops short of another tool's is refused, unless a rollback explains it", async () => {
  const options = { baseline: NUMBERED[1] };
  const [first, ...rest] = ARRAY;
  const all = [first, ...rest.map((each) => ({ ...each, sql: "DELETE FROM a" }))];
  await using db = await openWith(d1(NUMBERED[0], NUMBERED[1]));
  await db.execute(`CREATE TABLE a AS SELECT 'kept' AS n; CREATE TABLE shell_migrations AS
    SELECT '${first.name}' AS name, '${sha256(first.sql)}' AS checksum, '' AS applied_at`);
  const withoutDowns = all.map(({ name, sql }) => ({ name, sql }));
  const message =
    /0002_b.sql has been applied, as d1_migrations shows.* DROP TABLE shell_migrations/;
  await rejects(migrate(db, withoutDowns, options), "MigrationError", message);
  assert.deepEqual(await column(db, "SELECT n FROM a"), ["kept"]);
  assert.deepEqual(await migrate(db, all, options), NUMBERED.slice(1));
});
