/** The option `onQuery`. */

import type { Call } from "../base/call.ts";
import { SqliteError, withoutKeys } from "../base/errors.ts";
import type { QueryEvent } from "../base/options.ts";
import { CODE } from "../base/result_codes.ts";
import { now } from "../base/timers.ts";
import { READER_LEFT } from "./row_buffer.ts";

/** Gives the same result, and before it tells `onQuery` of the call, if that ran SQL. */
export function reported<T>(
  result: Promise<T>,
  call: Call,
  start: number,
  onQuery: (event: QueryEvent) => unknown,
): Promise<T> {
  const report = (failure?: { error: unknown }): void => {
    const sql = call.sql ?? call.report.script;
    if (sql === undefined) return;
    const duration = now() - start;
    const event = {
      sql: withoutKeys(sql),
      duration,
      rows: call.report.rows,
      changes: call.report.changes,
      ...failure,
    };
    (async () => await onQuery(event))().catch(() => {});
  };
  return result.then((value) => (report(), value), (error) => {
    const judged = error instanceof SqliteError && error.errcode !== CODE.ABORT_ROLLBACK;
    if (error === READER_LEFT) report();
    else if (call.started || judged) report({ error });
    throw error;
  });
}
