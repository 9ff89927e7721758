import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import process from "node:process";
import { inspect } from "node:util";
import { openReplica, replicate, restoreIfMissing } from "../../../integrations/replica.ts";
import { assert, openWith, program, range, rejects, test, upTo } from "../../helpers.ts";
import {
  contentsOf,
  faultyServer,
  litestreamProgram,
  litestreamsIn,
  restored,
  s3Server,
  s3Url,
  site,
  with03,
  withLitestream,
  writer,
} from "./helpers.ts";

test("close ships all that was committed, while large writes go on", withLitestream, async () => {
  using at = site();
  await using source = await writer(at);
  const { pool, replication } = source;
  assert.deepEqual(await restored(at), [0, 0]);
  await rejects(replicate(at.db, at.url, at.options), "UNSUPPORTED", /replicated already/);
  // So many pages that Litestream's last sync includes a checkpoint.
  await pool.execute(`INSERT INTO t SELECT x, randomblob(4000) FROM (${upTo(1500)})`);
  let closed = false;
  const closing = replication.close().finally(() => closed = true);
  while (!closed) await pool.execute("INSERT INTO t (pad) VALUES (1)");
  await closing;
  assert.deepEqual(await litestreamsIn(at), []);
  const [count, highest] = await restored(at);
  assert(count >= 1500 && count === highest, `${count} rows up to ${highest}`);
  assert.deepEqual(at.errors, []);
});

test(
  "a database goes to S3 and comes back, with no credential in an argument or a file",
  withLitestream,
  async () => {
    using at = site();
    await using server = await s3Server();
    const url = s3Url(server.port);
    const lost = `${at.path}/new/folder/a.db`;
    assert.equal(await restoreIfMissing(lost, url, at.options), false);
    {
      await using source = await writer(at, s3Url(server.port, "bucket/app", "dummy:dummy@"));
      const [{ args }] = await litestreamsIn(at);
      assert.doesNotMatch(args, /dummy|s3:/);
      assert.doesNotMatch(readFileSync(args.split(" -config ")[1], "utf8"), /dummy|s3:/);
      await source.pool.executeMany("INSERT INTO t (n) VALUES (?)", range(50).map((n) => [n + 1]));
      await source.replication.close();
    }
    const nowhere = s3Url(server.port, "no-such-bucket/app");
    await rejects(restoreIfMissing(lost, nowhere, at.options), "EXITED", /NoSuchBucket/);
    assert.equal(await restoreIfMissing(lost, url, at.options), true);
    assert.deepEqual(contentsOf(lost), [50, 50]);
    await using replica = await openReplica(url, { ...at.options, sqliteProgram: program });
    assert.equal(await replica.value("SELECT count(*) FROM t"), 50);
    assert.deepEqual(at.errors, []);
  },
);

test(
  "credentials in the URL or in env reach the server, and no error, even if it quotes them",
  withLitestream,
  async () => {
    using at = site();
    const keys = new Set();
    const secrets = ["url-key", "url/secret+1", "url%2Fsecret%2B1", "env-key", "env-secret"];
    await using server = await faultyServer((request, response) => {
      keys.add(/Credential=([^/]+)/.exec(request.headers.authorization)[1]);
      response.statusCode = 403;
      response.end(`<Error><Code>Denied</Code><Message>${secrets.join(" ")}</Message></Error>`);
    });
    const url = s3Url(server.port, "bucket/app", "url-key:url%2Fsecret%2B1@");
    const env = {
      ...at.options.env,
      AWS_ACCESS_KEY_ID: "env-key",
      AWS_SECRET_ACCESS_KEY: "env-secret",
    };
    const options = { ...at.options, env, sqliteProgram: program };
    await (await openWith("CREATE TABLE t (n)", { databasePath: at.db })).close();
    const errors = await Promise.all([
      rejects(replicate(at.db, url, options), "EXITED", /Denied: \*\*\*/),
      rejects(restoreIfMissing(`${at.path}/a.db`, url, options), "EXITED", /Denied: \*\*\*/),
      rejects(openReplica(url, options), "EXITED", /Denied: \*\*\*/),
      rejects(replicate(url, at.db, options), "TypeError"),
      rejects(openReplica(url.replace("%2F", "/"), options), "TypeError", /encodeURIComponent/),
      rejects(openReplica(url.replace("url%2F", "12/url"), options), "TypeError"),
      rejects(openReplica(url, { ...options, env: { A: "env-secret\0" } }), "TypeError", /env\.A/),
    ]);
    assert.deepEqual([...keys], ["url-key"]);
    await rejects(openReplica(s3Url(server.port), options), "EXITED");
    assert.deepEqual([...keys], ["url-key", "env-key"]);
    assert.doesNotMatch(
      inspect(errors, { depth: 9 }),
      /url-key|secret(\+|%2B)1|env-key|env-secret/,
    );
    assert.deepEqual(await litestreamsIn(at), []);
  },
);

