/** Runs one workload on each contender's server, in turns. */

import assert from "node:assert/strict";
import {
  type Benchmark,
  NODE,
  type Sample,
  type Setup,
  speedAtLeast,
  STOCK,
  takesPart,
  type Target,
  THIS,
} from "../benchmark.ts";
import { takeTurns } from "../measure.ts";
import { peakMemory } from "../memory.ts";
import type { Route } from "./app.ts";
import { checkBodies, CONNECTIONS, underCallers, underWrk } from "./load.ts";
import { type Conditions, type Contender, ours, type Server, withServers } from "./server.ts";
import type { StoreName } from "./stores.ts";

export interface Workload extends Conditions {
  readonly name: string;
  readonly title: string;
  /** The routes that requests take in turn. */
  readonly mix: Route[];
  /** How many callers the server's own process has. With none, the load comes from `wrk`. */
  readonly callers?: number;
  /** How the checkouts are used. `pool` by default. */
  readonly store?: StoreName;
  /** Leaves out the other checkout, which may lack the feature. */
  readonly onlyThisCheckout?: boolean;
  /** `node:sqlite` by default. */
  readonly rival?: Contender;
  /** Contenders that are shown beside those. */
  readonly others?: Contender[];
  /** 9 by default. */
  readonly rounds?: number;
  readonly targets?: Target[];
  /** How many times as fast as on a stock CLI it should be. Without this, that is not measured. */
  readonly overStock?: number;
}

const NODE_SQLITE: Contender = { name: NODE, store: "nodeSqlite" };
/** How long each contender runs before it is measured, in ms, so that V8 has optimized its code. */
const WARM_UP = 3000;

export function benchmark(workload: Workload): Benchmark {
  const { name, title, mix, callers, store = "pool", rival = NODE_SQLITE, others = [] } = workload;
  const { rounds = 9, onlyThisCheckout, overStock } = workload;
  const targets = [...workload.targets ?? [], ...overStock ? [speedAtLeast(overStock, STOCK)] : []];
  const load = (server: Server) =>
    callers ? underCallers(server, mix, callers) : underWrk(server, mix);

  async function warmUp(server: Server, quick: boolean): Promise<void> {
    if (quick) return void await underCallers(server, mix, callers ?? CONNECTIONS);
    const end = performance.now() + WARM_UP;
    while (performance.now() < end) await load(server);
  }

  async function turn(server: Server): Promise<Sample> {
    const sample = server.disk ? await onSlowDisk(server, load) : await load(server);
    return { ...sample, ...await peakMemory(server.pid) };
  }

  function run(setup: Setup) {
    const checkouts = ours(setup, store).filter(({ name }) => !onlyThisCheckout || name === THIS);
    const stock = overStock ? [{ name: STOCK, store, program: setup.stockProgram }] : [];
    const contenders = [...checkouts, ...stock, rival, ...others]
      .filter(({ name }) => takesPart(name, { rival: rival.name, targets }, setup));
    return withServers(contenders, workload, setup, async (servers) => {
      for (const server of servers) {
        await checkBodies(server, mix);
        await warmUp(server, setup.quick);
      }
      return await takeTurns(servers, setup.rounds, turn);
    });
  }

  const unit = callers ? "call" : "request";
  return { name, title, unit, rival: rival.name, rounds, targets, run };
}

/** Takes a turn, and fails unless the process that makes its commits durable was slowed in it. */
async function onSlowDisk(
  server: Server,
  load: (server: Server) => Promise<Sample>,
): Promise<Sample> {
  const [before, earlier] = [await server.tally(), await server.disk!.syncs()];
  const sample = await load(server);
  const writes = (await server.tally()).writes - before.writes;
  const syncs = (await server.disk!.syncs()).slice(earlier.length);
  const own = syncs.filter((pid) => pid === server.pid).length;
  const failure = `The slow disk missed ${server.name}: ${writes} writes, ${own} slowed syncs in ` +
    `the server and ${syncs.length - own} in its children`;
  // A caller waits for its write's sync, so no sync covers more writes than there are callers.
  const fewest = Math.max(1, writes / CONNECTIONS);
  if (server.store === "nodeSqlite") assert(own >= Math.max(1, writes), failure);
  else if (server.store === "poolWithSharedSync") assert(own >= fewest, failure);
  else assert(syncs.length - own >= fewest, failure);
  return { ...sample, writesPerSync: writes / syncs.length };
}
