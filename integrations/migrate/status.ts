/** Sets a history beside the migrations, without judging it. */

import { type History, isUnchanged } from "./history.ts";
import type { LoadedMigration } from "./migration.ts";
import { usedBy } from "./plan.ts";

/** Where one migration stands in a database. */
export interface MigrationStatus {
  /** The migration's name. */
  name: string;
  /** `"changed"` and `"missing"` have been applied, and edited or removed since. */
  state: "applied" | "pending" | "changed" | "missing";
  /** When it was recorded in the database, if it has been. */
  appliedAt?: Date;
}

export function statusOf(all: readonly LoadedMigration[], history: History): MigrationStatus[] {
  const row = (name: string, state: MigrationStatus["state"]): MigrationStatus => {
    const appliedAt = history.get(name)?.appliedAt;
    return appliedAt === undefined
      ? { name, state }
      : { name, state, appliedAt: new Date(appliedAt) };
  };
  const used = new Set(usedBy(history, all));
  const rows = all.filter((each) => used.has(each) || history.has(each.name)).map((migration) => {
    const entry = history.get(migration.name);
    if (entry && isUnchanged(migration, entry)) return row(migration.name, "applied");
    return row(migration.name, entry && migration.kind !== "repeatable" ? "changed" : "pending");
  });
  // A missing migration goes after the one that was applied before it.
  let previous = -1;
  for (const name of history.keys()) {
    const at = rows.findIndex((each) => each.name === name);
    if (at < 0) rows.splice(++previous, 0, row(name, "missing"));
    else previous = at;
  }
  return rows;
}
