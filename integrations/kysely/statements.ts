/** Runs one of Kysely's queries, and gives its result as Kysely takes it. */

import type { CompiledQuery, QueryResult } from "kysely";
import { type Pool, type Queryable, type QueryOptions, ShellError } from "../../pool.ts";
import { routeOfOne } from "../shared/statements.ts";

/** By its methods, since another copy of the library may have opened it. */
export function isPool(db: Queryable): db is Pool {
  return "acquire" in db;
}

/** Only `all` and `execute` are used, which a pool runs with the least work. */
export async function runQuery<R>(
  db: Queryable,
  query: CompiledQuery,
  options: QueryOptions | undefined,
): Promise<QueryResult<R>> {
  const { sql, parameters } = query;
  const gives = resultKind(query);
  if (gives === "counts") {
    const { changes, lastInsertRowId } = await db.execute(sql, parameters, options);
    return { rows: [], numAffectedRows: BigInt(changes), insertId: BigInt(lastInsertRowId) };
  }
  try {
    const rows = await db.all<R>(sql, parameters, options);
    return gives === "changed rows" ? { rows, numAffectedRows: BigInt(rows.length) } : { rows };
  } catch (error) {
    if (!isPool(db) || !isRefusal(error) || !routeOfOne(sql).statement.local) throw error;
    return { rows: await runPoolWide<R>(db, query) };
  }
}

function resultKind({ query, sql }: CompiledQuery): "rows" | "changed rows" | "counts" {
  switch (query.kind) {
    case "SelectQueryNode":
      return "rows";
    case "InsertQueryNode":
    case "UpdateQueryNode":
    case "DeleteQueryNode":
      if (query.explain) return "rows";
      if (query.returning) return "changed rows";
      // `modifyEnd` adds raw SQL, which may be a RETURNING clause.
      if (!query.endModifiers) return "counts";
  }
  const { changesRows, statement } = routeOfOne(sql);
  return !changesRows ? "rows" : statement.returning ? "changed rows" : "counts";
}

/** Gives a statement for one connection the meaning that it has in Kysely's driver, or refuses it. */
async function runPoolWide<R>(pool: Pool, { sql, parameters }: CompiledQuery): Promise<R[]> {
  const { kind, statement: { pragma, text } } = routeOfOne(sql);
  if (kind === "transaction") throw refusal(sql, "Use db.transaction(), or db.connection()");
  let inMemory = false;
  try {
    return await pool.use((db) => (inMemory = true, db.all<R>(sql, parameters)), { keep: true });
  } catch (error) {
    if (inMemory || !isRefusal(error)) throw error;
  }
  if (!pragma) throw refusal(sql, "Use db.connection()");
  if (pragma.name !== "journal_mode") return await pool.pragma<R>(text.replace(/^pragma\s*/i, ""));
  const rows = await pool.pragma("journal_mode");
  if (rows[0].journal_mode === pragma.value) return rows as R[];
  throw refusal(sql, "Choose the journal mode with the pool's pragmas option");
}

function isRefusal(error: unknown): boolean {
  return error instanceof ShellError && error.code === "UNSUPPORTED";
}

function refusal(sql: string, advice: string): ShellError {
  const quoted = JSON.stringify(sql.trim().slice(0, 40));
  const message = `${quoted} only makes sense on one connection, and a pool has several. ${advice}`;
  return new ShellError(message, "UNSUPPORTED");
}
