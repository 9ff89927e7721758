/** `batch`: several statements, all or nothing, with the result of each. */

import type { Call } from "../base/call.ts";
import { locate } from "../base/errors.ts";
import type { BatchResult } from "../base/types.ts";
import { AllRows, type Changes, type RowShape, type Scope } from "../connection/mod.ts";
import type { Compiled, Text } from "../sql/mod.ts";
import { checkJsonColumns, parseJsonColumns } from "./json_columns.ts";
import { executeResult } from "./single_statement.ts";
import { atomically } from "./transaction.ts";

/** How many statements are queued at a time. */
const STRIDE = 128;

/** A statement with its values written in. */
export interface Filled {
  readonly compiled: Compiled;
  readonly text: Text;
}

export function runBatch<T>(
  scope: Scope,
  call: Call,
  items: readonly Filled[],
  shape: RowShape,
): Promise<BatchResult<T>[]> {
  const { connection } = scope;
  for (const { compiled } of items) scope.admit(compiled.statement, true);
  const writes = items.some(({ compiled }) => compiled.statement.writes);
  const columns = new Set<string>();
  const runOne = async (index: number): Promise<BatchResult<T>> => {
    const { compiled: { statement }, text } = items[index];
    const receiver = new AllRows<T>(shape);
    const addIndex = (error: unknown): unknown => locate(error, { index });
    let running: Promise<Changes>;
    try {
      running = connection.run(call, statement, text, { receiver, locate: addIndex });
    } catch (error) {
      throw addIndex(error);
    }
    const { last, lastInsertRowId } = await running;
    const { rows, names } = receiver;
    if (call.json) {
      for (const name of names) columns.add(name);
      for (const row of rows) parseJsonColumns(row, call.json, names);
    }
    return { rows, ...executeResult(last, lastInsertRowId, shape.bigints) };
  };
  return atomically(scope, call, writes, async () => {
    const results: BatchResult<T>[] = [];
    for (let start = 0; start < items.length; start += STRIDE) {
      const running = items.slice(start, start + STRIDE).map((_, i) => runOne(start + i));
      results.push(...await Promise.all(running));
    }
    if (call.json && columns.size > 0) checkJsonColumns(call.json, [...columns]);
    for (const { rows, changes } of results) {
      call.report.rows += rows.length;
      call.report.changes += changes;
    }
    return results;
  });
}
