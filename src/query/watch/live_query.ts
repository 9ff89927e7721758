/** The arguments of `watch`, checked, and the results of running them. */

import { AsyncLocalStorage } from "node:async_hooks";
import { checkNumber, checkQueryOptions, checkSpelling } from "../../base/checks.ts";
import type { Sql, WatchOptions } from "../../base/types.ts";
import type { Scope } from "../../connection/mod.ts";
import { toHex } from "../../runtime/mod.ts";
import type { Database } from "../database.ts";
import { Queries } from "../queries.ts";
import { SqlInput } from "../sql_input.ts";

export interface LiveResult {
  readonly rows: unknown[];
  /** The same for two results only if they are equal. */
  readonly digest: string;
}

export interface LiveQuery {
  /** The same for two queries only if they can share a run. */
  readonly key: unknown;
  readonly interval: number;
  readonly signal: AbortSignal | undefined;
  run(scope: Scope): Promise<LiveResult>;
}

/** Keeps apart what JSON would mix up, such as `Infinity` and NULL. */
function withType(_key: string, value: unknown): unknown {
  if (value instanceof Uint8Array) return `x${toHex(value)}`;
  return typeof value === "object" ? value : `${(typeof value).slice(0, 2)}${value}`;
}

export function toLiveQuery(
  db: Database,
  sql: unknown,
  params: unknown,
  given: unknown,
): LiveQuery {
  const options = (given ?? {}) as WatchOptions;
  checkQueryOptions(options);
  checkSpelling(options, ["interval"]);
  const { signal, interval = 250, timeout, integers, arrays } = options;
  checkNumber("interval", interval, 1);
  const input = SqlInput.from(sql, db.literalStyle);
  const { compiled, compiled: { statement } } = input;
  if (statement.writes || statement.local) {
    throw new TypeError("watch takes a statement that only reads, such as a SELECT");
  }
  const literals = input.bind(params, db.literalStyle);
  const bound = new SqlInput(compiled, literals) as SqlInput & Sql;
  const perRun = { timeout, integers, arrays, json: options.json?.slice() };
  // `authorize` may answer differently in each caller's context.
  const shares = !db.settings.authorize && literals.every((text) => typeof text === "string");
  const inCallersContext = AsyncLocalStorage.snapshot();
  return {
    key: shares ? JSON.stringify([compiled.sql, literals, perRun]) : bound,
    interval,
    signal,
    async run(scope) {
      const rows = await inCallersContext(() => new Queries(scope, db).all(bound, [], perRun));
      return { rows, digest: JSON.stringify(rows, withType) };
    },
  };
}
