import { link, rename, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import { ShellError } from "../../src/base/errors.ts";
import { listChain } from "./chain.ts";
import { codeOf, exists, makeScratch } from "./files.ts";
import type { Litestream } from "./litestream.ts";
import { folderHasLtxFiles } from "./ltx_files.ts";
import { textOf } from "./process.ts";

const RESTORE = "restore the database";

/**
 * Restores the database into an empty folder, and gives its path. Undefined means that Litestream
 * has said that the replica is empty: a server starts afresh on that, so silence is not enough.
 */
export async function fetchInto(
  folder: string,
  litestream: Litestream,
  signal?: AbortSignal,
): Promise<string | undefined> {
  const database = join(folder, "copy.db");
  const args = ["restore", "-if-replica-exists", "-o", database, database];
  const job = { database, folder };
  await litestream.checkReplicaFormat(signal);
  const log = await litestream.run(args, job, RESTORE, signal);
  if (await exists(database)) return database;
  const failure = log.findLast(({ level }) => level === "ERROR");
  if (failure) throw litestream.error(RESTORE, textOf(failure));
  if (!log.some(({ msg }) => msg === "no matching backups found")) {
    throw litestream.error(RESTORE, "it wrote no file, and did not say that the replica is empty");
  }
  if (await litestream.series() === "0.3") return undefined;
  // 0.5 says the same of a replica whose snapshot and first file are gone.
  if ((await listChain(litestream, job, RESTORE, signal)).length === 0) return undefined;
  throw litestream.error(RESTORE, "the replica has files, but no snapshot to begin from");
}

/** The file appears whole or not at all. */
export async function restoreTo(path: string, litestream: Litestream): Promise<boolean> {
  if (await exists(path)) return false;
  const scratch = await makeScratch(join(dirname(path), `.${basename(path)}-restore-`));
  try {
    const copy = await fetchInto(scratch.path, litestream);
    if (copy === undefined) await checkNeverShippedBy05(path, litestream);
    if (copy === undefined || await exists(path)) return false;
    // SQLite would apply the lost file's WAL to this one, and Litestream would resume from its state.
    for (const stale of [`${path}-wal`, `${path}-shm`, `${path}-journal`, stateFolderOf(path)]) {
      await rm(stale, { recursive: true, force: true });
    }
    return await moveUnlessTaken(copy, path);
  } finally {
    await scratch.remove();
  }
}

/** Where the replica cannot be looked into, the files that 0.5 left beside the database still tell. */
async function checkNeverShippedBy05(database: string, litestream: Litestream): Promise<void> {
  const folder = stateFolderOf(database);
  if (await litestream.series() === "0.5" || !await folderHasLtxFiles(folder)) return;
  throw new ShellError(
    "Litestream 0.5 has replicated this database, and this is 0.3, to which such a replica looks " +
      `empty. Use Litestream 0.5.15 or later, or remove ${folder} to start with no data`,
    "UNSUPPORTED",
  );
}

/** Where Litestream keeps what it knows of a database. */
export function stateFolderOf(database: string): string {
  return join(dirname(database), `.${basename(database)}-litestream`);
}

async function moveUnlessTaken(from: string, to: string): Promise<boolean> {
  try {
    await link(from, to);
  } catch (error) {
    if (codeOf(error) === "EEXIST") return false;
    // Not every file system has links.
    await rename(from, to);
  }
  return true;
}
