/** What Drizzle's proxy driver calls to run SQL, in the forms of its 0.x and of its 1.0. */

import { type BatchResult, type ExecuteResult, type Queryable, ShellError } from "../../shell.ts";
import { routeOfOne } from "../shared/statements.ts";
import { adaptBlobs } from "./blobs.ts";
import { requireForeignKeysOff, turnForeignKeysOff, turnsForeignKeysOff } from "./foreign_keys.ts";

type Method = "run" | "all" | "values" | "get";
type RowMode = "array" | "object";

interface BatchItem {
  sql: string;
  params: unknown[];
  method: Method;
  /** Only Drizzle 1.0 sends it. */
  rowMode?: RowMode;
}

/** Drizzle 0.x calls it, and 1.0 calls its methods. */
export interface Client {
  (sql: string, params: unknown[], method: Method): Promise<{ rows: unknown[] }>;
  run(sql: string, params: unknown[]): Promise<ExecuteResult>;
  all(sql: string, params: unknown[], rowMode?: RowMode): Promise<unknown[]>;
  get(sql: string, params: unknown[], rowMode?: RowMode): Promise<unknown>;
  batch(items: BatchItem[]): Promise<unknown[]>;
}

const TRANSACTION_CONTROL = /^\s*(begin(\s+\w+)*|commit|rollback)\s*;?\s*$/i;
const ARRAYS = { arrays: true };

/** `isDone` picks out the statements whose work has been done in another way. */
export function createClient(db: Queryable, isDone?: (sql: string) => boolean): Client {
  const guarded = <T>(sql: string, send: () => Promise<T>): Promise<T> => {
    if (TRANSACTION_CONTROL.test(sql)) return Promise.reject(plainControl(sql));
    return turnsForeignKeysOff(sql) ? turnForeignKeysOff(db, send) : send();
  };
  const run: Client["run"] = async (sql, params) =>
    isDone?.(sql)
      ? { changes: 0, lastInsertRowId: 0 }
      : await guarded(sql, () => db.execute(sql, params));
  const all: Client["all"] = async (sql, params, rowMode) =>
    await guarded(sql, () => db.all(sql, params, rowMode === "object" ? undefined : ARRAYS));
  const get: Client["get"] = async (sql, params, rowMode) =>
    await guarded(sql, () => db.get(sql, params, rowMode === "object" ? undefined : ARRAYS));
  const batch: Client["batch"] = async (items) =>
    (await runBatch(db, items)).map(({ rows, ...counts }, i) => {
      const { method } = items[i];
      return method === "run" ? counts : method === "get" ? rows[0] : rows;
    });
  const callback = async (sql: string, params: unknown[], method: Method) => {
    if (method === "run") return { rows: [], ...await run(sql, params) };
    if (method !== "get") return { rows: adaptBlobs(await all(sql, params)) };
    return { rows: adaptBlobs([await get(sql, params)])[0] as unknown[] };
  };
  return Object.assign(callback, { run, all, get, batch });
}

/** The batch callback of Drizzle 0.x. */
export function createBatchCallback(
  db: Queryable,
): (items: BatchItem[]) => Promise<{ rows: unknown[] }[]> {
  return async (items) =>
    (await runBatch(db, items)).map((result, i) => {
      adaptBlobs(result.rows);
      return items[i].method === "get" ? { rows: result.rows[0] as unknown[] } : result;
    });
}

async function runBatch(db: Queryable, items: BatchItem[]): Promise<BatchResult<unknown>[]> {
  if (items.some(({ sql }) => turnsForeignKeysOff(sql))) await requireForeignKeysOff(db);
  const wantsObjects = ({ rowMode }: BatchItem): boolean => rowMode === "object";
  if (!items.some(wantsObjects)) return await db.batch(items, ARRAYS);
  if (items.every((item) => wantsObjects(item) || item.method === "run")) {
    return await db.batch(items);
  }
  // One batch gives rows of one shape, and neither can be made from the other.
  const writes = items.some(({ sql }) => routeOfOne(sql).statement.writes);
  return await db.transaction(async (tx) => {
    const results: BatchResult<unknown>[] = [];
    for (const item of items) {
      results.push(...await tx.batch([item], { arrays: !wantsObjects(item) }));
    }
    return results;
  }, { mode: writes ? undefined : "deferred" });
}

function plainControl(sql: string): ShellError {
  return new ShellError(
    `A plain "${sql}" is not safe among concurrent queries. Use Drizzle's transaction(), or ` +
      "run its queries inside the shell's or the pool's transaction()",
    "UNSUPPORTED",
  );
}