test(
  "restoreIfMissing leaves a file alone, and makes none from an empty replica",
  withLitestream,
  async () => {
    using at = site();
    assert.equal(await restoreIfMissing(at.db, at.url, at.options), false);
    assert.deepEqual(at.list(), []);
    writeFileSync(at.db, "mine");
    assert.equal(await restoreIfMissing(at.db, at.url, at.options), false);
    assert.equal(readFileSync(at.db, "utf8"), "mine");
    await rejects(openReplica(at.url, at.options), "SQLITE_CANTOPEN", /replica is empty/);
  },
);

test(
  "a missing or old Litestream, and bad arguments, get errors that name the cause",
  withLitestream,
  async () => {
    using at = site();
    const { db, url, options } = at;
    await rejects(replicate(db, url, options), "SQLITE_CANTOPEN", /Open it first/);
    mkdirSync(`${at.path}/why?`);
    writeFileSync(db, "");
    const missing = { litestreamProgram: `${at.path}/nothing` };
    await rejects(replicate(db, url, missing), "NOT_FOUND", /Install Litestream/);
    await rejects(restoreIfMissing(`${db}2`, url, missing), "NOT_FOUND", /Install Litestream/);
    await rejects(openReplica(url, missing), "NOT_FOUND", /Install Litestream/);
    const old = { litestreamProgram: at.script("old", "echo v0.3.9") };
    await rejects(replicate(db, url, old), "UNSUPPORTED", /0\.3\.13 or later.*v0\.3\.9/);
    const cases = [
      [replicate(":memory:", url, options), /must name a file/],
      [restoreIfMissing(`${at.path}/why?/a.db`, url, options), /has a "\?"/],
      [replicate(db, at.store, options), /URL is not valid/],
      [replicate(db, "file:relative", options), /URL is not valid/],
      [replicate(db, `${url}#1`, options), /pathToFileURL/],
      [replicate(db, undefined, options), /not undefined/],
      [replicate(db, url, { ...options, onError: 1 }), /onError must be a function/],
      [openReplica(url, { ...options, path: db }), /must be a folder/],
      [openReplica(url, { ...options, readonly: false }), /readonly must be true/],
      [openReplica(url, { ...options, syncInterval: "1s" }), /syncInterval must be a number/],
    ];
    await Promise.all(cases.map(([call, message]) => rejects(call, "TypeError", message)));
  },
);

test("a parameter that 0.3 would ignore is refused", with03, async () => {
  using at = site();
  await using server = await faultyServer((_, response) => response.writeHead(403).end());
  const misspelt = `${s3Url(server.port)}&skipverify=true`;
  await rejects(openReplica(misspelt, at.options), "TypeError", /only parameters/);
});

test("the command that npm installs is passed over for its binary", withLitestream, async () => {
  const layouts = { local: "@flydotio", global: "@flydotio/litestream/node_modules/@flydotio" };
  for (const [install, scope] of Object.entries(layouts)) {
    using at = site();
    const home = `${at.path}/${scope}/litestream-${process.platform}-${process.arch}`;
    for (const folder of [home, `${at.path}/@flydotio/litestream`, `${at.path}/bin`]) {
      mkdirSync(folder, { recursive: true });
    }
    symlinkSync(litestreamProgram, `${home}/litestream`);
    // In a global install the real command does just this.
    symlinkSync(at.script("@flydotio/litestream/index.js", "exit 0"), `${at.path}/bin/litestream`);
    const options = install === "local"
      ? { litestreamProgram: `${at.path}/bin/litestream` }
      : { env: { PATH: `${at.path}/nothing:${at.path}/bin` } };
    assert.equal(await restoreIfMissing(at.db, at.url, options), false);
  }
});
