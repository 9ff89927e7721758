import { spawn } from "node:child_process";
import { once } from "node:events";
import { createServer } from "node:http";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { replicate, restoreIfMissing } from "../../../integrations/replica.ts";
import {
  assert,
  exec,
  openPool,
  Oracle,
  processes,
  programPath,
  tempDir,
  test,
} from "../../helpers.ts";

/** Litestream, which the test task has fetched: 0.3.13, or 0.5 in `test:on litestream`. */
export const litestreamProgram = process.env.LITESTREAM_PROGRAM;

/** 0.3.13, when `litestreamProgram` is newer. */
export const olderLitestream = process.env.OLDER_LITESTREAM_PROGRAM;
export const is05 = olderLitestream !== undefined;

/** Options for a test that runs it. */
export const withLitestream = { ignore: !litestreamProgram };
export const with03 = { ignore: !litestreamProgram || is05 };
export const with05 = { ignore: !is05 };

/** Litestream's VFS extension, which the test task has fetched. */
export const vfsExtension = process.env.LITESTREAM_VFS &&
  { path: process.env.LITESTREAM_VFS, entryPoint: "sqlite3_litestreamvfs_init" };

/** Runs SQL on a replica in the format of 0.5, which the extension can write. */
export async function writeThroughVfs(at, url, sql) {
  const load = `.load '${vfsExtension.path}' ${vfsExtension.entryPoint}`;
  const { code, stderr } = await exec(
    programPath,
    [":memory:", load, ".open file:app.db?vfs=litestream", sql],
    {
      cwd: at.path,
      env: { ...S3_ENV, LITESTREAM_REPLICA_URL: url, LITESTREAM_WRITE_ENABLED: "true" },
    },
  );
  assert.deepEqual([code, stderr], [0, ""]);
}

/** One test of several cases, which run at once: each mostly waits for Litestream's next second. */
export function testTogether(name, cases, options = withLitestream) {
  test(name, options, async () => {
    const failures = [];
    await Promise.all(
      Object.entries(cases).map(([claim, run]) =>
        run().catch((error) => failures.push(`Not so: ${claim}\n${error.stack}`))
      ),
    );
    if (failures.length > 0) assert.fail(failures.join("\n\n"));
  });
}

/** Given these, and an endpoint and a region in the URL, Litestream asks nobody else for anything. */
export const S3_ENV = {
  AWS_ACCESS_KEY_ID: "dummy-key",
  AWS_SECRET_ACCESS_KEY: "dummy-secret",
  AWS_SESSION_TOKEN: "",
  // The tests' servers have no TLS, and the VFS extension fails to load if this names a file.
  AWS_CA_BUNDLE: "",
  AWS_EC2_METADATA_DISABLED: "true",
};

export const s3Url = (port, path = "bucket/app", login = "") =>
  `s3://${login}${path}?endpoint=http://127.0.0.1:${port}&region=us-east-1`;

/** A folder with a place for a database and one for its replica, both with awkward names. */
export function site() {
  const dir = tempDir();
  const errors = [];
  const warnings = [];
  const onError = (error) =>
    (/can't be trusted/.test(error.message) ? warnings : errors).push(error);
  const store = `${dir.path}/the store é`;
  return {
    ...dir,
    db: `${dir.path}/-my $HOME "é" ${is05 ? "100%" : "#1"}.db`,
    store,
    url: pathToFileURL(store).href,
    errors,
    warnings,
    options: { litestreamProgram, env: S3_ENV, onError },
  };
}

/** A pool with the table `t (n)`, which is being replicated. */
export async function writer({ db, url, options }, to = url) {
  const pool = await openPool({ databasePath: db });
  try {
    await pool.execute("CREATE TABLE IF NOT EXISTS t (n INTEGER PRIMARY KEY, pad)");
    const replication = await replicate(db, to, options);
    const dispose = () => replication.close().catch(() => {}).then(() => pool.close());
    return { pool, replication, [Symbol.asyncDispose]: dispose };
  } catch (error) {
    await pool.close();
    throw error;
  }
}

/** Restores the replica, checks it with `node:sqlite`, and gives the count and highest of `n`. */
export async function restored({ url, options }, from = url) {
  using dir = tempDir();
  assert.equal(await restoreIfMissing(dir.db, from, options), true);
  assert.deepEqual(dir.list(), ["test.db"]);
  return contentsOf(dir.db);
}

export function contentsOf(path) {
  using oracle = new Oracle(path);
  assert.deepEqual(oracle.values("PRAGMA integrity_check"), [["ok"]]);
  return oracle.values("SELECT count(*), max(n) FROM t")[0].map(Number);
}

/** The Litestreams that work in this folder. */
export const litestreamsIn = async ({ path }) =>
  (await processes()).filter(({ args }) => args.includes(` -config ${path}/`));

export async function s3Server() {
  const [command, ...args] = JSON.parse(process.env.S3_SERVER_COMMAND);
  const child = spawn(command, args, {
    env: { ...process.env, DENO_NO_PACKAGE_JSON: "1" },
    stdio: ["pipe", "pipe", "inherit"],
  });
  const closed = once(child, "close");
  const [printed] = await Promise.race([once(child.stdout, "data"), closed]);
  assert.match(String(printed), /^\d{4,5}\n$/, "The S3 server did not start");
  return { port: Number(printed), [Symbol.asyncDispose]: () => (child.stdin.end(), closed) };
}

/** For the ways in which a real S3 server does not fail when asked to. */
export async function faultyServer(handle) {
  const server = createServer(handle);
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    port: server.address().port,
    async [Symbol.asyncDispose]() {
      server.closeAllConnections();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
