/** Reads a statement and its values as libsql does. */

import { type Params, sql, type SqlValue } from "../../pool.ts";
import { describe } from "../../src/base/errors.ts";
import { isArrayBuffer, isDate } from "../../src/base/realms.ts";
import { compile, tokenize } from "../../src/sql/mod.ts";
import { type Route, routeOf } from "../shared/statements.ts";
import type { InArgs, InStatement, IntMode } from "./types.ts";

/** A statement in any of the forms that libsql takes. */
export type StatementInput = InStatement | [string, InArgs?];

/** One statement with a value for each placeholder. */
export interface BoundStatement {
  readonly route: Route;
  readonly params: Params;
}

export function bind(input: StatementInput, intMode: IntMode): BoundStatement {
  const { sql, args } = typeof input === "string"
    ? { sql: input, args: undefined }
    : Array.isArray(input)
    ? { sql: input[0], args: input[1] }
    : input ?? {};
  checkSql(sql);
  // The route is that of the first statement. libsql too ignores the rest of the string.
  const route = routeOf(sql);
  if (!args || Array.isArray(args)) {
    const values = (args || []).map((value) => toSqlValue(value, intMode));
    values.length = compile(route.sql).template.parameterCount;
    return { route, params: values };
  }
  const values = new Map<string, SqlValue>();
  for (const [name, value] of Object.entries(args)) {
    values.set(name.replace(/^[:@$]/, ""), toSqlValue(value, intMode));
  }
  const names = tokenize(route.sql).filter(({ kind }) => kind === "variable")
    .map(({ start, end }) => route.sql.slice(start, end));
  const params = Object.fromEntries(names.map((name) => [name, values.get(name.slice(1))]));
  return { route, params };
}

export function checkSql(sql: unknown): asserts sql is string {
  if (typeof sql !== "string") {
    throw new TypeError(`The SQL must be a string, not ${describe(sql)}`);
  }
}

function toSqlValue(value: unknown, intMode: IntMode): SqlValue {
  switch (typeof value) {
    case "string":
      return value;
    case "number":
      if (Number.isFinite(value)) return sql.real(value);
      throw new RangeError("Only finite numbers (not Infinity or NaN) can be passed as arguments");
    case "bigint":
      if (BigInt.asIntN(64, value) === value) return value;
      throw new RangeError(
        "bigint is too large to be represented as a 64-bit integer and passed as argument",
      );
    case "boolean":
      if (intMode === "number") return sql.real(Number(value));
      return intMode === "bigint" ? value : String(Number(value));
    case "undefined":
      throw new TypeError("undefined cannot be passed as argument to the database");
  }
  if (value === null) return null;
  if (isDate(value)) return sql.real(value.getTime());
  // The statement may wait for its turn, while the caller may reuse the buffer at once.
  if (isArrayBuffer(value)) return value.slice(0);
  if (ArrayBuffer.isView(value)) {
    return value.buffer.slice(value.byteOffset, value.byteOffset + value.byteLength);
  }
  throw new TypeError("SQLite3 can only bind numbers, strings, bigints, buffers, and null");
}
