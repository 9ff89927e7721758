/** Compares a history with the migrations, and decides what is to be done. */

import { type History, isUnchanged } from "./history.ts";
import { type LoadedMigration, MigrationError } from "./migration.ts";

/** The migration that an option such as `baseline` names. `role` is what an error calls it. */
export function find(all: readonly LoadedMigration[], name: string, role: string): LoadedMigration {
  const found = all.find((each) => each.name === name.normalize() || each.name === name);
  if (found) return found;
  const similar = all.find((each) => each.name.startsWith(name));
  const hint = similar ? `. Is it ${similar.name}?` : "";
  throw new MigrationError(name, `is ${role}, but no migration has that name${hint}`);
}

/** The migrations that are still to be applied, in order, as far as `target`. */
export function pending(
  all: readonly LoadedMigration[],
  history: History,
  target?: LoadedMigration,
): LoadedMigration[] {
  checkHistory(all, history);
  const wanted = target ? all.slice(0, all.indexOf(target) + 1) : all;
  // A database that began with a snapshot is past all that the snapshot stands for.
  const used = new Set(usedBy(history, history.size === 0 ? wanted : all));
  const last = all.findLastIndex(({ name, kind }) => history.has(name) && kind !== "repeatable");
  const due = wanted.filter((migration, i) => {
    // Version 0.1.0 passed over such files, and the databases that it migrated must still start.
    if (migration.kind === "unrunnable" && i < last) return false;
    const entry = history.get(migration.name);
    return used.has(migration) && (!entry || !isUnchanged(migration, entry));
  });
  const [next] = due;
  if (next?.refusal) throw new MigrationError(next.name, next.refusal);
  if (next && all.indexOf(next) < last) {
    const fault = `is out of order: ${all[last].name} has been applied already`;
    throw new MigrationError(next.name, fault);
  }
  return due;
}

/** The migrations that a database with this history has had or needs. Snapshots replace others. */
export function usedBy(history: History, all: readonly LoadedMigration[]): LoadedMigration[] {
  const snapshot = all.findLast(({ name, kind }) =>
    kind === "snapshot" && (history.size === 0 || history.has(name))
  );
  return startingFrom(all, snapshot);
}

/** The migrations that another tool has applied, if the last of them is `baseline`. */
export function upTo(all: readonly LoadedMigration[], baseline: string): LoadedMigration[] {
  const last = find(all, baseline, "the baseline");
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
  return [...history].map(([name, entry]) => {
    const migration = byName.get(name);
    if (!migration) throw new MigrationError(name, "has been applied, but is missing now");
    if (migration.kind !== "repeatable" && !isUnchanged(migration, entry)) {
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
