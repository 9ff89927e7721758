/** Scripts stand in here for other releases of 0.5, and for what the real one won't do on demand. */

import { restoreIfMissing } from "../../../integrations/replica.ts";
import { assert, eventually, readText, rejects, test, unixOnly } from "../../helpers.ts";
import { site, writer } from "./helpers.ts";

const log = (level, msg, rest = "") =>
  `echo '{"time":"2999-01-01T00:00:00Z","level":"${level}","msg":"${msg}"${rest}}'`;
const copied = (txid) => log("DEBUG", "sync", `,"txid":"0${txid}","snap":"true"`);
const uploaded = (txid) => log("INFO", "ltx file uploaded", `,"level":0,"maxTXID":"0${txid}"`);
const UPLOADED = `${copied(1)}; ${uploaded(1)}`;
const EMPTY = log("INFO", "no matching backups found");
const HEADER = "echo 'level  min_txid  max_txid  size  created'";

/** A site whose Litestream runs these lines of `sh`: `stop` at SIGTERM, the others as commands. */
function fake({ version = "0.5.16", start = UPLOADED, stop = "", restore = EMPTY, ltx = HEADER }) {
  const at = site();
  at.db = `${at.path}/100% é.db`;
  at.options.timeout = 10_000;
  at.options.litestreamProgram = at.script(
    "litestream",
    `cd "$(dirname "$0")"
    finish() {
      ${log("INFO", "signal received, litestream shutting down")}
      ${stop}
      exit
    }
    case "$1" in
      version) echo ${version};;
      restore) ${restore};;
      ltx) ${ltx};;
      replicate) trap finish TERM; ${start}; while sleep 0.05; do :; done;;
    esac`,
  );
  return at;
}

test("the releases of 0.5 before 0.5.10 are refused", unixOnly, async () => {
  for (const version of ["v0.5.0", "0.5.9"]) {
    using at = fake({ version });
    await rejects(
      restoreIfMissing(at.db, at.url, at.options),
      "UNSUPPORTED",
      /0\.5\.10.*0\.5\.\d"/,
    );
  }
  using at = fake({ version: "0.5.10" });
  assert.equal(await restoreIfMissing(at.db, at.url, at.options), false);
});

test("close rejects if 0.5 logs a failure and exits with success", unixOnly, async () => {
  using at = fake({ stop: log("ERROR", "failed to close database", ',"error":"no room"') });
  await using source = await writer(at);
  await rejects(source.replication.close(), "EXITED", /failed to close database: no room/);
});

test("0.5 is told to set no deadline of its own on the last upload", unixOnly, async () => {
  using at = fake({ stop: `printf %s "$SQLITE_SHELL_LITESTREAM_CONFIG" > config` });
  await using source = await writer(at);
  await source.replication.close();
  assert.equal(JSON.parse(await readText(`${at.path}/config`))["shutdown-sync-timeout"], "0s");
});

test("onError hears of a failed compaction, whose line has two levels", unixOnly, async () => {
  const failed = (level) =>
    log("ERROR", "compaction failed", `,"level":${level},"error":"no room"`);
  using at = fake({ start: `${failed(9)}; ${UPLOADED}; ${failed(1)}` });
  await using _source = await writer(at);
  await eventually(() => at.errors.length === 2);
  for (const { message } of at.errors) assert.match(message, /compaction failed: no room/);
});

test("a replica whose listing fails does not pass for empty", unixOnly, async () => {
  const listings = [
    [`${HEADER}; echo "Error: access denied" >&2`, /access denied/],
    ["true", /did not list/],
  ];
  for (const [ltx, message] of listings) {
    using at = fake({ ltx });
    await rejects(restoreIfMissing(at.db, at.url, at.options), "EXITED", message);
  }
});

test("replicate waits for the snapshot, behind the files of an earlier run", unixOnly, async () => {
  using at = fake({ start: `${copied(7)}; ${uploaded(6)}; sleep 0.3; touch sent; ${uploaded(7)}` });
  await using _source = await writer(at);
  assert(at.list().includes("sent"));
});

test("a Litestream that never copies the whole database is an error", unixOnly, async () => {
  using at = fake({ start: log("DEBUG", "sync", ',"txid":"02"') });
  await rejects(writer(at), "EXITED", /did not copy the whole database/);
});
