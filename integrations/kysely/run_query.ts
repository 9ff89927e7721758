/** Runs one of Kysely's queries, and gives its result as Kysely takes it. */

import type { CompiledQuery, QueryResult } from "kysely";
import type { Queryable, QueryOptions } from "../../pool.ts";
import { describeSql } from "../raw_sql.ts";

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
  const rows = await db.all<R>(sql, parameters, options);
  return gives === "changed rows" ? { rows, numAffectedRows: BigInt(rows.length) } : { rows };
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
  const { changesRows, returning } = describeSql(sql);
  return returning ? "changed rows" : changesRows ? "counts" : "rows";
}
