/** A read-only view of a replica: one copy serves while the next is fetched. */

import { AsyncLocalStorage } from "node:async_hooks";
import { stat } from "node:fs/promises";
import { join } from "node:path";
import {
  type CloseOptions,
  type CreatePoolOptions,
  type Queryable,
  ShellError,
} from "../../mod.ts";
import { checkChoice, checkNumber, checkObject } from "../../src/base/checks.ts";
import { clearTimeout, setTimeout, type Timer, unref } from "../../src/base/timers.ts";
import { Copy } from "./copy.ts";
import { filePathOf, makeScratch, type Scratch } from "./files.ts";
import type { Litestream } from "./litestream.ts";
import { MAX_DELAY, type ReplicateOptions, toReporter } from "./options.ts";
import { followCopies } from "./statement.ts";

/** The options of `openReplica`. Those of a pool go to the pool on each copy. */
export interface ReplicaOptions extends ReplicateOptions, Omit<CreatePoolOptions, "readonly"> {
  /** The folder for the copies, which is created if need be. By default a temporary one. */
  path?: string | URL;
  /** The pause between syncs, in ms. By default only `sync()` refreshes the copy. */
  syncInterval?: number;
}

/** A local copy of a replicated database. Writes fail with `SQLITE_READONLY`. */
export interface Replica extends Queryable, AsyncDisposable {
  /** When the fetch of the present copy began. */
  readonly syncedAt: Date;
  /**
   * Fetches the whole database again, and has later calls read that copy. Calls, streams and
   * transactions that are under way stay on theirs. If it rejects, the last copy goes on serving.
   */
  sync(): Promise<void>;
  /** Stops syncing, waits for calls to finish as a pool does, and removes the copies. */
  close(options?: CloseOptions): Promise<void>;
}

/** How often to look whether an old copy's last reader has finished, in ms. */
const SWEEP_INTERVAL = 100;

export async function openCopies(
  litestream: Litestream,
  options: ReplicaOptions,
): Promise<Replica> {
  const { path, syncInterval = Infinity, ...rest } = options;
  const { litestreamProgram: _p, env: _e, timeout: _t, onError: _o, ...poolOptions } = rest;
  checkNumber("syncInterval", syncInterval, 0);
  checkChoice("A replica's readonly", (options as CreatePoolOptions).readonly, [true]);
  const report = toReporter(options);
  const scratch = await makeScratch(path === undefined ? undefined : await prefixIn(path));
  try {
    const fetch: Fetch = (signal) => Copy.fetch(scratch.path, litestream, poolOptions, signal);
    return new Reader(await fetch(), fetch, scratch, syncInterval, report);
  } catch (error) {
    await scratch.remove();
    throw error;
  }
}

async function prefixIn(path: string | URL): Promise<string> {
  const folder = filePathOf(path, "path");
  if (await stat(folder).then((found) => !found.isDirectory(), () => false)) {
    throw new TypeError(`path must be a folder for the replica's copies, and ${folder} is a file`);
  }
  return join(folder, "replica-");
}

type Fetch = (signal?: AbortSignal) => Promise<Copy>;

class Reader implements Replica {
  readonly #fetch: Fetch;
  readonly #scratch: Scratch;
  readonly #report: (error: unknown) => void;
  /** The transaction that the running code is inside. Its timers may outlast it. */
  readonly #transaction = new AsyncLocalStorage<{ copy?: Copy }>();
  readonly #stop = new AbortController();
  /** Earlier copies that are still being read, or being removed. */
  readonly #retired = new Set<Copy>();
  #newest: Copy;
  /** Resolves after the last sync that was asked for, and never rejects. */
  #syncs: Promise<unknown> = Promise.resolve();
  /** A sync that has not begun, and so can serve everyone who asks until it does. */
  #nextSync: Promise<void> | undefined;
  #syncTimer: Timer | undefined;
  #sweepTimer: Timer | undefined;

