import { checkChoice, checkNumber } from "../base/checks.ts";
import type { ShellOptions } from "../base/options.ts";
import { isTransient } from "../cli/mod.ts";
import { type Settings, toSettings } from "../connection/mod.ts";
import { runtime } from "../runtime/mod.ts";

/** How to open a pool. Each of its shells gets the {@linkcode ShellOptions}. */
export interface PoolOptions extends ShellOptions {
  /** The most shells to run at once. By default one for each core, from 2 to 8. */
  max?: number;
  /** How long a call may wait for a shell or its turn before `POOL_TIMEOUT`, in ms. 30,000. */
  acquireTimeout?: number;
  /** How long a shell may be idle before its process is ended, in ms. 60,000. */
  idleTimeout?: number;
  /** How many calls may wait. One more rejects with `POOL_FULL`. 10,000. */
  maxWaiting?: number;
  /** If false, each write commits alone. By default, writes that are waiting share one commit. */
  groupCommit?: boolean;
  /**
   * If true, transactions that are waiting share one sync to disk. Each is still a transaction of its
   * own, and resolves only once it is durable. But another process, or the next transaction's
   * callback, can see a commit one sync early. It needs WAL mode and permission to read the WAL.
   */
  sharedSync?: boolean;
}

export interface Limits {
  readonly max: number;
  readonly maxWaiting: number;
  readonly acquireTimeout: number;
}

export interface PoolLimits extends Limits {
  readonly idleTimeout: number;
  readonly groupCommit: boolean;
  readonly sharedSync: boolean;
}

export function toPoolSettings(options: PoolOptions): { settings: Settings; limits: PoolLimits } {
  const plain = toSettings(options);
  const transient = isTransient(plain.database);
  const cores = Math.min(Math.max(runtime.cores, 2), 8);
  const { max = cores, acquireTimeout = 30_000, idleTimeout = 60_000 } = options;
  const { maxWaiting = 10_000, groupCommit = true, sharedSync = false } = options;
  checkNumber("max", max, 1);
  if (!Number.isInteger(max)) throw new RangeError(`max must be a whole number, not ${max}`);
  checkNumber("acquireTimeout", acquireTimeout, 0);
  checkNumber("idleTimeout", idleTimeout, 0);
  checkNumber("maxWaiting", maxWaiting, 0);
  checkChoice("groupCommit", groupCommit, [true, false]);
  checkChoice("sharedSync", sharedSync, [true, false]);
  return {
    settings: transient || plain.readonly ? plain : toSettings(options, { journal_mode: "WAL" }),
    limits: {
      max: transient ? 1 : Math.min(max, runtime.maxChildren),
      acquireTimeout,
      idleTimeout,
      maxWaiting,
      groupCommit,
      sharedSync,
    },
  };
}
