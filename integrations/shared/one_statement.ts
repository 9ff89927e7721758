/** What the query builders need to know about a statement that their users wrote by hand. */

import { compile, tokenize } from "../../src/sql/mod.ts";
import { type Route, routeOf } from "./statements.ts";

/** Like {@linkcode routeOf}, but throws as a query would if `sql` holds several statements. */
export function routeOfOne(sql: string): Route {
  compile(sql);
  return routeOf(sql);
}

/** For an insert, an update or a delete. */
export function hasReturning(sql: string): boolean {
  return /returning/i.test(sql) && tokenize(sql).some(({ key }) => key === "RETURNING");
}
