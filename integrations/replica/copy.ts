/** One fetched state of the database, with its own files and its own pool. It never changes. */

import { mkdtemp } from "node:fs/promises";
import { join } from "node:path";
import {
  type CloseOptions,
  createPool,
  type CreatePoolOptions,
  type Pool,
  SqliteError,
} from "../../mod.ts";
import { removeFolder } from "./files.ts";
import type { Litestream } from "./litestream.ts";
import { fetchInto } from "./restore.ts";

const SQLITE_CANTOPEN = 14;

export class Copy {
  readonly pool: Pool;
  /** When the fetch began. The copy has all that the replica had then. */
  readonly fetchedAt: number;
  readonly #folder: string;
  #holders = 0;

  private constructor(pool: Pool, folder: string, fetchedAt: number) {
    this.pool = pool;
    this.#folder = folder;
    this.fetchedAt = fetchedAt;
  }

  static async fetch(
    parent: string,
    litestream: Litestream,
    options: CreatePoolOptions,
    signal?: AbortSignal,
  ): Promise<Copy> {
    const fetchedAt = Date.now();
    const folder = await mkdtemp(join(parent, "copy-"));
    try {
      const path = await fetchInto(folder, litestream, signal);
      if (path === undefined) {
        throw new SqliteError("The replica is empty: it has no snapshot", SQLITE_CANTOPEN);
      }
      return new Copy(await createPool(path, { ...options, readonly: true }), folder, fetchedAt);
    } catch (error) {
      await removeFolder(folder);
      throw error;
    }
  }

  get inUse(): boolean {
    const { busy, waiting } = this.pool.stats;
    return busy + waiting + this.#holders > 0;
  }

  /** Keeps the copy in use between the calls that `fn` makes. */
  async hold<T>(fn: (pool: Pool) => Promise<T>): Promise<T> {
    this.#holders++;
    try {
      return await fn(this.pool);
    } finally {
      this.#holders--;
    }
  }

  close(options?: CloseOptions): Promise<void> {
    return this.pool.close(options).finally(() => removeFolder(this.#folder));
  }
}
