/** Which shell runs a call, and whose turn it is to write. */

export { PoolCore } from "./core.ts";
export { type Lease, PoolLease } from "./lease.ts";
export { type PoolOptions, toPoolSettings } from "./options.ts";
