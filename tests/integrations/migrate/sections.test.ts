import { migrate, rollback } from "../../../integrations/migrate.ts";
import { assert, column, open, rejects, test } from "../../helpers.ts";
import { folderOf, objects, recorded } from "./helpers.ts";

const TRIGGER = "CREATE TRIGGER b AFTER INSERT ON a BEGIN\nSELECT 1;\nEND";
const RULE = "-".repeat(80);

/** Each makes `a` and `b`, and its Down drops them. */
const FORMS = {
  "node-sqlite": `${RULE}\n-- Up\n${RULE}\nCREATE TABLE a (n);\n${TRIGGER};
${RULE}\n-- Down\n${RULE}\nDROP TABLE a;`,
  "node-sqlite, with no Up marker or semicolon": `CREATE TABLE a (n); ${TRIGGER}
--   down  \nDROP TABLE a`,
  "headings": `-- === UP MIGRATION ===\nCREATE TABLE a (n); ${TRIGGER};
  --Down migration:\nDROP TABLE a`,
  "dbmate": `-- A note\n-- migrate:up transaction:true\nCREATE TABLE a (n); ${TRIGGER}
-- migrate:down\nDROP TABLE a`,
  "dbmate, with notes":
    `-- migrate:up -- transaction:false for VACUUM\nCREATE TABLE a (n); ${TRIGGER};
VACUUM;\n-- migrate:down --drops it\nDROP TABLE a`,
  "dbmate, with two pairs": `-- migrate:up\nCREATE TABLE a (n)\n-- migrate:down\nDROP TABLE a
-- migrate:up\nCREATE TABLE b (n)\n-- migrate:down\nDROP TABLE b`,
  "goose": `-- +goose Up\n-- +goose StatementBegin\nCREATE TABLE a (n)\n-- +goose StatementEnd
-- down\n-- +goose statementbegin\n${TRIGGER};\n-- +goose StatementEnd
-- +goose down\nDROP TABLE a;`,
  "sql-migrate, with Down first": `-- +migrate Down\nDROP TABLE a;\n-- +migrate Up
CREATE TABLE a (n);\n-- +migrate StatementBegin\n${TRIGGER}\n-- +migrate StatementEnd\nSELECT 1;`,
  "its own transactions": `PRAGMA foreign_keys = OFF;\nBEGIN TRANSACTION;\nCREATE TABLE a (n);
COMMIT; begin immediate; ${TRIGGER}; SAVEPOINT s; DROP TABLE a; ROLLBACK TO s; END TRANSACTION;
PRAGMA foreign_keys = ON;\n-- Down\nBEGIN; DROP TABLE a; COMMIT`,
  "drizzle-kit's breakpoints": `CREATE TABLE a (n)\n--> statement-breakpoint
${TRIGGER};--> statement-breakpoint\n-- Down\nDROP TABLE a`,
};

for (const [form, text] of Object.entries(FORMS)) {
  test(`Up and Down are kept apart in a file with the form of ${form}`, async () => {
    using dir = folderOf({ "1_a.sql": text.replaceAll("\n", "\r\n") });
    await using db = await open();
    assert.deepEqual([await migrate(db, dir.path), await objects(db)], [["1_a.sql"], ["a", "b"]]);
    assert.deepEqual([await rollback(db, dir.path), await objects(db)], [["1_a.sql"], []]);
  });
}

test("strings, prose and comments inside a statement are no markers", async () => {
  await using db = await open();
  const sql = `-- Down: not needed
-- Up
CREATE TABLE votes (
-- up
up,
-- down
down);
-- Down the line, this gets an index
INSERT INTO votes VALUES ('
-- Down
-- +goose Down
.headers on
', 1);
/*
-- migrate:down
*/
-- migrate: the old rows
CREATE TRIGGER t AFTER UPDATE ON votes BEGIN
SELECT 1;
-- down
DELETE FROM votes WHERE 0;
END;
UPDATE votes SET
-- Down
down = 2; -- down
-- Down-sample it
CREATE TABLE last (n);`;
  await migrate(db, [{ name: "1", sql }]);
  assert.deepEqual(await objects(db), ["last", "t", "votes"]);
  assert.deepEqual(await db.values("SELECT * FROM votes"), [[
    "\n-- Down\n-- +goose Down\n.headers on\n",
    2,
  ]]);
});

