/** Never run. `deno task check` holds that each of these compiles, or where marked does not. */

import type { ColumnValue, Queryable, Row, Shell, SqliteError, SqlValue } from "../mod.ts";
import { sql } from "../mod.ts";

export async function rowsAsArrays(db: Shell): Promise<void> {
  const [[first]] = await db.all("", [], { arrays: true });
  first satisfies ColumnValue;
  (await db.get("", undefined, { arrays: true }))?.map(String);
  (await (await db.prepare("")).all([], { arrays: true }))[0].map(String);
  (await db.batch([], { arrays: true }))[0].rows[0].map(String);
  (await db.all<[number]>("", [], { arrays: true }))[0][0] satisfies number;
  // @ts-expect-error: without the option, a row is no array.
  (await db.all(""))[0] satisfies ColumnValue[];
}

/** All of this compiled with the first release. */
export async function asReleased<T>(db: Queryable, error: SqliteError): Promise<T[]> {
  const untyped = await db.all("", [], { arrays: true });
  untyped satisfies Row[];
  const _inferred: [number, string][] = await db.all("", [], { arrays: true });
  const _wrapper: Pick<Queryable, "all" | "query" | "batch"> = {
    all: (text, params, options) => db.all(text, params, options),
    query: (text, params, options) => db.query(text, params, options),
    batch: (statements, options) => db.batch(statements, options),
  };
  const _arguments: Parameters<Queryable["all"]> = [""];
  const _code: typeof error.code = "anything";
  return await db.all<T>("", [], { arrays: true });
}

export const values: SqlValue[] = [sql.json({}), sql.real(2)];
