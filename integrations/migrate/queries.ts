import { now, sleep } from "../../src/base/timers.ts";
import type { Queryable, QueryOptions } from "../../pool.ts";

/** `queryTimeout` is meant for an application's queries, and a migration takes as long as it takes. */
export const UNTIMED: QueryOptions = { timeout: Infinity };

export async function hasObject(db: Queryable, name: string): Promise<boolean> {
  const query = "SELECT 1 FROM main.sqlite_master WHERE name = ?";
  return await db.value(query, [name], UNTIMED) !== undefined;
}

/** The `now()` at which a wait for another process, begun now, is given up. */
export async function whenBusyTimeoutEnds(db: Queryable): Promise<number> {
  return now() + Number(await db.value("PRAGMA busy_timeout", [], UNTIMED));
}

/** The rest between two tries in such a wait. */
export function pause(): Promise<void> {
  return sleep(25);
}
