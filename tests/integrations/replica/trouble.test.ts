import { renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { replicate, restoreIfMissing } from "../../../integrations/replica.ts";
import { assert, eventually, kill, openWith, rejects } from "../../helpers.ts";
import {
  faultyServer,
  litestreamsIn,
  restored,
  s3Server,
  s3Url,
  site,
  testTogether,
  with03,
  writer,
} from "./helpers.ts";

testTogether("replication recovers from trouble, or says that it cannot", {
  "Litestream is started again when it dies, and close does not wait for that": async () => {
    using at = site();
    await using source = await writer(at);
    const end = async (signal) => {
      const before = at.errors.length;
      kill((await litestreamsIn(at))[0].pid, signal);
      await eventually(() => at.errors.length > before);
    };
    await end("SIGKILL");
    assert.match(at.errors[0].message, /could not go on replicating: it was ended by SIGKILL/);
    await source.pool.execute("INSERT INTO t (n) VALUES (1)");
    await eventually(async () => (await restored(at))[0] === 1);
    await end("SIGTERM");
    await source.pool.execute("INSERT INTO t (n) VALUES (2)");
    await source.replication.close();
    assert.deepEqual(await restored(at), [2, 2]);
    assert.deepEqual(await litestreamsIn(at), []);
  },

  "close ships everything again if the replica has lost its snapshot": async () => {
    using at = site();
    symlinkSync(`${at.path}/target.db`, at.db);
    await using source = await writer(at);
    rmSync(at.store, { recursive: true });
    await source.pool.execute("INSERT INTO t (n) VALUES (1)");
    await source.replication.close();
    assert.match(at.errors[0].message, /no longer has their snapshot/);
    assert.deepEqual(await restored(at), [1, 1]);
  },

  "a server that never answers is an error after the timeout": async () => {
    using at = site();
    await using server = await faultyServer(() => {});
    const [url, options] = [s3Url(server.port), { ...at.options, timeout: 1300 }];
    await (await openWith("CREATE TABLE t (n)", { databasePath: at.db })).close();
    await Promise.all([
      rejects(replicate(at.db, url, options), "EXITED", /timeout of 1300 ms/),
      rejects(restoreIfMissing(`${at.path}/a.db`, url, options), "EXITED", /timeout of 1300 ms/),
    ]);
    assert.deepEqual(await litestreamsIn(at), []);
    assert(!at.list().some((name) => name.includes("a.db")));
  },
});

// 0.5 has no such hang, and tries a server that is down for over a minute before it says so.
testTogether("0.3 tells of uploads that do not arrive", {
  "an upload that hangs is reported, and close rejects if it cannot ship": async () => {
    using at = site();
    await using source = await writer({ ...at, options: { ...at.options, timeout: 4000 } });
    renameSync(at.store, `${at.store}.away`);
    writeFileSync(at.store, "");
    await source.pool.execute("INSERT INTO t (n) VALUES (1)");
    await eventually(() => at.errors.length > 0);
    assert.match(at.errors[0].message, /an upload has stalled/);
    await rejects(source.replication.close(), "EXITED", /not a directory/);
    assert.deepEqual(await litestreamsIn(at), []);
    await rejects(restoreIfMissing(`${at.path}/new.db`, at.url, at.options), "EXITED");
  },

  "onError hears of uploads that fail, and writes go on": async () => {
    using at = site();
    await using server = await s3Server();
    await using source = await writer(at, s3Url(server.port));
    await server[Symbol.asyncDispose]();
    await source.pool.execute("INSERT INTO t (n) VALUES (1)");
    await eventually(() => at.errors.length > 0);
    assert.match(at.errors[0].message, /could not replicate: [^]*connection refused/);
    await source.pool.execute("INSERT INTO t (n) VALUES (2)");
    await rejects(source.replication.close(), "EXITED", /connection refused/);
  },
}, with03);
