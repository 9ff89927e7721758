/** How long point reads wait while a slow report runs. */

import assert from "node:assert/strict";
import {
  type Benchmark,
  NODE,
  type Samples,
  type Setup,
  speedAtLeast,
  THIS,
} from "../benchmark.ts";
import { percentile, sleep, takeTurns, timed } from "../measure.ts";
import { user, USERS } from "./data.ts";
import { underWrk } from "./load.ts";
import { ours, type Server, withServers } from "./server.ts";
import { steadyReads } from "./steady_reads.ts";

const COMMON = { unit: "read, p99", rival: NODE, rounds: 5, targets: [speedAtLeast(50, NODE)] };

export const LATENCY: Benchmark[] = [
  {
    ...COMMON,
    name: "p99-light",
    title: "p99 beside slow reports, 200 reads a second",
    run: (setup) => race(setup, () => 200),
  },
  {
    ...COMMON,
    name: "p99-half",
    title: "p99 beside slow reports, half of full load",
    run: (setup) => race(setup, (fullLoad) => fullLoad / 2),
  },
];

/** Every contender gets the same rate, worked out from the most that this checkout serves. */
async function race(setup: Setup, rateFor: (fullLoad: number) => number): Promise<Samples> {
  const contenders = [...ours(setup, "pool"), { name: NODE, store: "nodeSqlite" as const }];
  let rate = 0;
  return await withServers(contenders, {}, setup, async (servers) => {
    const reportSizes = new Map<Server, number>();
    for (const server of servers) {
      await underWrk(server, ["id"]);
      if (server.name === THIS) rate = rateFor(1e6 / (await underWrk(server, ["id"])).micros);
      const { ms } = await timed(() => server.get("report/400"));
      reportSizes.set(server, Math.min(USERS, Math.round(400 * 1000 / ms)));
    }
    return await takeTurns(servers, setup.rounds, async (server) => {
      const size = reportSizes.get(server)!;
      const [latencies, { body }] = await Promise.all([
        steadyReads(server.port, rate, 2000),
        sleep(250).then(() => server.get(`report/${size}`)),
      ]);
      assert.deepEqual(body, { n: expectedReport(size) });
      return { micros: percentile(latencies, 0.99) };
    });
  });
}

function expectedReport(size: number): number {
  const visits = Array.from({ length: USERS }, (_, i) => user(i + 1).visits);
  const sorted = visits.toSorted((a, b) => a - b);
  return visits.slice(0, size).reduce((sum, count) => sum + sorted.indexOf(count), 0);
}
