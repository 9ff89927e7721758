/** Finds the foreign-key violations that a migration adds, among those that were there before. */

import { type Queryable, sql, SqliteError } from "../../pool.ts";
import { UNTIMED } from "./queries.ts";

const SQLITE_CONSTRAINT_FOREIGNKEY = 787;

/**
 * The rows of one table that refer to the same missing parent row. They are known by that key,
 * since rebuilding a table changes its rowids and the numbers of its foreign keys.
 */
interface Orphans {
  readonly table: string;
  readonly parent: string;
  readonly key: string;
  readonly rowid: number | bigint | null;
  count: number;
}

export interface Violations {
  readonly orphans: Orphans[];
  /** The tables that SQLite cannot check, because a parent's columns are not unique or not there. */
  readonly mismatches: Map<string, SqliteError>;
}

/** A foreign key that has violations. */
interface BrokenKey {
  table: string;
  parent: string;
  id: number;
  hasRowid: number;
}

export async function findViolations(db: Queryable): Promise<Violations> {
  const mismatches = new Map<string, SqliteError>();
  const broken = await brokenKeys(db, null).catch(async (error) => {
    if (!isMismatch(error)) throw error;
    // One such table stops the check of the whole database.
    const found: BrokenKey[] = [];
    for (const table of await tablesOf(db)) {
      try {
        found.push(...await brokenKeys(db, table));
      } catch (error) {
        if (!isMismatch(error)) throw error;
        mismatches.set(table.toLowerCase(), error);
      }
    }
    return found;
  });
  const orphans: Orphans[][] = [];
  for (const key of broken) orphans.push(await orphansOf(db, key));
  return { orphans: orphans.flat(), mismatches };
}

/** Throws if the database has a violation that is not among those from `before`. */
export async function checkNoneAdded(db: Queryable, before: Violations): Promise<void> {
  const { orphans, mismatches } = await findViolations(db);
  for (const [table, error] of mismatches) if (!before.mismatches.has(table)) throw error;
  if (orphans.length === 0) return;
  const tables = new Set((await tablesOf(db)).map((table) => table.toLowerCase()));
  // A table that is gone may have been renamed.
  const same = (old: string, now: string): boolean =>
    old.toLowerCase() === now.toLowerCase() || !tables.has(old.toLowerCase());
  const known = Map.groupBy(before.orphans.map((old) => ({ ...old })), ({ key }) => key);
  for (const { table, parent, key, rowid, count } of orphans) {
    if (before.mismatches.has(table.toLowerCase())) continue;
    let added = count;
    for (const old of known.get(key) ?? []) {
      if (!same(old.table, table) || !same(old.parent, parent)) continue;
      const matched = Math.min(added, old.count);
      added -= matched;
      old.count -= matched;
    }
    if (added === 0) continue;
    const row = `a row of ${table}${rowid === null ? "" : ` (rowid ${rowid})`}`;
    const message = `FOREIGN KEY constraint failed: ${row} has no parent in ${parent}`;
    throw new SqliteError(message, SQLITE_CONSTRAINT_FOREIGNKEY);
  }
}

function isMismatch(error: unknown): error is SqliteError {
  return error instanceof SqliteError && error.message.startsWith("foreign key mismatch");
}

async function tablesOf(db: Queryable): Promise<string[]> {
  const query = "SELECT name FROM main.sqlite_master WHERE type = 'table'";
  return (await db.values<[string]>(query, [], UNTIMED)).map(([name]) => name);
}

function brokenKeys(db: Queryable, table: string | null): Promise<BrokenKey[]> {
  const query = sql`SELECT "table", parent, fkid AS id, count(rowid) > 0 AS hasRowid
    FROM pragma_foreign_key_check${table === null ? sql`` : sql`(${table}, 'main')`}
    GROUP BY 1, 2, 3`;
  return db.all<BrokenKey>(query, undefined, UNTIMED);
}

/** SQLite's check does not give the keys, and for a table without rowids nothing to find them by. */
async function orphansOf(db: Queryable, broken: BrokenKey): Promise<Orphans[]> {
  const { table, parent, id, hasRowid } = broken;
  // `target` is null if the parent table is missing.
  const columns = await db.all<{ source: string; target: string | null }>(
    sql`SELECT k."from" AS source, p.name AS target
      FROM pragma_foreign_key_list(${table}, 'main') AS k
      LEFT JOIN pragma_table_xinfo(${parent}, 'main') AS p
        ON coalesce(p.name = k."to" COLLATE NOCASE, p.pk = k.seq + 1)
      WHERE k.id = ${id} ORDER BY k.seq`,
    undefined,
    UNTIMED,
  );
  let key = sql`''`;
  let complete = sql`1`;
  let matches = sql`1`;
  for (const { source, target } of columns) {
    const value = sql`c.${sql.identifier(source)}`;
    // As text, so that a key is the same after its column has been given another type.
    key = sql`${key} || hex(CAST(${value} AS TEXT)) || ','`;
    complete = sql`${complete} AND ${value} IS NOT NULL`;
    // With the plus, the parent's affinity and collation decide, as they do for a foreign key.
    if (target !== null) matches = sql`${matches} AND p.${sql.identifier(target)} = +${value}`;
  }
  const hasParent = columns.every(({ target }) => target !== null)
    ? sql`EXISTS (SELECT 1 FROM main.${sql.identifier(parent)} AS p WHERE ${matches})`
    : sql`0`;
  const rows = await db.values<[string, Orphans["rowid"], number | bigint]>(
    sql`SELECT ${key}, ${hasRowid ? sql`max(c._rowid_)` : sql`NULL`}, count(*)
      FROM main.${sql.identifier(table)} AS c WHERE ${complete} AND NOT ${hasParent} GROUP BY 1`,
    undefined,
    UNTIMED,
  );
  return rows.map(([key, rowid, count]) => ({ table, parent, key, rowid, count: Number(count) }));
}
