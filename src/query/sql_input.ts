/** The `sql` and `params` arguments of a call, in all their forms. */

import { checkNotOptions } from "../base/checks.ts";
import { describe } from "../base/errors.ts";
import { compile, type Compiled, Fragment, type LiteralStyle, type Text } from "../sql/mod.ts";

/** One statement, perhaps with its values. A `Statement` passes one in place of SQL. */
export class SqlInput {
  constructor(readonly compiled: Compiled, readonly literals?: readonly Text[]) {}

  static from(sql: unknown, literalStyle: LiteralStyle): SqlInput {
    if (sql instanceof SqlInput) return sql;
    const compiled = compile(textOf(sql));
    if (!(sql instanceof Fragment) || sql.values.length === 0) return new SqlInput(compiled);
    return new SqlInput(compiled, compiled.template.bind(sql.values, literalStyle));
  }

  /** The literals for one call. They are made now, so later changes to `params` have no effect. */
  bind(params: unknown, literalStyle: LiteralStyle): readonly Text[] {
    if (this.literals || this.compiled.template.parameterCount === 0) checkNotOptions(params);
    if (!this.literals) return this.compiled.template.bind(params, literalStyle);
    if (params === undefined || (Array.isArray(params) && params.length === 0)) {
      return this.literals;
    }
    throw new TypeError("The statement already has its values, so it takes no parameters");
  }
}

/** The SQL of any form of the `sql` argument. */
export function textOf(sql: unknown): string {
  if (typeof sql === "string") return sql;
  if (sql instanceof Fragment) return sql.text;
  if (sql instanceof SqlInput) return sql.compiled.sql;
  throw new TypeError(`SQL must be a string or a fragment from the sql tag, not ${describe(sql)}`);
}

/** Whether the `sql` argument comes without values of its own. */
export function isBare(sql: unknown): boolean {
  return typeof sql === "string" || (sql instanceof Fragment && sql.values.length === 0);
}
