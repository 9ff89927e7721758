/** What the query builders need to know about SQL that their users wrote by hand. */

import {
  compile,
  type Compiled,
  controlsTransaction,
  countsChanges,
  tokenize,
} from "../src/sql/mod.ts";

/** What one statement does. */
export interface RawStatement {
  /** It may write to the database. */
  readonly writes: boolean;
  /** It is an insert, an update or a delete. */
  readonly changesRows: boolean;
  /** It changes rows, and has a `RETURNING` clause. */
  readonly returning: boolean;
  /** It makes sense on one connection only. */
  readonly local: boolean;
  /** It begins or ends a transaction or a savepoint. */
  readonly controlsTransaction: boolean;
  /** For a pragma, its name and its value, in lower case. */
  readonly pragma: { readonly name: string; readonly value: string | undefined } | undefined;
}

const described = new WeakMap<Compiled, RawStatement>();

/** Throws, as a query would, if `sql` holds more than one statement. */
export function describeSql(sql: string): RawStatement {
  const compiled = compile(sql);
  const known = described.get(compiled);
  if (known) return known;
  const { statement } = compiled;
  const changesRows = countsChanges(statement);
  const description: RawStatement = {
    writes: statement.writes,
    changesRows,
    returning: changesRows && /returning/i.test(sql) &&
      tokenize(sql).some(({ key }) => key === "RETURNING"),
    local: statement.local,
    controlsTransaction: controlsTransaction(statement),
    pragma: statement.pragma,
  };
  described.set(compiled, description);
  return description;
}
