import { cpSync } from "node:fs";
import { assert, DENO, root, runScript, test } from "../../helpers.ts";
import { litestreamProgram, site, withLitestream } from "./helpers.ts";

// Only on Deno: on Node the tests' loader takes seconds to compile a second copy.
test(
  "a pool that another copy of the library opened is replicated, once",
  { ignore: withLitestream.ignore || !DENO },
  async () => {
    using at = site();
    for (const name of ["src", "integrations", "mod.ts", "shell.ts", "pool.ts", "download.ts"]) {
      cpSync(`${root}${name}`, `${at.path}/copy/${name}`, { recursive: true });
    }
    const code = `
    import assert from "node:assert/strict";
    import { runInNewContext } from "node:vm";
    import { openReplica, replicate } from "@sqlite-shell/client/replica";
    import * as other from "./copy/mod.ts";
    import { replicate as replicateByOther } from "./copy/integrations/replica.ts";
    const { db, url, ...options } = ${
      JSON.stringify({ db: at.db, url: at.url, litestreamProgram })
    };
    const pool = await other.createPool(db, { sqliteProgram: program });
    await pool.execute("CREATE TABLE t (n)");
    const replication = await replicate(pool.path, url, options);
    await assert.rejects(replicateByOther(db, url, options), /replicated already/);
    await pool.execute("INSERT INTO t VALUES (7)");
    await pool.close();
    await replication.close();

    const replica = await openReplica(url, { ...options, sqliteProgram: program });
    await assert.rejects(replica.execute("DELETE FROM t"), (e) => e instanceof other.SqliteError);
    const foreign = runInNewContext("new ArrayBuffer(1)");
    const bound = (await replica.prepare("SELECT hex(?)")).bind([foreign]);
    new Uint8Array(foreign)[0] = 1;
    assert.equal(await bound.value(), "00");
    console.log(await (await replica.prepare(other.sql\`SELECT n FROM t WHERE n = \${7}\`)).value());
    await replica.close();
  `;
    assert.equal(await runScript(at, code, ["--allow-run", "--allow-read", "--allow-write"]), "7");
  },
);
