import { readFileSync, writeFileSync } from "node:fs";
import process from "node:process";
import { migrate } from "../../integrations/migrate.ts";
import { Session } from "../../integrations/shared/session.ts";
import {
  assert,
  column,
  open,
  openPool,
  openWith,
  processes,
  range,
  rejects,
  runScript,
  tempDir,
  test,
} from "../helpers.ts";

const sqliteProgram = process.env.SQLITE_WITH_CIPHER;
const cipher = { ignore: !sqliteProgram };
const key = "it's a&key=%41 ü";
const TABLE = "CREATE TABLE t (a); INSERT INTO t VALUES ('plain text')";

function assertEncrypted(dir) {
  for (const name of dir.list().filter((name) => name.includes(".db"))) {
    assert(!/plain text|SQLite format/.test(readFileSync(`${dir.path}/${name}`, "latin1")), name);
  }
}

test("without a cipher, key is refused before a file is made", async () => {
  using dir = tempDir();
  await rejects(open({ databasePath: dir.db, key }), "UNSUPPORTED", /lacks a cipher/);
  await rejects(openPool({ databasePath: dir.db, key }), "UNSUPPORTED", /lacks a cipher/);
  assert.deepEqual(dir.list(), []);
  await rejects(open({ key: "" }), "TypeError", /key must be/);
});

test("without a cipher, the pragmas go on, with one warning", async () => {
  using dir = tempDir();
  for (
    const [pragmas, then] of [["{ key: 'a' }", "PRAGMA key = 'b'"], [
      "{}",
      "SELECT 1; PRAGMA rekey = 'b'",
    ]]
  ) {
    const code = `console.warn = (text) => console.log(text);
      const db = await lib.Shell.create({ sqliteProgram: program, pragmas: ${pragmas} });
      await db.execute("${then}");`;
    assert.match(await runScript(dir, code), /^[^\n]*NOT encrypted$/);
  }
});

test("a key is in no event and no error", async () => {
  const seen = [];
  await using pool = await openPool({ onQuery: ({ sql }) => seen.push(sql) });
  const note = (error) => seen.push(error.sql, error.message);
  await pool.execute("PRAGMA key = 'se''cret'").catch(note);
  await pool.use((db) => db.execute(`SELECT 1; PRAGMA nowhere.REKEY("secret")`)).catch(note);
  assert.match(seen.join(), /REKEY\(\?\)/);
  assert.doesNotMatch(seen.join(), /cret/);
});

for (
  const [name, options] of Object.entries({
    option: { key },
    pragma: { pragmas: { user_version: 3, key, cipher: "aes256cbc" } },
  })
) {
  test(
    `with the ${name}, a database and its copies are encrypted, and open again`,
    cipher,
    async () => {
      using dir = tempDir();
      const at = (file, more = {}) => ({
        sqliteProgram,
        databasePath: `${dir.path}/${file}`,
        ...options,
        ...more,
      });
      {
        await using pool = await openPool(at("test.db", { max: 3 }));
        await migrate(pool, [{ name: "001_first", sql: TABLE }]);
        const leases = await Promise.all(range(3).map(() => pool.acquire()));
        for (const lease of leases) {
          assert.equal(await lease.value("SELECT a FROM t"), "plain text");
        }
        assert(
          !(await processes()).some(({ args }) => args.includes(dir.path) && /key=/.test(args)),
        );
        await Promise.all(leases.map((lease) => lease.release()));
        await pool.backup(`${dir.path}/copy.db`);
        await pool.backup(`${dir.path}/stoppable.db`, { timeout: 60_000 });
        await pool.backup(`${dir.path}/copy.db`);
        const image = await pool.serialize();
        writeFileSync(`${dir.path}/image.db`, image);
        for (const source of [`${dir.path}/copy.db`, image]) {
          await pool.execute("DELETE FROM t");
          await pool.restore(source);
          assert.deepEqual(await column(pool, "SELECT a FROM t"), ["plain text"]);
        }
        const { message } = await rejects(
          pool.backup(`${dir.path}/missing/a.db`),
          "SQLITE_CANTOPEN",
        );
        assert.doesNotMatch(message, /key=/);
        await rejects(pool.pragma("rekey = 'other'"), "UNSUPPORTED", /option key/);
        assertEncrypted(dir);
      }
      for (const file of ["test.db", "copy.db", "stoppable.db", "image.db"]) {
        await using db = await open(at(file));
        assert.equal(await db.value("SELECT a FROM t"), "plain text");
      }
      await rejects(open(at("test.db", { key: "wrong" })), "SQLITE_NOTADB", /key is wrong/);
      await rejects(open({ sqliteProgram, databasePath: dir.db }), "SQLITE_NOTADB");
    },
  );
}

test("a shell can change its key", cipher, async () => {
  using dir = tempDir();
  await (await openWith(`${TABLE}; PRAGMA rekey = 'new'`, {
    sqliteProgram,
    databasePath: dir.db,
    key,
  })).close();
  await using db = await open({ sqliteProgram, databasePath: dir.db, key: "new" });
  assert.equal(await db.value("SELECT a FROM t"), "plain text");
});

test("an adapter's client sets its key by a pragma, as Sequelize does", cipher, async () => {
  using dir = tempDir();
  for (const script of [TABLE, "BEGIN; INSERT INTO t VALUES ('more plain text'); COMMIT"]) {
    const session = new Session(dir.db, { sqliteProgram });
    await session.script(`PRAGMA KEY='Se''cret'; PRAGMA FOREIGN_KEYS=ON; ${script}`).finally(() =>
      session.close()
    );
  }
  assertEncrypted(dir);
  await using db = await open({ sqliteProgram, databasePath: dir.db, key: "Se'cret" });
  assert.equal(await db.value("SELECT count(*) FROM t"), 2);
});
