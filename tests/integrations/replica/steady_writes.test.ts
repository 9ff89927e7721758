/** REPLICA_RUNS sets how many runs there are, two at a time. */

import { existsSync, readdirSync } from "node:fs";
import { basename } from "node:path";
import process from "node:process";
import { assert, range, sleep, test } from "../../helpers.ts";
import { is05, restored, site, withLitestream, writer } from "./helpers.ts";

const RUNS = Number(process.env.REPLICA_RUNS ?? 2);

/**
 * Enough for Litestream to make several checkpoints of its own. 0.5.10 skips a commit that comes during
 * its last copy before one, if the checkpoint itself is undisturbed. So more rows come while it copies.
 */
async function run() {
  using at = site();
  await using source = await writer(at);
  assert.equal(at.warnings.length, is05 ? 1 : 0);
  const copies = `${at.path}/.${basename(at.db)}-litestream/ltx/0`;
  const isCopying = () =>
    existsSync(copies) && readdirSync(copies).some((name) => name.endsWith(".tmp"));
  let rows = 0;
  const add = (size) =>
    source.pool.execute("INSERT INTO t VALUES (?, randomblob(?))", [++rows, size]);
  for (const _ of range(20)) {
    await add(2_500_000);
    for (const end = Date.now() + 500; Date.now() < end; await sleep(1)) {
      if (isCopying()) await add(100_000);
    }
  }
  await source.replication.close();
  assert.deepEqual(await restored(at), [rows, rows]);
}

test("after steady writes and a close, the replica restores whole", withLitestream, async () => {
  for (let done = 0; done < RUNS; done += 2) {
    const outcomes = await Promise.allSettled(range(2).map(run));
    assert.deepEqual(outcomes.flatMap(({ reason }) => reason ? [reason.message] : []), []);
  }
});
