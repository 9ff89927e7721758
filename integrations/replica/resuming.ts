/** What Litestream 0.5 goes on from when it starts: its own newest LTX file, beside the database. */

import { open, readdir } from "node:fs/promises";
import { join } from "node:path";
import type { ShellError } from "../../src/base/errors.ts";
import { isBroken, listChain, toTransaction } from "./chain.ts";
import { removeFolder } from "./files.ts";
import type { Job, Litestream } from "./litestream.ts";

/** In an LTX file's header: the WAL's two salts, and then a node's id, which Litestream leaves 0. */
const SALTS_AT = 64;

/** The polynomial of CRC-64/ISO. XORed into a file at any place, it leaves that checksum as it was. */
const POLYNOMIAL = [0x01, 0, 0, 0, 0, 0, 0, 0xb0, 0x01];

/** Sees to it that Litestream's next start ships the whole database, to a chain with no gap. */
export async function prepareStart(litestream: Litestream, job: Job, aim: string): Promise<void> {
  const chain = await listChain(litestream, job, aim);
  // A new replica needs every file from the first, and Litestream keeps only its latest ones.
  if (chain.length === 0) return await removeFolder(join(job.folder, "ltx"));
  if (isBroken(chain)) await shipWhole(litestream, job, aim);
  await forgetWal(job);
}

/** Has Litestream read the whole database, and ship it as a snapshot that needs no earlier file. */
export async function shipWhole(litestream: Litestream, job: Job, aim: string): Promise<void> {
  await forgetWal(job);
  const log = await litestream.run(["replicate", "-once", "-force-snapshot"], job, aim);
  const first = log.find(({ msg }) => msg === "sync");
  if (first && !first.snap && await litestream.skipsCommits()) throw resumed(litestream, aim);
}

/** For when {@linkcode forgetWal} has had no effect, as on a release with another format. */
export function resumed(litestream: Litestream, aim: string): ShellError {
  const reason = "it went on from its own files and did not copy the whole database, so it may " +
    "have skipped commits. Use another release of Litestream, or a new replica";
  return litestream.error(aim, reason);
}

/** The last transaction that Litestream has read from the database, or 0. */
export async function lastRead(job: Job): Promise<number> {
  return (await newestFile(job))?.transaction ?? 0;
}

/**
 * If SQLite has begun the WAL again while Litestream was not running, Litestream assumes that it had
 * read the old one to its end, and silently skips the commits that it had not. It has no option to
 * begin with the whole database, but does so if the salts that it noted are not those of the WAL.
 */
async function forgetWal(job: Job): Promise<void> {
  const newest = await newestFile(job);
  if (!newest) return;
  const file = await open(newest.path, "r+");
  try {
    const header = new Uint8Array(SALTS_AT + POLYNOMIAL.length);
    await file.read(header, 0, header.length, 0);
    const isKnown = new TextDecoder().decode(header).startsWith("LTX1");
    // A second change would undo the first, which has left its mark in the node's id.
    if (!isKnown || header.at(-1) !== 0) return;
    const changed = header.subarray(SALTS_AT).map((byte, i) => byte ^ POLYNOMIAL[i]);
    await file.write(changed, 0, changed.length, SALTS_AT);
  } finally {
    await file.close();
  }
}

async function newestFile(job: Job): Promise<{ path: string; transaction: number } | undefined> {
  const folder = join(job.folder, "ltx", "0");
  const names = await readdir(folder).catch(() => []);
  const name = names.filter((name) => /^[\da-f]{16}-[\da-f]{16}\.ltx$/.test(name)).sort().at(-1);
  if (name === undefined) return undefined;
  return { path: join(folder, name), transaction: toTransaction(name.split("-")[1]) };
}
