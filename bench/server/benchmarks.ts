/** How much a pool serves: through HTTP, and to callers in its own process. */

import {
  AGAINST,
  atLeast,
  type Benchmark,
  BETTER,
  NODE,
  NODE_NORMAL,
  type Outcome,
  type Setup,
  speed,
  THIS,
  THIS_NORMAL,
} from "../benchmark.ts";
import { medians, takeTurns } from "../measure.ts";
import { figure, spread, table, times, whole } from "../report/tables.ts";
import type { Route } from "./app.ts";
import { checkBodies, CONNECTIONS, underCallers, underWrk } from "./load.ts";
import { type Contender, ours, type Server, withServers } from "./server.ts";
import type { StoreName } from "./stores.ts";

interface Workload {
  readonly name: string;
  readonly title: string;
  /** The routes that requests take in turn. */
  readonly mix: Route[];
  /** How many callers the server's own process has. With none, the load comes from `wrk`. */
  readonly callers?: number;
  /** How the checkouts are used. `pool` by default. */
  readonly store?: StoreName;
  /** `node:sqlite` by default. */
  readonly rival?: Contender;
  /** Contenders that are shown beside those. */
  readonly others?: Contender[];
  /** How many times as fast as the rival we mean to be, or as `than`. */
  readonly target: number;
  readonly than?: string;
}

const NODE_SQLITE: Contender = { name: NODE, store: "nodeSqlite" };
const FOR_READS: Contender[] = [{ name: BETTER, store: "betterSqlite" }];
/** Only a write syncs, so only there does `synchronous` matter. */
const FOR_WRITES: Contender[] = [
  ...FOR_READS,
  { name: THIS_NORMAL, store: "pool", synchronous: "NORMAL" },
  { name: NODE_NORMAL, store: "nodeSqlite", synchronous: "NORMAL" },
];
/** How long each contender runs before it is measured, in ms. V8 takes that long to optimize a pool. */
const WARM_UP = 3000;
const MIX: Route[] = ["id", "id", "id", "id", "insert"];

export const HTTP: Benchmark[] = benchmarks([
  {
    name: "http-reads",
    title: "HTTP, point reads by rowid",
    mix: ["id"],
    others: FOR_READS,
    target: 1,
  },
  {
    name: "http-keys",
    title: "HTTP, point reads by a text key",
    mix: ["email"],
    others: FOR_READS,
    target: 1,
  },
  { name: "http-mix", title: "HTTP, one write in five", mix: MIX, others: FOR_WRITES, target: 1.7 },
  {
    name: "http-inserts",
    title: "HTTP, single-row inserts",
    mix: ["insert"],
    others: FOR_WRITES,
    target: 4,
  },
]);

export const HTTP_VARIANTS: Benchmark[] = benchmarks([
  {
    name: "mix-signal",
    title: "the HTTP mix with a `signal` on each call",
    mix: MIX,
    store: "poolWithSignals",
    target: 1.3,
  },
  {
    name: "mix-timeout",
    title: "the HTTP mix with `queryTimeout`",
    mix: MIX,
    store: "poolWithTimeout",
    target: 1.3,
  },
  {
    name: "mix-tags",
    title: "the HTTP mix through `sql` tags",
    mix: MIX,
    store: "poolThroughTags",
    target: 1.3,
  },
  {
    name: "mix-kysely",
    title: "the HTTP mix through Kysely, on both sides",
    mix: MIX,
    store: "kyselyOnPool",
    rival: { name: BETTER, store: "kyselyOnBetterSqlite" },
    target: 1.3,
  },
  {
    name: "mix-unique",
    title: "the HTTP mix where 1 write in 20 breaks `UNIQUE`",
    mix: ["id", "id", "id", "id", "signup"],
    target: 1.2,
  },
]);

export const CALLS: Benchmark[] = benchmarks([
  {
    name: "pages",
    title: "pages of 20 rows, 64 callers",
    mix: ["page"],
    callers: CONNECTIONS,
    target: 0.7,
  },
  {
    name: "transactions",
    title: "transactions of 3 statements, 64 callers",
    mix: ["transfer"],
    callers: CONNECTIONS,
    target: 0.5,
  },
  {
    name: "lone-read",
    title: "a lone read on an idle pool",
    mix: ["id"],
    callers: 1,
    target: 1,
    than: AGAINST,
  },
  {
    name: "lone-write",
    title: "a lone write on an idle pool",
    mix: ["insert"],
    callers: 1,
    target: 1,
    than: AGAINST,
  },
]);

function benchmarks(workloads: Workload[]): Benchmark[] {
  return workloads.map((workload) => ({ ...workload, run: (setup) => race(workload, setup) }));
}

async function race(workload: Workload, setup: Setup): Promise<Outcome> {
  const { mix, callers, store = "pool", rival = NODE_SQLITE, others = [] } = workload;
  const contenders = [...ours(setup, store), rival, ...setup.quick ? [] : others];
  const turn = (server: Server) =>
    callers ? underCallers(server, mix, callers) : underWrk(server, mix);
  const warmUp = async (server: Server): Promise<void> => {
    if (setup.quick) return void await underCallers(server, mix, callers ?? CONNECTIONS);
    const end = performance.now() + WARM_UP;
    while (performance.now() < end) await turn(server);
  };
  const samples = await withServers(contenders, setup, async (servers) => {
    for (const server of servers) {
      await checkBodies(server, mix);
      await warmUp(server);
    }
    return await takeTurns(servers, setup.rounds, turn);
  });
  const micros = medians(samples, (sample) => sample.micros);
  const cpu = medians(samples, (sample) => sample.cpu);
  const rows = [...samples].map(([name, all]) => [
    name,
    whole(1e6 / micros.get(name)!),
    spread(all.map((sample) => 1e6 / sample.micros), whole),
    times(speed(micros, name, name.endsWith("NORMAL") ? NODE_NORMAL : rival.name)),
    figure(micros.get(name)),
    figure(cpu.get(name)),
  ]);
  const { target, than = rival.name } = workload;
  return {
    micros,
    table: table(
      ["", "a second", "rounds", `÷ ${rival.name}`, "µs each", "server's CPU, µs each"],
      rows,
    ),
    targets: [atLeast(`speed ÷ ${than}`, speed(micros, THIS, than), target)],
  };
}
