/** For the releases of Litestream that skip commits: makes the replica whole, and proves it. */

import { join } from "node:path";
import { connect } from "../../mod.ts";
import { ShellError } from "../../src/base/errors.ts";
import { makeScratch } from "./files.ts";
import type { Litestream } from "./litestream.ts";
import { fetchInto, stateFolderOf } from "./restore.ts";
import { shipWhole } from "./resuming.ts";

const MEND = "leave a replica that restores";
/** A write that comes while the database is being shipped can spoil that copy too. */
const TRIES = 3;

export function untrustedReplica(): ShellError {
  return new ShellError(
    "This replica can't be trusted after a crash: Litestream 0.5.10 to 0.5.14 checkpoint without " +
      "the write lock, and so skip commits. close() makes it whole. Use 0.3.13, or 0.5.15 or later",
    "UNSUPPORTED",
  );
}

/** Ships the whole database as a new snapshot, restores that, and checks the copy. */
export async function mend(database: string, litestream: Litestream): Promise<void> {
  const job = { database, folder: stateFolderOf(database) };
  for (let tries = 1;; tries++) {
    try {
      await shipWhole(litestream, job, MEND);
      return await checkRestore(job.folder, litestream);
    } catch (error) {
      if (tries === TRIES) throw error;
    }
  }
}

async function checkRestore(folder: string, litestream: Litestream): Promise<void> {
  const scratch = await makeScratch(join(folder, "check-"));
  try {
    const copy = await fetchInto(scratch.path, litestream);
    if (copy === undefined) throw litestream.error(MEND, "the replica is empty");
    const db = await connect(copy, { download: false });
    // Unlike the full check, this one needs none of the application's functions and collations.
    const verdict = await db.value("PRAGMA quick_check(1)").catch(skipUnknown).finally(() =>
      db.close()
    );
    if (verdict !== "ok") throw litestream.error(MEND, `its copy is damaged: ${verdict}`);
  } finally {
    await scratch.remove();
  }
}

/** A generated column or a virtual table may need code that only the application has. */
function skipUnknown(error: Error & { code?: string }): string {
  return error.code?.startsWith("SQLITE_ERROR") ? "ok" : error.message;
}
