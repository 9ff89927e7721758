import { cpSync } from "node:fs";
import { assert, root, runScript, tempDir, test } from "../helpers.ts";

/** Runs `code` with `lib` and `other`, two copies of the library that share no module. */
async function withTwoCopies(code) {
  using dir = tempDir();
  for (const name of ["src", "shell.ts", "pool.ts"]) {
    cpSync(`${root}${name}`, `${dir.path}/copy/${name}`, { recursive: true });
  }
  const prelude = `
    import assert from "node:assert/strict";
    import * as otherShell from "./copy/shell.ts";
    import { Pool } from "./copy/pool.ts";
    import { DownloadError } from "./copy/src/base/errors.ts";
    const other = { ...otherShell, Pool, DownloadError };
    const file = ${JSON.stringify(dir.db)};
    assert.notEqual(other.Shell, lib.Shell);
  `;
  assert.equal(await runScript(dir, `${prelude}${code}; console.log("done")`), "done");
}

test("two copies of the library share contexts, fragments and classes", () =>
  withTwoCopies(`
    const pool = await lib.Pool.create({ sqliteProgram: program, databasePath: file });
    const db = await other.Shell.create({ sqliteProgram: program });
    for (const each of [pool, db]) await each.execute("CREATE TABLE t (a UNIQUE)");

    let outside;
    await assert.rejects(pool.transaction(() => db.transaction(async () => {
      outside = [
        other.outsideTransaction(() => pool.execute("INSERT INTO t VALUES ('kept')")),
        lib.outsideTransaction(() => db.execute("INSERT INTO t VALUES ('kept')")),
      ];
      for (const each of [pool, db]) await each.execute("INSERT INTO t VALUES ('undone')");
      throw new Error("undo");
    })), /undo/);
    await Promise.all(outside);
    for (const each of [pool, db]) assert.deepEqual(await each.values("SELECT a FROM t"), [["kept"]]);

    const { sql } = other;
    const half = sql\`\${sql.real(5)} / \${lib.sql.join([1, sql\`\${1}\`], sql\` * 2 * \`)}\`;
    const query = lib.sql\`SELECT \${half} FROM \${sql.identifier("t")}\`;
    assert.equal(await pool.value(query), 10);
    assert.equal(await (await db.prepare(query)).value(), 10);
    assert.equal(await pool.value("SELECT typeof(?)", [sql.real(1)]), "real");
    await pool.execute(sql\`DELETE FROM t; INSERT INTO t VALUES (1)\`);
    for (const forged of [JSON.parse(JSON.stringify(query)), { ...query }, structuredClone(query)]) {
      await assert.rejects(pool.value(forged), /must be a string or a fragment/);
      await assert.rejects(pool.value(sql\`SELECT \${forged}\`), /cannot store/);
    }
    await assert.rejects(pool.value("SELECT ?", [{ ...sql.real(1) }]), /cannot store/);

    const failed = await pool.execute("INSERT INTO t VALUES (1)").catch((error) => error);
    await Promise.all([pool.close(), db.close()]);
    const instances = {
      SqliteError: failed,
      ShellError: await pool.value("SELECT 1").catch((error) => error),
      DownloadError: new lib.DownloadError("no", "NETWORK"),
      Shell: db,
      Pool: pool,
    };
    for (const copy of [lib, other]) {
      for (const [kind, instance] of Object.entries(instances)) {
        assert.deepEqual(Object.keys(instances).filter((name) => instance instanceof copy[name]), [kind]);
        for (const not of [{ ...instance }, null, kind]) assert(!(not instanceof copy[kind]));
      }
    }
    class Mine extends other.SqliteError {}
    assert(new Mine("mine", 1) instanceof lib.SqliteError && new Mine("mine", 1) instanceof Mine);
    assert(!(failed instanceof Mine));
  `));
