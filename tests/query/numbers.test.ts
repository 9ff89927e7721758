import { runtime } from "../../src/runtime/mod.ts";
import { assert, can, open, openWith, range, rejects, test } from "../helpers.ts";

test("executeMany counts only its own rows", { ignore: !can.fts5 }, async () => {
  await using db = await openWith("CREATE TABLE t (a); CREATE VIRTUAL TABLE f USING fts5(a)");
  for (const sql of ["INSERT INTO t VALUES (?)", "INSERT INTO t SELECT ?"]) {
    for (const rowsPerWrite of [1, 5]) {
      const source = async function* () {
        for (const n of range(10)) {
          if (n % rowsPerWrite === 0) await db.execute("INSERT INTO f VALUES (?)", [`word ${n}`]);
          yield [n];
        }
      };
      assert.equal((await db.executeMany(sql, source())).changes, 10);
    }
  }
});

test("executeMany names the set that failed, however many follow it", async () => {
  await using db = await openWith("CREATE TABLE t (a UNIQUE)");
  for (const index of [5, 12_345, 29_999]) {
    const sets = range(30_000).map((n) => [n === index ? 0 : n]);
    const running = db.executeMany("INSERT INTO t VALUES (?)", sets);
    assert.equal((await rejects(running, "SQLITE_CONSTRAINT_UNIQUE")).index, index);
  }
});

test("watch sees its own connection set a value in the file's header", async () => {
  for (const name of ["application_id", "user_version"]) {
    await using db = await open();
    const seen = [];
    for await (
      const [row] of db.watch(`PRAGMA ${name}`, [], { signal: AbortSignal.timeout(9000) })
    ) {
      if (seen.push(row[name]) === 2) break;
      await db.pragma(`${name} = 7`);
    }
    assert.deepEqual(seen, [0, 7]);
  }
});

test("an insert whose shell dies before its rowid is known gives no older one", {
  ignore: can.report,
}, async () => {
  const { spawn } = runtime;
  let child;
  runtime.spawn = (...args) => child = spawn(...args);
  await using db = await open().finally(() => runtime.spawn = spawn);
  await db.execute("CREATE TABLE t (a); INSERT INTO t VALUES (1)");
  // The insert runs, and the CLI's input ends where the question for its rowid would begin.
  const write = child.write.bind(child);
  child.write = async (text) => {
    const [before, question] = text.split(/^(?=.*last_insert_rowid)/m);
    await write(question || !/last_insert_rowid/.test(before) ? before : "");
    if (/last_insert_rowid/.test(text)) await child.closeInput();
  };
  await rejects(db.execute("INSERT INTO t VALUES (2)"), "EXITED");
});
