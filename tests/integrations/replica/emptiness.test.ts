import { openReplica, restoreIfMissing } from "../../../integrations/replica.ts";
import { assert, rejects, test } from "../../helpers.ts";
import { faultyServer, litestreamProgram, s3Url, site, withLitestream } from "./helpers.ts";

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
