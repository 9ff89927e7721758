/** Takes over a database that another tool has migrated. */

import type { Queryable } from "../../pool.ts";
import { checksumOf, type History, readHistory } from "./history.ts";
import { type LoadedMigration, MigrationError } from "./migration.ts";
import { findOtherTools, type OtherTools } from "./other_tools.ts";
import { upTo } from "./plan.ts";
import { partsOf } from "./sections.ts";

export interface StartingPoint {
  /** The database's own history, or the one that it has once `covered` is recorded. */
  readonly history: History;
  /** What the baseline covers. Left out if the database has a history table of its own. */
  readonly covered?: LoadedMigration[];
}

/** Throws if another tool's table shows that the baseline is wrong, or that one is needed. */
export async function startingPoint(
  db: Queryable,
  all: readonly LoadedMigration[],
  baseline: string | null | undefined,
): Promise<StartingPoint> {
  const history = await readHistory(db);
  if (history) return { history };
  // On one snapshot, or the tables of a process that starts meanwhile would pass for another tool's.
  return await db.transaction(async (tx) => {
    const history = await readHistory(tx);
    if (history) return { history };
    const covered = await coveredByBaseline(tx, all, baseline);
    const entries = covered.map((each) => [each.name, { checksum: checksumOf(each) }] as const);
    return { history: new Map(entries), covered };
  }, { mode: "deferred" });
}

/**
 * Looks at the next migration of a database that has a history, where the baseline has no effect. If
 * the baseline covers it, this gives the advice for when it fails. A rollback, or a new installation's
 * failed run, leaves such a history too. So this throws only if the migration is sure to be repeated.
 */
export async function checkIgnoredBaseline(
  db: Queryable,
  all: readonly LoadedMigration[],
  baseline: string,
  next: LoadedMigration,
): Promise<string | undefined> {
  const end = all.findIndex(({ name }) => name === baseline || name === baseline.normalize());
  if (all.indexOf(next) > end || next.kind === "repeatable") return undefined;
  const ignored =
    "The baseline covers this migration, but has no effect on a database that has a " +
    "history in shell_migrations";
  const fix = "DROP TABLE shell_migrations and migrate again";
  if (!hasDown(next)) {
    const { tables, applied } = await findOtherTools(db, all);
    const fault = `has been applied, as ${tables.join(" and ")} shows`;
    if (applied.has(next)) throw new MigrationError(next.name, `${fault}. ${ignored}. Run ${fix}`);
  }
  return `${ignored}. If another tool has applied it, run ${fix}`;
}

function hasDown({ name, up, down }: LoadedMigration): boolean {
  return Boolean(down ?? partsOf(name, up, "up").down);
}

async function coveredByBaseline(
  db: Queryable,
  all: readonly LoadedMigration[],
  baseline: string | null | undefined,
): Promise<LoadedMigration[]> {
  if (baseline === null || (baseline === undefined && all.length === 0)) return [];
  const covered = baseline === undefined ? [] : upTo(all, baseline);
  const others = await findOtherTools(db, all);
  // A new installation needs every migration.
  if (others.isNew) return [];
  if (others.tables.length > 0) checkAgainst(others, all, covered);
  return covered;
}

function checkAgainst(
  { tables, applied }: OtherTools,
  all: readonly LoadedMigration[],
  covered: readonly LoadedMigration[],
): void {
  const table = tables.join(" and ");
  const shown = all.filter((each) => applied.has(each) && each.kind !== "repeatable");
  const last = shown.findLast(({ kind }) => kind !== "snapshot");
  // A snapshot sorts after the migration of its own version, which is the plainer baseline.
  const suggested = last && all.indexOf(last) + 1 >= all.indexOf(shown.at(-1)!)
    ? last
    : shown.at(-1);
  const isUnapplied = (each: LoadedMigration): boolean =>
    !applied.has(each) && each.kind !== "repeatable";
  const gap = suggested && upTo(all, suggested.name).find(isUnapplied);
  const advice = !suggested
    ? "None of these migrations is applied according to that table"
    : gap
    ? `That table has ${suggested.name} and lacks ${gap.name}, so no baseline fits. ` +
      "Apply that one with the other tool, or renumber it to come last"
    : `Pass baseline: ${JSON.stringify(suggested.name)}`;

  if (covered.length === 0) {
    const fault = `may have been applied by another tool, whose history is in ${table}. ${advice}`;
    const rerun = "To run every migration all the same, pass baseline: null";
    throw new MigrationError((shown[0] ?? all[0]).name, `${fault}. ${rerun}`);
  }
  const stale = `If ${table} is out of date, drop it`;
  const skipped = covered.find(isUnapplied);
  if (skipped) {
    const fault = `is covered by the baseline, but ${table} shows that it was never applied`;
    throw new MigrationError(skipped.name, `${fault}. ${advice}. ${stale}`);
  }
  const end = all.indexOf(covered.at(-1)!);
  if (suggested && all.indexOf(suggested) > end) {
    const fault = `comes after the baseline, but ${table} shows that it has been applied`;
    throw new MigrationError(suggested.name, `${fault}. ${advice}. ${stale}`);
  }
}