test("what cannot be understood is refused with its line, before anything runs", async () => {
  await using db = await open();
  const UP = "CREATE TABLE a (n);";
  const DOWN = "DROP TABLE a;";
  const HIDDEN = /may be meant to begin a Down section/;
  const MARK = /cannot run in a transaction. Add the line "-- no-transaction"/;
  for (
    const [lines, line, message] of [
      [[UP, "-- Down: drop it", DOWN], 2, HIDDEN],
      [["-- Up", UP, "-- Down drops it", DOWN], 3, HIDDEN],
      [[UP, "/* Down */", DOWN], 2, HIDDEN],
      [[UP, "-- Rollback", "ALTER TABLE a DROP COLUMN n"], 2, HIDDEN],
      [["-- +goose Up", UP, "--- +goose Down", "SELECT 1;", DOWN], 3, HIDDEN],
      [["-- +goose Up", UP, "-- Down", DOWN], 3, HIDDEN],
      [["-- +micrate Up", UP, "-- +micrate Down", DOWN], 3, HIDDEN],
      [["-- !Ups", UP, "-- !Downs", DOWN], 3, HIDDEN],
      [[UP, "-- //@UNDO", DOWN], 2, HIDDEN],
      [[UP, "---- create above / drop below ----", DOWN], 2, HIDDEN],
      [["-- +goose Up", UP, "-- +goose Dwon", DOWN], 3, /Dwon" is not a marker that is supported/],
      [["-- +goose Up", "-- +goose ENVSUB ON", UP], 2, /ENVSUB ON" is not a marker/],
      [["-- migrate:up transaction:no", UP], 1, /is not a marker/],
      [["-- atlas:txtar", "", "-- migration.sql --", UP, "-- down.sql --", DOWN], 1, /Keep only/],
      [["-- atlas:checkpoint v1", "", UP], 1, /Remove the file/],
      [["-- +migrate Up notx", UP], 1, /is not a marker/],
      [[UP, "-- migrate:up", UP], 2, /has SQL before it/],
      [["-- Down", DOWN, "-- Up", UP], 1, /has no Up section before it/],
      [["-- +goose Down", DOWN], 1, /has no Up section before it/],
      [[UP, "-- Down", DOWN, "-- Up", UP], 4, /one marker too many/],
      [["-- +goose Up", UP, "-- +goose Up"], 3, /one marker too many/],
      [["-- +goose Up", UP, "-- migrate:down"], 3, /mixed with goose's/],
      [["-- +goose Up", "-- +goose StatementBegin", UP, "-- +goose Down"], 2, /no StatementEnd/],
      [["-- +migrate Up", UP, "-- +migrate StatementEnd"], 3, /no StatementBegin/],
      [
        [UP, "-- note", ".headers on", UP],
        3,
        /".headers on" is a command of the CLI, which is not SQL/,
      ],
      [[UP, "INSERT INTO a VALUES (:n);"], 2, /has a placeholder/],
      [[UP, "vacuum"], 2, MARK],
      [["PRAGMA journal_mode = WAL"], 1, MARK],
      [[UP, 'pragma main."journal_mode"(wal);'], 2, MARK],
      [["PRAGMA synchronous = OFF"], 1, MARK],
      [
        ["-- no-transaction", "BEGIN;", "PRAGMA journal_mode=WAL;", "COMMIT;"],
        3,
        /BEGIN on line 2 has had no COMMIT/,
      ],
      [[UP, "BEGIN;", UP], 2, /BEGIN has no COMMIT/],
      [["BEGIN;", "BEGIN;"], 2, /follows a BEGIN/],
      [[UP, "END;"], 2, /END has no BEGIN/],
      [["BEGIN", UP, "COMMIT;"], 1, /semicolon missing/],
      [["BEGIN;", UP, "ROLLBACK;"], 3, /ROLLBACK would undo it/],
    ]
  ) {
    const migrations = [{ name: "1", sql: "CREATE TABLE t (n)" }, {
      name: "2_b",
      sql: lines.join("\n"),
    }];
    const error = await rejects(migrate(db, migrations), "MigrationError", message);
    assert.deepEqual([error.migration, error.line], ["2_b", line], error.message);
    assert.match(error.message, new RegExp(`^Migration 2_b failed: .* \\(2_b, line ${line}\\)$`));
  }
  assert.deepEqual(await column(db, "SELECT name FROM sqlite_master"), []);
});

test("a file's own COMMIT does not keep half of a failed migration", async () => {
  await using db = await open();
  const sql = "BEGIN; CREATE TABLE a (n); COMMIT; BEGIN; nope; COMMIT;";
  await rejects(migrate(db, [{ name: "1", sql }]), "SQLITE_ERROR", /near "nope"/);
  assert.deepEqual(await objects(db), []);
});

test("SQLite's error has the file, and the line within it", async () => {
  const BAD = "INSERT INTO\nmissing VALUES (1)";
  for (
    const [files, place] of [
      [{ "1.sql": BAD }, "1.sql, line 1"],
      [{ "1.sql": `-- note\n\n/* and\nmore */ ${BAD};\n` }, "1.sql, line 4"],
      [{ "1.sql": `BEGIN\nIMMEDIATE;\r\nSELECT '\n';\r\n${BAD};\nCOMMIT;` }, "1.sql, line 5"],
      [{ "1.sql": `-- no-transaction\nPRAGMA journal_mode = WAL;\n${BAD}` }, "1.sql, line 3"],
      [{ "1.sql": `-- Up\nSELECT 1;\n-- Down\n${BAD}` }, "1.sql, line 4"],
      [{ "1.sql": `-- Up\nSELECT 1;\n-- Down\nSELECT 2;\n${BAD}` }, "1.sql, line 5"],
      [{ "1.up.sql": "", "1.down.sql": `\nSELECT 2;\n${BAD}` }, "1.down.sql, line 3"],
      [{ "1_a/up.sql": "", "1_a/down.sql": `-- Down\n${BAD}` }, "1_a/down.sql, line 2"],
    ]
  ) {
    using dir = folderOf(files);
    await using db = await open();
    const error = await rejects(
      migrate(db, dir.path).then(() => rollback(db, dir.path)),
      "SQLITE_ERROR",
    );
    assert.equal(
      error.message.replace(/^Migration \S+ /, ""),
      `failed: no such table: missing (${place})`,
    );
    assert.equal(error.line, Number(place.at(-1)));
  }
});

test("an empty Down section has nothing to undo", async () => {
  await using db = await open();
  const migrations = [{ name: "1", sql: "-- migrate:up\nCREATE TABLE a (n);\n-- migrate:down\n" }];
  await migrate(db, migrations);
  assert.deepEqual(await rollback(db, migrations), ["1"]);
  assert.deepEqual([await objects(db), await recorded(db)], [["a"], []]);
});

test("a no-break space is named, since the message would not show it", async () => {
  await using db = await open();
  const sql = "CREATE\u00a0TABLE a (n)";
  await rejects(migrate(db, [{ name: "1", sql }]), "SQLITE_ERROR", /no-break space/);
});
