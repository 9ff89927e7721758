import { migrate, rollback, status } from "../../../integrations/migrate.ts";
import { assert, column, open, openPool, openWith, rejects, tempDir, test } from "../../helpers.ts";
import { folderOf, objects, recorded } from "./helpers.ts";

const [A, B, C, D] = ["a", "b", "c", "d"].map((table, i) => ({
  name: `${i + 1}_${table}`,
  sql: `CREATE TABLE ${table} (n)`,
  down: `DROP TABLE ${table}`,
}));
const states = async (...args) =>
  (await status(...args)).map(({ name, state }) => `${name} ${state}`);

test("status gives each state in order, on a read-only database", async () => {
  using dir = tempDir();
  await using db = await open({ databasePath: dir.db });
  assert.deepEqual(await status(db, [A]), [{ name: "1_a", state: "pending" }]);
  assert.deepEqual(await column(db, "SELECT name FROM sqlite_master"), []);
  await using pool = await openPool({ databasePath: dir.db, readonly: true });
  assert.deepEqual(await states(pool, [A], { baseline: "1_a" }), ["1_a pending"]);
  await migrate(db, [A, B, C]);
  const times = await column(db, "SELECT applied_at FROM shell_migrations ORDER BY rowid");
  await using reader = await open({ databasePath: dir.db, readonly: true });
  assert.deepEqual(await status(reader, [D, { ...C, sql: "" }, A]), [
    { name: "1_a", state: "applied", appliedAt: new Date(times[0]) },
    { name: "2_b", state: "missing", appliedAt: new Date(times[1]) },
    { name: "3_c", state: "changed", appliedAt: new Date(times[2]) },
    { name: "4_d", state: "pending" },
  ]);
  assert.deepEqual(await states(reader, []), ["1_a missing", "2_b missing", "3_c missing"]);
});

test("status counts what a baseline covers as applied, and records none of it", async () => {
  await using db = await openWith(A.sql);
  assert.deepEqual(await status(db, [A, B], { baseline: "1_a" }), [
    { name: "1_a", state: "applied" },
    { name: "2_b", state: "pending" },
  ]);
  assert.deepEqual(await column(db, "SELECT name FROM sqlite_master"), ["a"]);
});

test("status and to follow Flyway's snapshots and repeatable files", async () => {
  using dir = folderOf({
    "V1__a.sql": A.sql,
    "V2__b.sql": B.sql,
    "B2__all.sql": `${A.sql}; ${B.sql}`,
    "R__v.sql": "SELECT 1",
  });
  await using db = await open();
  assert.deepEqual(await states(db, dir.path), ["B2__all.sql pending", "R__v.sql pending"]);
  await migrate(db, dir.path);
  dir.write({ "R__v.sql": "SELECT 2" });
  assert.deepEqual(await states(db, dir.path), ["B2__all.sql applied", "R__v.sql pending"]);
  assert.deepEqual(await migrate(db, dir.path, { to: "V1__a.sql" }), []);
  await using other = await open();
  assert.deepEqual(await migrate(other, dir.path, { to: "V1__a.sql" }), ["V1__a.sql"]);
  assert.deepEqual(await migrate(other, dir.path), ["V2__b.sql", "R__v.sql"]);
});

test("to leaves the database at that migration, in either direction", async () => {
  await using db = await open();
  const all = [A, B, C, { ...D, sql: "ROLLBACK" }];
  await rejects(migrate(db, all, { to: "2" }), "MigrationError", /to stop at.* Is it 2_b\?/);
  await rejects(migrate(db, all, { to: 2 }), "TypeError", /to must be the name/);
  assert.deepEqual(await migrate(db, all, { to: "3_c" }), ["1_a", "2_b", "3_c"]);
  assert.deepEqual(await migrate(db, all, { to: "2_b" }), []);
  await rejects(rollback(db, all, { to: "4_d" }), "MigrationError", /has not been applied/);
  await rejects(rollback(db, all, { to: "1_a", steps: 1 }), "TypeError", /not both/);
  assert.deepEqual(await rollback(db, all, { to: "1_a" }), ["3_c", "2_b"]);
  assert.deepEqual([await rollback(db, all, { to: "1_a" }), await objects(db)], [[], ["a"]]);
});

test("onProgress is called before each migration that runs, and may stop it", async () => {
  using dir = tempDir();
  await using db = await openPool({ databasePath: dir.db });
  const all = [A, B, { ...C, transaction: false }, D];
  await migrate(db, [A]);
  const calls = [];
  const onProgress = async (progress) => void calls.push([progress, await objects(db)]);
  await migrate(db, all, { onProgress, to: "3_c" });
  await rollback(db, all, { onProgress });
  assert.deepEqual(calls, [
    [{ name: "2_b", index: 0, total: 2 }, ["a"]],
    [{ name: "3_c", index: 1, total: 2 }, ["a", "b"]],
    [{ name: "3_c", index: 0, total: 1 }, ["a", "b", "c"]],
  ]);
  const stop = () => Promise.reject(new RangeError("stop"));
  await rejects(migrate(db, all, { onProgress: stop }), "RangeError", "stop");
  assert.deepEqual([await objects(db), await recorded(db)], [["a", "b"], ["1_a", "2_b"]]);
});
