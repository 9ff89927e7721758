/** What only Litestream 0.5 does. `deno task test:on litestream` runs these, on the real program. */

import { readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from "node:fs";
import { basename } from "node:path";
import { replicate, restoreIfMissing } from "../../../integrations/replica.ts";
import { assert, eventually, kill, rejects, tempDir, upTo } from "../../helpers.ts";
import {
  litestreamsIn,
  olderLitestream,
  restored,
  site,
  testTogether,
  with05,
  writer,
} from "./helpers.ts";

const stateOf = (at) => `${at.path}/.${basename(at.db)}-litestream`;
const filesIn = (folder) => readdirSync(folder).sort().map((name) => `${folder}/${name}`);

/** Writes row `n`, and waits until it is in the replica. */
async function ship(at, pool, n) {
  await pool.execute("INSERT INTO t (n) VALUES (?)", [n]);
  await eventually(async () => (await restored(at))[1] === n);
}

/** Leaves a long WAL, of which Litestream has read all. */
async function fillWal(at, pool) {
  await pool.execute("CREATE TABLE other (pad)");
  await pool.execute(`INSERT INTO other SELECT randomblob(4000) FROM (${upTo(50)})`);
  await ship(at, pool, 1);
}

/** Row 2 goes to the WAL's end. Then the WAL begins again, with a write to other pages. */
const OVERTAKE = "INSERT INTO t (n) VALUES (2); PRAGMA wal_checkpoint(RESTART); " +
  "INSERT INTO other VALUES (1)";

/** Closes the replication, and leaves a commit that it has not read and the WAL no longer has. */
async function overtakeWhileClosed(at, { pool, replication }) {
  await fillWal(at, pool);
  await replication.close();
  await pool.execute(OVERTAKE);
}

testTogether("0.5 misses no commit that a checkpoint took while it was not running", {
  "between two replications": async () => {
    using at = site();
    await using source = await writer(at);
    await overtakeWhileClosed(at, source);
    await using _again = await replicate(at.db, at.url, at.options);
    assert.deepEqual(await restored(at), [2, 2]);
  },

  "after a start that failed": async () => {
    using at = site();
    await using source = await writer(at);
    await overtakeWhileClosed(at, source);
    const real = at.options.litestreamProgram;
    const script = `[ "$1" = replicate ] && exit 1; exec "${real}" "$@"`;
    const failing = { ...at.options, litestreamProgram: at.script("failing", script) };
    await rejects(replicate(at.db, at.url, failing), "EXITED", /code 1/);
    await using _again = await replicate(at.db, at.url, at.options);
    assert.deepEqual(await restored(at), [2, 2]);
  },

  "when its own files are gone": async () => {
    using at = site();
    await using source = await writer(at);
    await overtakeWhileClosed(at, source);
    rmSync(stateOf(at), { recursive: true });
    await using _again = await replicate(at.db, at.url, at.options);
    assert.deepEqual(await restored(at), [2, 2]);
  },

  "after it was killed": async () => {
    using at = site();
    await using source = await writer(at);
    await fillWal(at, source.pool);
    kill((await litestreamsIn(at))[0].pid, "SIGKILL");
    await eventually(() => at.errors.length > 0);
    await source.pool.execute(OVERTAKE);
    await source.replication.close();
    assert.deepEqual(await restored(at), [2, 2]);
  },
}, with05);

testTogether("0.5 keeps a replica that can be restored", {
  "close mends a replica that has lost a file in the middle": async () => {
    using at = site();
    await using source = await writer(at);
    for (const n of [1, 2, 3]) await ship(at, source.pool, n);
    rmSync(filesIn(`${at.store}/ltx/0`).at(-2));
    await rejects(restoreIfMissing(`${at.path}/a.db`, at.url, at.options), "EXITED");
    await source.replication.close();
    assert.match(at.errors[0].message, /no longer has their snapshot/);
    assert.deepEqual(await restored(at), [3, 3]);
  },

  "a replica that has lost its beginning is not empty, and replicate mends it": async () => {
    using at = site();
    await using source = await writer(at);
    await ship(at, source.pool, 1);
    await source.replication.close();
    for (const level of filesIn(`${at.store}/ltx`)) {
      for (const file of filesIn(level)) if (file.includes("/0000000000000001-")) rmSync(file);
    }
    const restoring = restoreIfMissing(`${at.path}/a.db`, at.url, at.options);
    await rejects(restoring, "EXITED", /has files, but no snapshot/);
    await using _again = await replicate(at.db, at.url, at.options);
    assert.deepEqual(await restored(at), [1, 1]);
  },

  "a database moves to a new URL after Litestream has dropped its first file": async () => {
    using at = site();
    await using source = await writer(at);
    await ship(at, source.pool, 1);
    await source.replication.close();
    rmSync(filesIn(`${stateOf(at)}/ltx/0`)[0]);
    await using _again = await replicate(at.db, `${at.url}2`, at.options);
    assert.deepEqual(await restored(at, `${at.url}2`), [1, 1]);
  },

  "a restored database goes on in the same replica, with one start": async () => {
    using at = site();
    {
      await using source = await writer(at);
      await source.pool.execute("INSERT INTO t (n) VALUES (1)");
    }
    using next = tempDir();
    const script = `echo "$1" >> "${next.path}/calls"; exec "${at.options.litestreamProgram}" "$@"`;
    const options = { ...at.options, litestreamProgram: next.script("counting", script) };
    assert.equal(await restoreIfMissing(next.db, at.url, at.options), true);
    await using source = await writer({ ...at, db: next.db, options });
    await source.pool.execute("INSERT INTO t (n) VALUES (2)");
    assert.equal(readFileSync(`${next.path}/calls`, "utf8").match(/replicate/g).length, 1);
    await source.replication.close();
    assert.deepEqual(await restored(at), [2, 2]);
    assert.deepEqual(at.errors, []);
  },

  "onError hears of a failed upload, and close rejects if it cannot ship": async () => {
    using at = site();
    await using source = await writer(at);
    renameSync(at.store, `${at.store}.away`);
    writeFileSync(at.store, "");
    await source.pool.execute("INSERT INTO t (n) VALUES (1)");
    await eventually(() => at.errors.length > 0);
    assert.match(at.errors[0].message, /could not replicate: .*not a directory/);
    await rejects(source.replication.close(), "EXITED", /not a directory/);
    assert.deepEqual(await litestreamsIn(at), []);
  },

  "the application's LOG_LEVEL does not silence it": async () => {
    using at = site();
    const options = { ...at.options, env: { LOG_LEVEL: "error" }, timeout: 20_000 };
    await using _source = await writer({ ...at, options });
    assert.deepEqual(await restored(at), [0, 0]);
  },

  "a path that it would take for another file is refused": async () => {
    using at = site();
    for (const [name, message] of [["a#1.db", /has "#"/], ["a%41.db", /has "%41"/]]) {
      await rejects(writer({ ...at, db: `${at.path}/${name}` }), "TypeError", message);
    }
  },

  "it takes over from 0.3, which from then on refuses the replica": async () => {
    using at = site();
    const older = { ...at, options: { ...at.options, litestreamProgram: olderLitestream } };
    {
      await using source = await writer(older);
      await source.pool.execute("INSERT INTO t (n) VALUES (1)");
    }
    assert.deepEqual(await restored(at), [1, 1]);
    {
      await using source = await writer(at);
      await source.pool.execute("INSERT INTO t (n) VALUES (2)");
    }
    assert.deepEqual(await restored(at), [2, 2]);
    await rejects(restored(older), "UNSUPPORTED", /written by Litestream 0\.5/);
  },
}, with05);
