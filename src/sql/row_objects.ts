/** The objects that `sql.values` and `sql.set` take, checked. */

import { describe } from "../base/errors.ts";

type RowObject = Readonly<Record<string, unknown>>;

export function expectRow(what: string, row: unknown): RowObject {
  if (Object.prototype.toString.call(row) === "[object Object]") return row as RowObject;
  throw new TypeError(`${what} takes a row as an object, not ${describe(row)}`);
}

/** The getters of a class count, but not what every object inherits, such as `constructor`. */
export function hasKey(row: object, key: string): boolean {
  return Object.hasOwn(row, key) || (key in row && !(key in Object.prototype));
}

export function valueOf(row: RowObject, key: string): unknown {
  return hasKey(row, key) ? row[key] : undefined;
}

/** The names of the columns to write: `columns`, or else the keys that all `rows` must share. */
export function columnsOf(what: string, rows: readonly RowObject[], columns: unknown): string[] {
  if (columns === undefined) return distinct(what, sharedKeys(what, rows));
  if (Array.isArray(columns) && columns.every((name) => typeof name === "string")) {
    return distinct(what, columns);
  }
  throw new TypeError(`The columns of ${what} must be an array of names`);
}

function sharedKeys(what: string, rows: readonly RowObject[]): string[] {
  const keys = Object.keys(rows[0]);
  rows.forEach((row, index) => {
    const odd = keys.find((key) => !Object.hasOwn(row, key)) ??
      Object.keys(row).find((key) => !Object.hasOwn(rows[0], key));
    if (odd === undefined) return;
    throw new TypeError(
      `${what}: the rows at index 0 and ${index} differ in the key ${JSON.stringify(odd)}. ` +
        "Give them the same keys, or name the columns",
    );
  });
  return keys;
}

/** SQLite takes one of two values for a column in silence, so `ROLE` could override `role`. */
function distinct(what: string, names: string[]): string[] {
  const seen = new Set<string>();
  for (const name of names) {
    const lower = name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    if (seen.has(lower)) {
      throw new RangeError(`${what} got the column ${JSON.stringify(name)} twice`);
    }
    seen.add(lower);
  }
  return names;
}
