/** Switches foreign keys off around a migration, on a connection that others may be using. */

import type { Queryable } from "../../pool.ts";
import { UNTIMED } from "./queries.ts";

export async function enforcesForeignKeys(db: Queryable): Promise<boolean> {
  return Boolean(await db.value("PRAGMA foreign_keys", [], UNTIMED));
}

/** Inside a transaction, SQLite ignores a switch of foreign keys. */
export async function isInTransaction(db: Queryable): Promise<boolean> {
  const enforced = await enforcesForeignKeys(db);
  return await withForeignKeys(db, !enforced, enforced, () => enforcesForeignKeys(db)) === enforced;
}

/** With foreign keys on, the `DROP TABLE` of a rebuild would cascade. */
export async function withoutForeignKeys<T>(db: Queryable, calls: () => Promise<T>): Promise<T> {
  return await withForeignKeys(db, false, await enforcesForeignKeys(db), calls);
}

/** `calls` must queue its queries synchronously, so that no other caller's run between the switches. */
async function withForeignKeys<T>(
  db: Queryable,
  during: boolean,
  after: boolean,
  calls: () => Promise<T>,
): Promise<T> {
  const set = (on: boolean): Promise<unknown> =>
    db.execute(`PRAGMA foreign_keys = ${on ? "ON" : "OFF"}`, [], UNTIMED);
  const [switched, result, restored] = [set(during), calls(), set(after)];
  await Promise.allSettled([switched, result, restored]);
  return (await Promise.all([result, switched, restored]))[0];
}
