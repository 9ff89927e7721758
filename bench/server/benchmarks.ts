/** How much a pool serves: through HTTP, and to callers in its own process. */

import {
  AGAINST,
  type Benchmark,
  BETTER,
  NODE,
  PIPE,
  SHARED,
  speedAtLeast,
  timeAtMost,
} from "../benchmark.ts";
import type { Route } from "./app.ts";
import { USERS, WATCHERS } from "./data.ts";
import { CONNECTIONS } from "./load.ts";
import { benchmark, type Workload } from "./race.ts";
import type { Contender } from "./server.ts";

const BETTER_SQLITE: Contender = { name: BETTER, store: "betterSqlite" };
const SHARED_SYNC: Contender = { name: SHARED, store: "poolWithSharedSync" };
const MIX: Route[] = ["id", "id", "id", "id", "insert"];
/** The delay sets the pace on the slow disk, so few rounds are enough. */
const SLOW = { slowDisk: true, rounds: 5 };
const NORMAL = { synchronous: "NORMAL" } as const;
const MANY = { callers: CONNECTIONS };

const ofNode = (bound: number) => [speedAtLeast(bound, NODE)];
const benchmarks = (...workloads: Workload[]): Benchmark[] => workloads.map(benchmark);

export const HTTP = benchmarks(
  {
    name: "http-reads",
    overStock: 0.95,
    title: "point reads by rowid",
    mix: ["id"],
    others: [BETTER_SQLITE],
    targets: ofNode(1.5),
  },
  {
    name: "http-reads-large",
    title: "point reads, a table five times as large",
    mix: ["id"],
    users: USERS * 5,
    targets: ofNode(1.5),
  },
  {
    name: "http-keys",
    overStock: 0.95,
    title: "point reads by a text key",
    mix: ["email"],
    rounds: 7,
    targets: ofNode(1),
  },
  {
    name: "http-mix",
    overStock: 0.95,
    title: "one write in five",
    mix: MIX,
    others: [BETTER_SQLITE],
    targets: ofNode(2.4),
  },
  { name: "http-mix-slow", title: "one write in five, slow disk", mix: MIX, ...SLOW },
  { name: "http-mix-normal", title: "one write in five, `NORMAL`", mix: MIX, ...NORMAL, rounds: 7 },
  {
    name: "http-inserts",
    overStock: 0.95,
    title: "single-row inserts",
    mix: ["insert"],
    rounds: 7,
    others: [BETTER_SQLITE],
    targets: ofNode(6),
  },
  { name: "http-inserts-slow", title: "single-row inserts, slow disk", mix: ["insert"], ...SLOW },
  {
    name: "http-inserts-normal",
    title: "single-row inserts, `NORMAL`",
    mix: ["insert"],
    ...NORMAL,
    rounds: 7,
  },
);

const VARIANT = { mix: MIX, rounds: 7, targets: ofNode(1.3) };

export const HTTP_VARIANTS = benchmarks(
  {
    ...VARIANT,
    name: "mix-signal",
    title: "with a `signal` on each call",
    store: "poolWithSignals",
  },
  {
    ...VARIANT,
    name: "mix-kysely",
    title: "through Kysely, on both sides",
    store: "kyselyOnPool",
    rival: { name: BETTER, store: "kyselyOnBetterSqlite" },
    targets: [speedAtLeast(1.3, BETTER)],
  },
  {
    ...VARIANT,
    name: "mix-unique",
    overStock: 0.95,
    title: "where 1 write in 20 breaks `UNIQUE`",
    mix: ["id", "id", "id", "id", "signup"],
    targets: ofNode(1.4),
  },
);

export const CALLS = benchmarks(
  {
    name: "pages",
    overStock: 1.5,
    title: "pages of 20 rows",
    mix: ["page"],
    ...MANY,
    targets: ofNode(0.8),
  },
  {
    name: "batch",
    overStock: 0.95,
    title: "`batch` of three",
    mix: ["batch"],
    ...MANY,
    targets: ofNode(1.5),
  },
  {
    name: "batch-slow",
    title: "`batch` of three, slow disk",
    mix: ["batch"],
    ...MANY,
    ...SLOW,
    targets: ofNode(5),
  },
  {
    name: "transactions",
    overStock: 1.7,
    title: "`transaction`",
    mix: ["transfer"],
    ...MANY,
    rounds: 7,
    others: [SHARED_SYNC],
  },
  {
    name: "transactions-slow",
    title: "`transaction`, slow disk",
    mix: ["transfer"],
    ...MANY,
    ...SLOW,
    others: [SHARED_SYNC],
    targets: [speedAtLeast(3.5, NODE, SHARED)],
  },
  {
    name: "transactions-normal",
    overStock: 1.7,
    title: "`transaction`, `NORMAL`",
    mix: ["transfer"],
    ...MANY,
    ...NORMAL,
    others: [{ name: PIPE, store: "barePipe" }],
    targets: [speedAtLeast(0.8, PIPE)],
  },
  {
    name: "lone-write",
    overStock: 0.95,
    title: "inserts from a single caller",
    mix: ["insert"],
    callers: 1,
    targets: [speedAtLeast(1, AGAINST)],
  },
);

const RESULT = {
  mix: ["array"],
  store: "poolThroughResult",
  onlyThisCheckout: true,
  rounds: 11,
  rival: { name: "`values`", store: "pool" },
  targets: [timeAtMost(1.2, "`values`")],
} satisfies Partial<Workload>;
const WATCH = {
  ...MANY,
  mix: ["insert"],
  onlyThisCheckout: true,
  rival: { name: "no watchers", store: "pool" },
  targets: [speedAtLeast(0.8, "no watchers")],
} satisfies Partial<Workload>;

/** What a feature costs, against the same pool without it. */
export const FEATURES = benchmarks(
  { ...RESULT, name: "result-1", title: "point reads with `result`, a single caller", callers: 1 },
  { ...RESULT, name: "result-64", title: "point reads with `result`", ...MANY },
  {
    ...WATCH,
    name: "watch-same",
    title: `inserts beside ${WATCHERS} watchers of one query`,
    store: "poolWithLikeWatchers",
  },
  {
    ...WATCH,
    name: "watch-distinct",
    title: `inserts beside ${WATCHERS} watchers, each with its own query`,
    store: "poolWithWatchers",
  },
);

/** These guard against regressions. They would tell a reader nothing new, so they run only by name. */
export const UNPUBLISHED = benchmarks(
  {
    name: "lone-read",
    title: "point reads from a single caller",
    mix: ["id"],
    callers: 1,
    targets: [speedAtLeast(1, AGAINST)],
  },
  { ...VARIANT, name: "mix-timeout", title: "with `queryTimeout`", store: "poolWithTimeout" },
  { ...VARIANT, name: "mix-tags", title: "through `sql` tags", store: "poolThroughTags" },
);
