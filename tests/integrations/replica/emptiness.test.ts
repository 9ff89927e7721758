import { cpSync, mkdirSync, writeFileSync } from "node:fs";
import { openReplica, replicate, restoreIfMissing } from "../../../integrations/replica.ts";
import { sign } from "../../../integrations/replica/s3_listing.ts";
import { assert, rejects, test } from "../../helpers.ts";
import {
  faultyServer,
  litestreamProgram,
  S3_ENV,
  s3Server,
  s3Url,
  site,
  vfsExtension,
  with03,
  withLitestream,
  writer,
  writeThroughVfs,
} from "./helpers.ts";

test(
  "a replica is empty only if Litestream says so, whatever its exit code",
  withLitestream,
  async () => {
    using at = site();
    await using server = await faultyServer((_, response) => response.writeHead(403).end());
    const through = (name, body) => ({ ...at.options, litestreamProgram: at.script(name, body) });
    const careless = through("careless", `"${litestreamProgram}" "$@"; exit 0`);
    await rejects(restoreIfMissing(at.db, s3Url(server.port), careless), "EXITED", /403/);
    await rejects(openReplica(s3Url(server.port), careless), "EXITED", /403/);
    assert.equal(await restoreIfMissing(at.db, at.url, careless), false);
    const silent = through("silent", `[ "$1" = version ] && echo v0.3.13; exit 0`);
    await rejects(restoreIfMissing(at.db, at.url, silent), "EXITED", /did not say/);
  },
);

const withBoth = { ignore: with03.ignore || !vfsExtension };

async function isRefused(at, url) {
  const message = /written by Litestream 0\.5/;
  writeFileSync(at.db, "");
  await rejects(restoreIfMissing(`${at.path}/lost.db`, url, at.options), "UNSUPPORTED", message);
  await rejects(openReplica(url, at.options), "UNSUPPORTED", message);
  await rejects(replicate(at.db, url, at.options), "UNSUPPORTED", message);
  assert(!at.list().some((name) => name.includes("lost.db")));
}

test("0.3 refuses a folder that 0.5 wrote, even if it has an older state", withBoth, async () => {
  using at = site();
  const url = `file://${at.path}/new`;
  await writeThroughVfs(at, url, "CREATE TABLE t (n)");
  await isRefused(at, url);

  await (await writer(at))[Symbol.asyncDispose]();
  cpSync(`${at.path}/new`, at.store, { recursive: true });
  await isRefused(at, at.url);
});

test("0.3 refuses a replica that 0.5 wrote to S3, but not its neighbours", withBoth, async () => {
  using at = site();
  await using server = await s3Server();
  const url = s3Url(server.port, "bucket/apps/a");
  await writeThroughVfs(at, url, "CREATE TABLE t (n)");
  await isRefused(at, url);
  for (const path of ["bucket/apps", "bucket/apps/b", "bucket"]) {
    const neighbour = s3Url(server.port, path);
    assert.equal(await restoreIfMissing(`${at.path}/b.db`, neighbour, at.options), false);
  }
});

test("0.3 does not start afresh beside the files of 0.5", with03, async () => {
  using at = site();
  const level = `${at.path}/.a.db-litestream/ltx/0`;
  mkdirSync(level, { recursive: true });
  writeFileSync(`${level}/0000000000000001-0000000000000001.ltx`, "");
  const restoring = restoreIfMissing(`${at.path}/a.db`, at.url, at.options);
  await rejects(restoring, "UNSUPPORTED", /0\.5 has replicated.*remove .*\.a\.db-litestream/);
});

// The tests' S3 server accepts any signature, so Litestream's own is the oracle.
test("the look into S3 is encoded and signed as Litestream does it", with03, async () => {
  using at = site();
  const requests = [];
  await using server = await faultyServer(({ url, headers }, response) => {
    requests.push({ url: new URL(url, `http://${headers.host}`), headers });
    response.writeHead(403).end();
  });
  const credentials = { keyId: "dummy-key", secret: "dummy-secret", token: "dummy-token" };
  const options = { ...at.options, env: { ...S3_ENV, AWS_SESSION_TOKEN: credentials.token } };
  const url = s3Url(server.port, "bucket/it's (é)*");
  await rejects(restoreIfMissing(at.db, url, options), "EXITED", /403/);
  const prefixes = requests.map(({ url }) =>
    /prefix=(.*)%2F(000|generations%2F)$/.exec(url.search)
  );
  assert.deepEqual(prefixes.map((match) => match[2]), ["000", "generations%2F"]);
  assert.equal(prefixes[0][1], prefixes[1][1]);
  for (const { url, headers } of requests) {
    const time = headers["x-amz-date"].replace(/(....)(..)(..T..)(..)/, "$1-$2-$3:$4:");
    const { authorization } = sign(url, "us-east-1", credentials, new Date(time));
    assert.equal(headers.authorization, authorization);
  }
});

test("0.3 refuses a replica that 0.5 wrote to the root of a bucket", with03, async () => {
  for (const [path, folder] of [["bucket", "./0000/"], ["bucket/", "/0000/"]]) {
    using at = site();
    const key = `${folder}0000000000000001-0000000000000001.ltx`;
    await using server = await faultyServer(({ url }, response) => {
      const found = key.startsWith(new URL(url, "http://127.0.0.1").searchParams.get("prefix"));
      response.end(
        `<ListBucketResult>${
          found ? `<Contents><Key>${key}</Key></Contents>` : ""
        }</ListBucketResult>`,
      );
    });
    await isRefused(at, s3Url(server.port, path));
  }
});
