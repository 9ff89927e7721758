/** Compares a history with the migrations, and decides what is to be done. */

import { type History, isUnchanged } from "./history.ts";
import { type LoadedMigration, MigrationError } from "./migration.ts";

/** The migrations that are still to be applied, in order. */
export function pending(all: readonly LoadedMigration[], history: History): LoadedMigration[] {
  checkHistory(all, history);
  const snapshot = all.findLast(({ name, kind }) =>
    kind === "snapshot" && (history.size === 0 || history.has(name))
  );
  const migrations = startingFrom(all, snapshot);
  const due = migrations.filter((migration) => {
    const checksum = history.get(migration.name);
    return checksum === undefined || !isUnchanged(migration, checksum);
  });
  const [next] = due;
  if (next?.refusal) throw new MigrationError(next.name, next.refusal);
  const last = migrations.findLast(({ name, kind }) => history.has(name) && kind !== "repeatable");
  if (next && last && migrations.indexOf(next) < migrations.indexOf(last)) {
    throw new MigrationError(next.name, `is out of order: ${last.name} has been applied already`);
  }
  return due;
}

/** The migrations that another tool has applied, if the last of them is `baseline`. */
export function upTo(all: readonly LoadedMigration[], baseline: string): LoadedMigration[] {
  const last = all.find(({ name }) => name === baseline.normalize() || name === baseline);
  if (!last) {
    const similar = all.find(({ name }) => name.startsWith(baseline));
    const hint = similar ? `. Is it ${similar.name}?` : "";
    throw new MigrationError(baseline, `is the baseline, but no migration has that name${hint}`);
  }
  const migrations = startingFrom(all, last.kind === "snapshot" ? last : firstSnapshot(all));
  return migrations.slice(0, migrations.indexOf(last) + 1);
}

/** The applied migrations that can be asked to roll back, newest first. */
export function applied(all: readonly LoadedMigration[], history: History): LoadedMigration[] {
  return checkHistory(all, history).filter(({ kind }) => kind !== "repeatable").reverse();
}

/** Gives the migrations of the history, each of which must be as it was. */
function checkHistory(all: readonly LoadedMigration[], history: History): LoadedMigration[] {
  const byName = new Map(all.map((migration) => [migration.name, migration]));
  return [...history].map(([name, checksum]) => {
    const migration = byName.get(name);
    if (!migration) throw new MigrationError(name, "has been applied, but is missing now");
    if (migration.kind !== "repeatable" && !isUnchanged(migration, checksum)) {
      throw new MigrationError(name, "has changed since it was applied. Add a new migration");
    }
    return migration;
  });
}

/** A snapshot that no migration comes before is the only way to begin. */
function firstSnapshot([first]: readonly LoadedMigration[]): LoadedMigration | undefined {
  return first.kind === "snapshot" ? first : undefined;
}

/** A database begins with one snapshot or with none, and has no use for the others. */
function startingFrom(
  all: readonly LoadedMigration[],
  snapshot: LoadedMigration | undefined,
): LoadedMigration[] {
  return all.slice(snapshot ? all.indexOf(snapshot) : 0)
    .filter((migration) => migration.kind !== "snapshot" || migration === snapshot);
}
