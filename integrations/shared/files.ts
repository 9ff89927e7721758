/** Finds the one pool that all clients of a database file share. */

import { realpath, stat } from "node:fs/promises";
import { fileURLToPath } from "node:url";
import { connect } from "../../mod.ts";
import { ClientPool, isTransient, keyOf, type Profile } from "../../src/pool/clients/mod.ts";
import { runtime } from "../../src/runtime/mod.ts";
import { readsCounters } from "./statements.ts";

const files = new Map<string, SharedFile>();

export class SharedFile {
  /** Undefined until {@linkcode open} has succeeded. */
  pool: ClientPool | undefined;
  /** A view, a trigger or a column's default reads a counter that each connection keeps for itself. */
  readsCounters = false;
  #key: string | undefined;
  #opening: Promise<void> | undefined;
  #clients = 0;
  #closing: Promise<unknown> | undefined;

  /** Counts a client in, until it calls {@linkcode leave}. A database in memory is nobody else's. */
  static async join({ options, settings }: Profile): Promise<SharedFile> {
    const { database } = settings;
    let identity = isTransient(database) ? undefined : await identityOf(database);
    if (identity === null) {
      // SQLite creates the file, or says why it can't.
      const { databasePath, ...rest } = options;
      await (await connect(databasePath, { ...rest, setup: undefined })).close();
      identity = await identityOf(database) ?? database;
    }
    // These belong to a pool as a whole. Any other option may differ from shell to shell.
    const { readonly = false, max, maxWaiting, idleTimeout, groupCommit, sharedSync } = options;
    const query = database.split("?")[1]?.replace(/&?mode=rw$/, "") ?? "";
    const key = identity &&
      keyOf([identity, query, readonly, max, maxWaiting, idleTimeout, groupCommit, sharedSync]);
    const file = files.get(key!) ?? new SharedFile();
    if (key) files.set(file.#key = key, file);
    file.#clients++;
    await file.#closing;
    return file;
  }

  open(profile: Profile): Promise<void> {
    return this.#opening ??= this.#open(profile).catch((error) => {
      this.#opening = undefined;
      throw error;
    });
  }

  async #open(profile: Profile): Promise<void> {
    const pool = await ClientPool.open(profile);
    const definitions = await pool.definitions(profile).catch((error) =>
      pool.core.close().then(() => Promise.reject(error))
    );
    this.readsCounters = definitions.some(readsCounters);
    this.pool = pool;
  }

  async leave(): Promise<void> {
    if (--this.#clients > 0) return;
    const { pool } = this;
    this.pool = this.#opening = undefined;
    const closing = this.#closing = Promise.all([this.#closing, pool?.core.close()]);
    await closing;
    if (this.#clients === 0 && this.#closing === closing) files.delete(this.#key!);
  }
}

/** Null if the file is missing. The inode tells a file from a deleted one that is still open. */
async function identityOf(uri: string): Promise<string | null> {
  const [base] = uri.split(/[?#]/);
  try {
    const path = fileURLToPath(base);
    // Deno would prompt for a permission that is not needed.
    if (!runtime.isGranted({ name: "read", path })) return base;
    const file = await realpath(path);
    return `${(await stat(file, { bigint: true })).ino} ${file}`;
  } catch (error) {
    // If the file can't be looked at, its path has to do.
    return (error as { code?: string }).code === "ENOENT" ? null : base;
  }
}
