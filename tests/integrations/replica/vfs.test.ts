import { createPool, outsideTransaction } from "../../../mod.ts";
import {
  assert,
  eventually,
  program,
  readText,
  rejects,
  root,
  runScript,
  test,
  upTo,
} from "../../helpers.ts";
import {
  S3_ENV,
  s3Server,
  s3Url,
  site,
  vfsExtension,
  with05,
  withLitestream,
  writer,
  writeThroughVfs,
} from "./helpers.ts";

const withVfs = { ignore: !vfsExtension };

const follow = (at, url, options = {}) =>
  createPool("file:app.db?vfs=litestream", {
    sqliteProgram: program,
    readonly: true,
    extensions: [vfsExtension],
    env: { ...S3_ENV, LITESTREAM_REPLICA_URL: url, LITESTREAM_LOG_FILE: `${at.path}/vfs.log` },
    ...options,
  });

test(
  "a pool on Litestream's VFS sees later commits, whole, and refuses writes",
  withVfs,
  async () => {
    using at = site();
    const url = `file://${at.path}/replica`;
    await writeThroughVfs(
      at,
      url,
      `CREATE TABLE t AS SELECT x AS n, 1 AS v, zeroblob(500) AS pad FROM (${upTo(500)})`,
    );
    await using pool = await follow(at, url, { max: 2 });
    const STATE = "SELECT group_concat(DISTINCT v) FROM t";
    assert.equal(await pool.value(STATE), "1");
    await rejects(pool.execute("DELETE FROM t"), "SQLITE_READONLY");
    await pool.transaction(async (tx) => {
      assert.equal(await tx.value("SELECT v FROM t WHERE n = 1"), 1);
      await writeThroughVfs(
        at,
        url,
        "BEGIN; UPDATE t SET v = 2, pad = zeroblob(900); ALTER TABLE t ADD extra; COMMIT",
      );
      await eventually(async () => await outsideTransaction(() => pool.value(STATE)) === "2");
      assert.equal(await tx.value(STATE), "1");
    });
    // Each shell follows the replica by itself, so both are asked.
    await using first = await pool.acquire();
    await using second = await pool.acquire();
    for (const shell of [first, second]) {
      await eventually(async () => {
        const state = await shell.value(STATE);
        assert.match(state, /^[12]$/);
        return state === "2";
      });
      assert.deepEqual(Object.keys(await shell.get("SELECT * FROM t")), ["n", "v", "pad", "extra"]);
      await eventually(async () => await shell.value("SELECT litestream_lag()") >= 0);
    }
  },
);

test("a pool on the VFS follows what replicate ships", {
  ignore: withVfs.ignore || with05.ignore,
}, async () => {
  using at = site();
  const url = `file://${at.path}/replica`;
  await using source = await writer(at, url);
  await using pool = await follow(at, url, { max: 1 });
  assert.equal(await pool.value("SELECT count(*) FROM t"), 0);
  // The extension can miss a commit that arrives together with a compaction, so there are several.
  await eventually(async () => {
    await source.pool.execute("REPLACE INTO t VALUES (1, random())");
    return await pool.value("SELECT count(*) FROM t") === 1;
  });
});

test("the manual's recipe for the VFS reads from S3", {
  ignore: withVfs.ignore || withLitestream.ignore,
}, async () => {
  using at = site();
  await using server = await s3Server();
  const url = s3Url(server.port);
  await writeThroughVfs(at, url, "CREATE TABLE notes (text); INSERT INTO notes VALUES ('hello')");
  const page = await readText(`${root}docs/replicas.md`);
  const recipe = page.split("```").find((block) => block.includes("getLoadablePath()"));
  const code = recipe.replace(
    /^ts ignore/,
    `(await import("node:process")).chdir(${JSON.stringify(at.path)});`,
  )
    .replace(/import .* "litestream-vfs";/, "")
    .replace("getLoadablePath()", JSON.stringify(vfsExtension.path))
    .replace(/"s3:[^"]*"/, JSON.stringify(url))
    .replace("readonly: true,", "$& sqliteProgram: program,");
  assert.deepEqual(code.match(/s3:[^"]*/g), [url]);
  assert.match(
    await runScript(at, code, ["--allow-run", "--allow-read"], undefined, S3_ENV),
    /hello/,
  );
});
