import { readdirSync, readFileSync, rmSync } from "node:fs";
import { restoreIfMissing } from "../../../integrations/replica.ts";
import {
  assert,
  eventually,
  programPath,
  root,
  scriptArgs,
  shellsOn,
  sleep,
  spawnScript,
  test,
} from "../../helpers.ts";
import {
  contentsOf,
  litestreamProgram,
  litestreamsIn,
  restored,
  site,
  testTogether,
  withLitestream,
} from "./helpers.ts";

/** Starts a program that replicates a pool and then runs `code`, with the flags that the docs give. */
function start(at, code) {
  const values = { program: programPath, litestream: litestreamProgram, folder: at.path };
  const flags = readFileSync(`${root}docs/security.md`, "utf8").split("\n")
    .find((line) => line.startsWith("| `./replica`")).match(/--allow-[^`\s]+/g)
    .map((flag) => flag.replace(/<(\w+)>/g, (_, name) => values[name]));
  const { db, url, path } = at;
  const prelude = `
    import { openReplica, replicate, restoreIfMissing } from "@sqlite-shell/client/replica";
    const { db, url, path, ...options } = ${JSON.stringify({ db, url, path, litestreamProgram })};
    await restoreIfMissing(db, url, options);
    const pool = await lib.createPool(db, { sqliteProgram: program });
    await pool.execute("CREATE TABLE t (n INTEGER PRIMARY KEY, pad)");
    await replicate(db, url, options);
    await openReplica(url, { ...options, sqliteProgram: program, path: path + "/copies", syncInterval: 500 });
  `;
  return spawnScript(scriptArgs(at, prelude + code, flags), { stderr: "null" });
}

const nothingIsLeft = (at) =>
  eventually(async () =>
    (await litestreamsIn(at)).length + (await shellsOn(at.path)).length === 0 &&
    readdirSync(`${at.path}/copies`).length === 0
  );

test(
  "a writer that is killed under load is restored whole, but for its last moments",
  withLitestream,
  async () => {
    using at = site();
    await using app = start(
      at,
      `for (let n = 10; n <= 100_000; n += 10) {
      const rows = Array.from({ length: 10 }, (_, i) => [n - i]);
      await pool.executeMany("INSERT INTO t VALUES (?, randomblob(200))", rows);
      console.log(n);
      await new Promise((resolve) => setTimeout(resolve, 2));
    }`,
    );
    await app.line();
    let shipped;
    await eventually(async () => (shipped = (await restored(at))[0]) > 0 || await sleep(100));
    await sleep(200);
    app.child.kill("SIGKILL");
    await nothingIsLeft(at);
    let acknowledged;
    await assert.rejects(async () => {
      while (true) acknowledged = Number(await app.line());
    });
    // The WAL stays, and is newer than the replica. It must not be applied to what is restored.
    rmSync(at.db);
    const expected = await restored(at);
    const twice = [1, 2].map(() => restoreIfMissing(at.db, at.url, at.options));
    assert.deepEqual((await Promise.all(twice)).sort(), [false, true]);
    const [count, highest] = contentsOf(at.db);
    assert.deepEqual([count, highest], expected);
    assert(count === highest && count % 10 === 0, "Whole transactions, with no gap");
    assert(shipped <= count && count <= acknowledged + 10, `${count} of ${acknowledged} rows`);
  },
);

/** Runs a program that writes a row and then `code`. */
async function endsWith(at, code, status) {
  await using app = start(
    at,
    `await pool.execute("INSERT INTO t (n) VALUES (1)"); console.log(1); ${code}`,
  );
  await app.line();
  assert.equal((await app.child.status).code, status);
  await nothingIsLeft(at);
}

testTogether("Litestream and the copies go with the program", {
  "after an uncaught error": async () => {
    using at = site();
    await endsWith(at, 'throw new Error("uncaught")', 1);
  },

  "after exit": async () => {
    using at = site();
    await endsWith(at, '(await import("node:process")).exit(3)', 3);
  },

  "when it forgets to close, and its last write is shipped": async () => {
    using at = site();
    await endsWith(at, "", 0);
    assert.deepEqual(await restored(at), [1, 1]);
  },

  // A Litestream with something to log would die of its broken pipe anyway.
  "after SIGKILL, while nothing is being written": async () => {
    using at = site();
    await using app = start(at, "console.log(1); setTimeout(() => {}, 60_000);");
    await app.line();
    assert.notDeepEqual(await litestreamsIn(at), []);
    app.child.kill("SIGKILL");
    await nothingIsLeft(at);
  },
});
