/** REPLICA_RUNS sets how many runs there are, four at a time. */

import process from "node:process";
import { assert, range, sleep, test } from "../../helpers.ts";
import { is05, restored, site, withLitestream, writer } from "./helpers.ts";

const RUNS = Number(process.env.REPLICA_RUNS ?? 4);

/** Enough for Litestream to make many checkpoints of its own, each with writes going on. */
async function run() {
  using at = site();
  await using source = await writer(at);
  assert.equal(at.warnings.length, is05 ? 1 : 0);
  let rows = 0;
  for (const end = Date.now() + 10_000; Date.now() < end; await sleep(5)) {
    await source.pool.execute("INSERT INTO t VALUES (?, randomblob(30000))", [++rows]);
  }
  await source.replication.close();
  assert.deepEqual(await restored(at), [rows, rows]);
}

test("after steady writes and a close, the replica restores whole", withLitestream, async () => {
  for (let done = 0; done < RUNS; done += 4) {
    const outcomes = await Promise.allSettled(range(4).map(run));
    assert.deepEqual(outcomes.flatMap(({ reason }) => reason ? [reason.message] : []), []);
  }
});
