/** Parameters and rows as the `sqlite3` package has them. */

import { Buffer } from "node:buffer";
import { type Row, sql, SqliteError, type SqlValue } from "../../shell.ts";
import { isDate } from "../../src/base/realms.ts";
import { RANGE } from "./constants.ts";

/**
 * Values in the order of their placeholders. Or pairs of a value and its place: a number from 1, or a
 * name with its prefix.
 */
export type Bindings = readonly (SqlValue | Placed)[];

type Placed = [place: number | string, value: SqlValue];

const isRegExp = (value: unknown): boolean =>
  Object.prototype.toString.call(value) === "[object RegExp]";

/** Takes a call's values: one array, one object, or each as an argument. */
export function toBindings(args: readonly unknown[]): Bindings {
  const [first] = args;
  const isValue = typeof first !== "object" || first === null ||
    Array.isArray(first) ||
    ArrayBuffer.isView(first) || isDate(first) || isRegExp(first);
  if (isValue) return (Array.isArray(first) ? first : args).map(toValue);
  const bindings: Placed[] = [];
  for (const key in first) {
    bindings.push([
      /^\d+$/.test(key) ? Number(key) : key,
      toValue(Reflect.get(first, key)),
    ]);
  }
  return bindings;
}

function toValue(value: unknown): SqlValue {
  switch (typeof value) {
    case "number":
      return (value | 0) === value ? value : sql.real(value);
    case "string":
    case "boolean":
    case "bigint":
    case "undefined":
      return value;
    case "symbol":
      return undefined;
  }
  if (value === null) return null;
  if (isDate(value)) return sql.real(value.getTime());
  // A copy, since the call may wait while its caller reuses the buffer.
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
      .slice();
  }
  return isRegExp(value) ? String(value) : "[object Object]";
}

/** Gives a value for each placeholder. One that has none is NULL. */
export function toParams(bindings: Bindings, names: readonly string[]): SqlValue[] {
  const params = new Array<SqlValue>(names.length).fill(null);
  let places: Map<string, number> | undefined;
  for (const [i, each] of bindings.entries()) {
    const [place, value] = Array.isArray(each) ? each : [i + 1, each];
    if (value === undefined) continue;
    if (typeof place === "string") places ??= new Map(names.map((name, i) => [name, i + 1]));
    const number = typeof place === "string" ? places!.get(place) ?? 0 : place;
    if (number < 1 || number > names.length) {
      throw new SqliteError("column index out of range", RANGE);
    }
    params[number - 1] = value;
  }
  return params;
}

/** Changes a row in place: blobs become `Buffer`s, and large integers the nearest number. */
export function toDriverRow(row: Row): Row {
  for (const name in row) {
    const value = row[name];
    if (typeof value === "bigint") row[name] = Number(value);
    else if (typeof value === "object" && value !== null) {
      row[name] = Buffer.from(value.buffer, value.byteOffset, value.byteLength);
    }
  }
  return row;
}
