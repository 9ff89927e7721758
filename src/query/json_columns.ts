/** The query option `json`. */

import { messageOf } from "../base/errors.ts";

/** Throws unless each of `wanted` is among a result's columns. */
export function checkJsonColumns(wanted: readonly string[], names: readonly string[]): void {
  const unknown = wanted.find((name) => !names.includes(name));
  if (unknown === undefined) return;
  const known = names.map((name) => JSON.stringify(name)).join(", ");
  throw new RangeError(
    `json: there is no column ${JSON.stringify(unknown)}. The columns are ${known}`,
  );
}

/** Parses, in place, those of a row's columns that are `wanted`. */
export function parseJsonColumns(
  row: unknown,
  wanted: readonly string[],
  names: readonly string[],
): void {
  const values = row as Record<string | number, unknown>;
  const isArray = Array.isArray(row);
  names.forEach((name, i) => {
    // An object has only the last of the columns that share a name.
    if (!wanted.includes(name) || (!isArray && names.includes(name, i + 1))) return;
    const key = isArray ? i : name;
    values[key] = parse(values[key], name);
  });
}

function parse(value: unknown, name: string): unknown {
  const column = `The column ${JSON.stringify(name)}`;
  if (value instanceof Uint8Array) {
    throw new SyntaxError(`${column} holds a blob, not JSON text. Select JSONB through json()`);
  }
  // A column that is declared as JSON stores the text of a number as that number.
  if (typeof value !== "string") return value;
  try {
    return JSON.parse(value);
  } catch (cause) {
    throw new SyntaxError(`${column} does not hold JSON: ${messageOf(cause)}`, { cause });
  }
}
