/**
 * Litestream 0.5 keeps a replica as a chain of LTX files, each for a range of numbered transactions.
 * It adds to the chain without looking whether the earlier files are still there.
 */

import type { Job, Litestream } from "./litestream.ts";

/** The first and the last transaction of a file. */
type Range = readonly [first: number, last: number];

/** A transaction's number, as Litestream writes it. */
export const toTransaction = (hex: unknown): number => parseInt(String(hex), 16);

/** The replica's files, of every level of compaction. `aim` completes "Litestream could not". */
export async function listChain(
  litestream: Litestream,
  job: Job,
  aim: string,
  signal?: AbortSignal,
): Promise<Range[]> {
  const output = await litestream.run(["ltx", "-level", "all", job.database], job, aim, signal);
  const [header, ...files] = output.filter(({ level, msg }) => level === undefined && msg !== "")
    .map(({ msg }) => msg.trim().split(/\s+/));
  const columns = ["min_txid", "max_txid"].map((name) => header?.indexOf(name) ?? -1);
  if (columns.includes(-1)) throw litestream.error(aim, "it did not list the replica's files");
  return files.map((file) => [toTransaction(file[columns[0]]), toTransaction(file[columns[1]])]);
}

/** The last transaction that can be restored, or 0. A missing file cuts off all that follow it. */
export function reachOf(chain: readonly Range[]): number {
  return chain.toSorted(([a], [b]) => a - b)
    .reduce((reach, [first, last]) => first <= reach + 1 ? Math.max(reach, last) : reach, 0);
}

export function isBroken(chain: readonly Range[]): boolean {
  const reach = reachOf(chain);
  return chain.some(([, last]) => last > reach);
}
