import { migrate, rollback, status } from "../../../integrations/migrate.ts";
import { assert, open, rejects, test } from "../../helpers.ts";
import { folderOf, objects } from "./helpers.ts";

/** Folders, and the rows that version 0.1.0 wrote for them. These must never be regenerated. */
const RELEASED = {
  "files with Down sections": {
    files: {
      "001-notes.sql":
        "-- Up\r\nCREATE TABLE IF NOT EXISTS notes (a);\r\n\r\n-- Down\r\nDROP TABLE notes;\r\n",
      "002_b.sql": "-- migrate:up\nCREATE TABLE b (a);\n-- migrate:down\nDROP TABLE b;\n",
      "003_c.sql": "-- +goose Up\n-- +goose ENVSUB ON\nCREATE TABLE c (a);\n-- +goose Down\n",
      "004_d.sql": "-- Down\nSELECT 1;\n-- Up\nSELECT 2;\n",
    },
    history: [
      [
        "001-notes.sql",
        "7acf837366b183a1fe80d742e851abb837e8bda3f9449ba982e070febf92507e",
      ],
      [
        "002_b.sql",
        "92c05f933ba4f4cc0f1984ef8c4cc0d373246a9583495cd63085aa7f15d6ab57",
      ],
      [
        "003_c.sql",
        "7438ca65104dbd7ca25c6b8cd50f52265aa0adf4adb4d435c06af93c46067856",
      ],
      [
        "004_d.sql",
        "875b80f7d631d4d6188edd70e202dbd7084715dede076710192b6c7479ebe6db",
      ],
    ],
  },
  "golang-migrate's names": {
    files: {
      "1_a.up.sql": "CREATE TABLE a (n);",
      "2_b.down.sql": "DELETE FROM a;",
      "10_c.UP.SQL": "SELECT 1;",
    },
    history: [
      [
        "1_a.up.sql",
        "ac71c3b07833226945295012d07d33331a6f06c45b9ccbaa985e37db82b87e1e",
      ],
      [
        "2_b.down.sql",
        "ba4ca4fec24c8d8b28297e6bb4a4d764fcbb2a51e17cdba157c18d1888b8ec67",
      ],
      [
        "10_c.UP.SQL",
        "17db4fd369edb9244b9f91d9aeed145c3d04ad8ba6e95d06247f07a63527d11a",
      ],
    ],
  },
  "dated and dotted names": {
    files: {
      "1.10_a.sql": "SELECT 1;",
      "15.01.2024_b.sql": "SELECT 2;",
      "2025-06-01_cafe\u0301.sql": "SELECT 3;",
      "20240115_1200_d.sql": "SELECT 4;",
      "old/1_x/up.sql": "ignored",
    },
    history: [
      [
        "1.10_a.sql",
        "17db4fd369edb9244b9f91d9aeed145c3d04ad8ba6e95d06247f07a63527d11a",
      ],
      [
        "15.01.2024_b.sql",
        "8e7003d62f9d8cbd28da2f243bb0d215bfd4622c716be09be89a8764d9f4c7cb",
      ],
      [
        "2025-06-01_caf\u00e9.sql",
        "6d51e258cb323b98bf07dd6658c78c08adaf998a8e717f85e02d9c7ce869608b",
      ],
      [
        "20240115_1200_d.sql",
        "3f55c55f7360881c3fd6ecd9e05c47b4d461a8a0579bddcba6fccbb6105ff66e",
      ],
    ],
  },
  "files with code between them": {
    files: { "1_a.sql": "SELECT 1;", "2_fill.js": "", "3_c.sql": "SELECT 2;" },
    history: [
      ["1_a.sql", "17db4fd369edb9244b9f91d9aeed145c3d04ad8ba6e95d06247f07a63527d11a"],
      ["3_c.sql", "8e7003d62f9d8cbd28da2f243bb0d215bfd4622c716be09be89a8764d9f4c7cb"],
    ],
  },
  "a pragma that needs no transaction": {
    files: {
      "1_wal.sql": "\ufeffPRAGMA journal_mode = WAL;\nCREATE TABLE a (n);\n",
    },
    history: [
      [
        "1_wal.sql",
        "ff99eb37eea4ee8ce7f014dc51b48c6ffb312eb79c8dc7848b790cc20ceb39c0",
      ],
    ],
  },
  "drizzle-kit's files, and one that its journal lacks": {
    files: {
      "0000_a.sql": "CREATE TABLE a (n);--> statement-breakpoint\nCREATE TABLE b (n);",
      "0001_seed.sql": "INSERT INTO a VALUES (1);",
      "0002_c.sql": "SELECT 1;",
      "meta/_journal.json": '{"entries":[{"tag":"0000_a"},{"tag":"0002_c"}]}',
    },
    history: [
      [
        "0000_a.sql",
        "716887135387e86e89134776d76ef713b768b8b24fe4ec0ee7985991636dd1b6",
      ],
      [
        "0001_seed.sql",
        "6d87ad465d7b16d7c22dc0565f5beb656186a2402f409f4e0c2d718d8aff56ec",
      ],
      [
        "0002_c.sql",
        "17db4fd369edb9244b9f91d9aeed145c3d04ad8ba6e95d06247f07a63527d11a",
      ],
    ],
  },
};