  constructor(
    first: Copy,
    fetch: Fetch,
    scratch: Scratch,
    syncInterval: number,
    report: (error: unknown) => void,
  ) {
    this.#newest = first;
    this.#fetch = fetch;
    this.#scratch = scratch;
    this.#report = report;
    if (syncInterval !== Infinity) this.#syncEvery(Math.min(syncInterval, MAX_DELAY));
  }

  readonly #current = (): Copy => this.#transaction.getStore()?.copy ?? this.#newest;

  #forward<K extends keyof Queryable>(name: K): Queryable[K] {
    return ((...args: unknown[]) => {
      const { pool } = this.#current();
      return Reflect.apply(pool[name], pool, args);
    }) as Queryable[K];
  }

  readonly execute = this.#forward("execute");
  readonly executeMany = this.#forward("executeMany");
  readonly query = this.#forward("query");
  readonly sql = this.#forward("sql");
  readonly all = this.#forward("all");
  readonly get = this.#forward("get");
  readonly values = this.#forward("values");
  readonly value = this.#forward("value");
  readonly result = this.#forward("result");
  readonly batch = this.#forward("batch");
  readonly readBlob = this.#forward("readBlob");
  readonly writeBlob = this.#forward("writeBlob");

  readonly prepare: Queryable["prepare"] = async (sql, ...rest) =>
    followCopies(await this.#current().pool.prepare(sql, ...rest), sql, this.#current);

  readonly transaction: Queryable["transaction"] = async (...args) => {
    const copy = this.#current();
    const outer = this.#transaction.getStore();
    if (outer?.copy) return await copy.pool.transaction(...args);
    const inside: { copy?: Copy } = { copy };
    try {
      return await this.#transaction.run(inside, () => copy.pool.transaction(...args));
    } finally {
      inside.copy = undefined;
    }
  };

  get syncedAt(): Date {
    return new Date(this.#newest.fetchedAt);
  }

  sync(): Promise<void> {
    // A sync that is under way may have missed the commit that this caller is waiting for.
    this.#nextSync ??= this.#syncs.then(() => this.#sync());
    this.#syncs = this.#nextSync.catch(() => {});
    return this.#nextSync.then();
  }

  async #sync(): Promise<void> {
    const { signal } = this.#stop;
    this.#nextSync = undefined;
    signal.throwIfAborted();
    const copy = await this.#fetch(signal);
    if (signal.aborted) {
      await copy.close();
      throw signal.reason;
    }
    this.#retired.add(this.#newest);
    this.#newest = copy;
    await this.#sweep();
  }

  #syncEvery(interval: number): void {
    if (this.#stop.signal.aborted) return;
    this.#syncTimer = setTimeout(async () => {
      await this.sync().catch((error) => this.#stop.signal.aborted || this.#report(error));
      this.#syncEvery(interval);
    }, interval);
    unref(this.#syncTimer);
  }

  /** A pool that is closing buffers its streams, so an old copy is left alone until it is idle. */
  async #sweep(): Promise<void> {
    clearTimeout(this.#sweepTimer);
    const idle = [...this.#retired].filter(({ inUse }) => !inUse);
    if (idle.length < this.#retired.size && !this.#stop.signal.aborted) {
      this.#sweepTimer = setTimeout(() => this.#sweep(), SWEEP_INTERVAL);
      unref(this.#sweepTimer);
    }
    await Promise.all(idle.map(async (copy) => {
      await copy.close().catch(this.#report);
      this.#retired.delete(copy);
    }));
  }

  async close(options: CloseOptions = {}): Promise<void> {
    checkObject("options", options);
    if (options.timeout !== undefined) checkNumber("timeout", options.timeout, 0);
    if (this.#transaction.getStore()?.copy) {
      const message = "close() waits for the transaction that it is called from. Call it after";
      throw new ShellError(message, "UNSUPPORTED");
    }
    this.#stop.abort(new ShellError("The replica is closed", "CLOSED"));
    clearTimeout(this.#syncTimer);
    clearTimeout(this.#sweepTimer);
    const closed = [this.#newest, ...this.#retired].map((copy) => copy.close(options));
    await Promise.allSettled([...closed, this.#syncs]);
    await this.#scratch.remove();
    await Promise.all(closed);
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
