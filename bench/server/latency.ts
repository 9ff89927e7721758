/** How long point reads wait while a slow report runs. */

import assert from "node:assert/strict";
import {
  atLeast,
  type Benchmark,
  NODE,
  type Outcome,
  type Setup,
  speed,
  THIS,
} from "../benchmark.ts";
import { medians, percentile, sleep, takeTurns, timed } from "../measure.ts";
import { figure, spread, table, times, whole } from "../report/tables.ts";
import { user, USERS } from "./data.ts";
import { underWrk } from "./load.ts";
import { ours, type Server, withServers } from "./server.ts";
import { steadyReads } from "./steady_reads.ts";

export const LATENCY: Benchmark[] = [
  {
    name: "p99-light",
    title: "p99 beside slow reports, 200 reads a second",
    run: (setup) => race(setup, () => 200),
  },
  {
    name: "p99-half",
    title: "p99 beside slow reports, half of full load",
    run: (setup) => race(setup, (fullLoad) => fullLoad / 2),
  },
];

/** Every contender gets the same rate, worked out from the most that this checkout serves. */
async function race(setup: Setup, rateFor: (fullLoad: number) => number): Promise<Outcome> {
  const contenders = [...ours(setup, "pool"), { name: NODE, store: "nodeSqlite" as const }];
  let rate = 0;
  const samples = await withServers(contenders, setup, async (servers) => {
    const reportSizes = new Map<Server, number>();
    for (const server of servers) {
      await underWrk(server, ["id"]);
      if (server.name === THIS) rate = rateFor(1e6 / (await underWrk(server, ["id"])).micros);
      const { ms } = await timed(() => server.get("report/400"));
      reportSizes.set(server, Math.min(USERS, Math.round(400 * 1000 / ms)));
    }
    return await takeTurns(servers, Math.min(setup.rounds, 3), async (server) => {
      const size = reportSizes.get(server)!;
      const [latencies, { body }] = await Promise.all([
        steadyReads(server.port, rate, 2000),
        sleep(250).then(() => server.get(`report/${size}`)),
      ]);
      assert.deepEqual(body, { n: expectedReport(size) });
      return percentile(latencies, 0.99);
    });
  });
  const micros = medians(samples);
  const rows = [...samples].map(([name, all]) => [
    name,
    figure(micros.get(name)! / 1000),
    spread(all.map((sample) => sample / 1000)),
    times(speed(micros, name, NODE)),
  ]);
  return {
    micros,
    table: table([`at ${whole(rate)} a second`, "p99, ms", "rounds", `lower than ${NODE}`], rows),
    targets: [atLeast(`p99 of ${NODE} ÷ ours`, speed(micros, THIS, NODE), 50)],
  };
}

function expectedReport(size: number): number {
  const visits = Array.from({ length: USERS }, (_, i) => user(i + 1).visits);
  const sorted = visits.toSorted((a, b) => a - b);
  return visits.slice(0, size).reduce((sum, count) => sum + sorted.indexOf(count), 0);
}