async function openWithHistory(history) {
  const db = await open();
  await db.execute(`CREATE TABLE shell_migrations (
    name TEXT NOT NULL PRIMARY KEY, checksum TEXT NOT NULL, applied_at TEXT NOT NULL)`);
  await db.executeMany(
    "INSERT INTO shell_migrations VALUES (?, ?, '2026-12-20T00:00:00.000Z')",
    history,
  );
  return db;
}

for (const [title, { files, history }] of Object.entries(RELEASED)) {
  test(`a released history of ${title} stays valid, and can be added to`, async () => {
    using dir = folderOf(files);
    await using db = await openWithHistory(history);
    assert.deepEqual(await migrate(db, dir.path), []);
    dir.write({ "30000000_new.sql": "CREATE TABLE new (n)" });
    const journal = files["meta/_journal.json"]?.replace("]", ',{"tag":"30000000_new"}]');
    if (journal) dir.write({ "meta/_journal.json": journal });
    assert.deepEqual(await migrate(db, dir.path), ["30000000_new.sql"]);
    assert.deepEqual(await objects(db), ["new"]);
  });
}

test("a new database gets the names, order and checksums that the release gave", async () => {
  for (const [title, count] of [["files with Down sections", 2], ["dated and dotted names", 4]]) {
    const { files, history } = RELEASED[title];
    using dir = folderOf(Object.fromEntries(Object.entries(files).slice(0, count)));
    await using db = await open();
    await migrate(db, dir.path);
    assert.deepEqual(
      await db.values("SELECT name, checksum FROM shell_migrations ORDER BY rowid"),
      history.slice(0, count),
    );
  }
});

test("an applied file may be given the no-transaction marker, and nothing else", async () => {
  const { files, history } = RELEASED["a pragma that needs no transaction"];
  const marked = `-- no-transaction\n${files["1_wal.sql"].slice(1)}`;
  using dir = folderOf({ "1_wal.sql": marked });
  await using db = await openWithHistory(history);
  assert.deepEqual(await migrate(db, dir.path), []);
  dir.write({ "1_wal.sql": `${marked}-- more` });
  await rejects(migrate(db, dir.path), "MigrationError", /1_wal.sql has changed/);
});

test("an array without numbers keeps its order, and other properties are let be", async () => {
  await using db = await open();
  const names = ["V2__b", "V10__c", "V1__a"];
  const migrations = names.map((name) => ({ name, sql: "", id: 1, down: () => {} }));
  assert.deepEqual(await migrate(db, migrations), names);
});

test("a Flyway file that was applied up to its -- Down stays valid, and may be given -- Up", async () => {
  const text = "CREATE TABLE a (n);\n-- Down\nPRAGMA foreign_keys = OFF;\nDROP TABLE a;\n";
  using dir = folderOf({ "V1__a.sql": text });
  await using old = await openWithHistory([[
    "V1__a.sql",
    "93dbef5630600b195e8374b4e2483f09297dd9c418c76ed1d9e8628a5ca88a07",
  ]]);
  await using fresh = await open();
  assert.deepEqual(await migrate(old, dir.path), []);
  await rejects(migrate(fresh, dir.path), "MigrationError", /with the line "-- Up".* line 2\)/);
  dir.write({ "V1__a.sql": `-- Up\n${text}` });
  assert.deepEqual(await migrate(old, dir.path), []);
  assert.deepEqual([await migrate(fresh, dir.path), await objects(fresh)], [["V1__a.sql"], ["a"]]);
  assert.deepEqual([await rollback(fresh, dir.path), await objects(fresh)], [["V1__a.sql"], []]);
});

test("a file that the release passed over stops nothing, and status shows it as pending", async () => {
  using dir = folderOf({ "V1__a.sql": "SELECT 1;", "x/V2__b.sql": "", "V3__c.sql": "SELECT 2;" });
  const [[, first], [, third]] = RELEASED["files with code between them"].history;
  await using db = await openWithHistory([["V1__a.sql", first], ["V3__c.sql", third]]);
  assert.deepEqual(await migrate(db, dir.path), []);
  assert.deepEqual((await status(db, dir.path))[1], { name: "x/V2__b.sql", state: "pending" });
});
