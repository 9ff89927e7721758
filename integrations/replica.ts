/**
 * Keeps a copy of a database on another disk or in object storage, brings it back, and reads it from
 * other machines. Litestream does the replication, and this module runs it: see docs/replicas.md.
 *
 * @module
 */

import { openCopies, type Replica, type ReplicaOptions } from "./replica/reader.ts";
import type { LitestreamOptions, ReplicateOptions } from "./replica/options.ts";
import { Litestream } from "./replica/litestream.ts";
import { filePathOf } from "./replica/files.ts";
import { type Replication, startReplication } from "./replica/replication.ts";
import { restoreTo } from "./replica/restore.ts";

export type { LitestreamOptions, Replica, ReplicaOptions, ReplicateOptions, Replication };

/**
 * Ships the database at `path` to `url` for as long as the program runs, and resolves once the first
 * snapshot is there. The file must exist, so open the database first.
 */
export async function replicate(
  path: string | URL,
  url: string | URL,
  options: ReplicateOptions = {},
): Promise<Replication> {
  return await startReplication(filePathOf(path), new Litestream(url, options), options);
}

/**
 * Restores the database from `url`, unless there is a file at `path`. Call it before the database is
 * opened. It gives false if the file exists or the replica is empty, and rejects if the replica cannot
 * be reached.
 */
export async function restoreIfMissing(
  path: string | URL,
  url: string | URL,
  options: LitestreamOptions = {},
): Promise<boolean> {
  return await restoreTo(filePathOf(path), new Litestream(url, options));
}

/** Fetches the database at `url`, and opens a read-only pool on the copy. */
export async function openReplica(
  url: string | URL,
  options: ReplicaOptions = {},
): Promise<Replica> {
  return await openCopies(new Litestream(url, options), options);
}
