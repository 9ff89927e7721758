/** A statement that outlives the copy on which it was prepared. */

import type { Params, QueryOptions, Sql, Statement } from "../../mod.ts";
import { isArrayBuffer, isDate } from "../../src/base/realms.ts";
import type { Copy } from "./copy.ts";

type Runner = "execute" | "executeMany" | "query" | "all" | "get" | "values" | "value";

/**
 * `prepared` answers for what follows from the SQL alone. Anything that needs SQLite goes to the copy
 * that is `current` at the time.
 */
export function followCopies(
  prepared: Statement,
  sql: Sql,
  current: () => Copy,
  bound?: Params,
): Statement {
  const runner = <K extends Runner>(name: K): Statement[K] =>
    ((params?: Params, options?: QueryOptions) => {
      const none = params === undefined || (Array.isArray(params) && params.length === 0);
      // A bound statement has its own error for more values.
      if (bound && !none) return Reflect.apply(prepared[name], prepared, [params, options]);
      const { pool } = current();
      const values = name === "executeMany" ? params : bound ?? params;
      return Reflect.apply(pool[name], pool, [sql, values, options]);
    }) as Statement[K];
  // For what only a statement can do, and a pool cannot.
  const afresh = <T>(fn: (statement: Statement) => Promise<T>): Promise<T> =>
    current().hold(async (pool) => {
      const fresh = await pool.prepare(sql);
      return await fn(bound ? fresh.bind(bound) : fresh);
    });
  return {
    sql: prepared.sql,
    readonly: prepared.readonly,
    reader: prepared.reader,
    parameterCount: prepared.parameterCount,
    bind: (params) => followCopies(prepared.bind(params), sql, current, frozen(params ?? [])),
    expand: (params) => prepared.expand(params),
    columns: () => afresh((statement) => statement.columns()),
    profile: (params, options) => afresh((statement) => statement.profile(params, options)),
    execute: runner("execute"),
    executeMany: runner("executeMany"),
    query: runner("query"),
    all: runner("all"),
    get: runner("get"),
    values: runner("values"),
    value: runner("value"),
  };
}

/** `bind` takes the values as they are now, whatever becomes of the caller's objects. */
function frozen(params: Params): Params {
  if (Array.isArray(params)) return params.map(frozenValue);
  const values: Record<string, unknown> = Object.create(null);
  // A getter of a class counts as a value.
  for (let from = params; from && from !== Object.prototype; from = Object.getPrototypeOf(from)) {
    for (const key of Object.getOwnPropertyNames(from)) {
      try {
        values[key] = frozenValue(Reflect.get(params, key));
      } catch {
        // The statement does not use this key, or `bind` would have thrown.
      }
    }
  }
  return values;
}

function frozenValue(value: unknown): unknown {
  if (isDate(value)) return new Date(value);
  if (isArrayBuffer(value)) return value.slice(0);
  if (!ArrayBuffer.isView(value)) return value;
  return new Uint8Array(value.buffer, value.byteOffset, value.byteLength).slice();
}
