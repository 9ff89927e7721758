/**
 * A migration without a transaction holds no lock, so it keeps other processes out with a claim in
 * the database. The claim is a view, which takes no page and so leaves none free after a `VACUUM`.
 */

import { now } from "../../src/base/timers.ts";
import type { Queryable } from "../../pool.ts";
import { MigrationError } from "./migration.ts";
import { hasObject, pause, UNTIMED, whenBusyTimeoutEnds } from "./queries.ts";

const VIEW = "shell_migrations_running";

export function isClaimed(db: Queryable): Promise<boolean> {
  return hasObject(db, VIEW);
}

export async function claim(tx: Queryable, name: string): Promise<void> {
  // A view can have no bound values.
  const literal = await tx.value("SELECT quote(?)", [name], UNTIMED);
  await tx.execute(`CREATE VIEW main.${VIEW} AS SELECT ${literal} AS name`, [], UNTIMED);
}

export async function releaseClaim(db: Queryable): Promise<void> {
  await db.execute(`DROP VIEW IF EXISTS main.${VIEW}`, [], UNTIMED);
}

/** Waits as for a lock. A claim that outlasts that may be from a process that died halfway. */
export async function waitForClaim(db: Queryable): Promise<void> {
  const deadline = await whenBusyTimeoutEnds(db);
  while (await isClaimed(db)) {
    if (now() < deadline) {
      await pause();
      continue;
    }
    const name = await db.transaction(
      async (tx) =>
        await isClaimed(tx) && tx.value<string>(`SELECT name FROM main.${VIEW}`, [], UNTIMED),
      { mode: "deferred" },
    );
    if (!name) return;
    throw new MigrationError(
      name,
      "was started without a transaction, and has not finished. If it is still running, raise " +
        `busyTimeout. If its process has died, undo what it did and run DROP VIEW ${VIEW}`,
    );
  }
}
