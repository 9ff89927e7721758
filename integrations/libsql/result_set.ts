/** Turns a statement's result into libsql's `ResultSet`. */

import { Buffer } from "node:buffer";
import type { ColumnInfo, ColumnValue } from "../../pool.ts";
import type { IntMode, ResultSet, ResultSetJson, Row, Value } from "./types.ts";

class Results implements ResultSet {
  columns: string[];
  columnTypes: string[];
  rows: Row[];
  rowsAffected: number;
  lastInsertRowid: bigint | undefined;

  constructor(fields: Omit<ResultSet, "toJSON">) {
    this.columns = fields.columns;
    this.columnTypes = fields.columnTypes;
    this.rows = fields.rows;
    this.rowsAffected = fields.rowsAffected;
    this.lastInsertRowid = fields.lastInsertRowid;
  }

  toJSON(): ResultSetJson {
    return {
      columns: this.columns,
      columnTypes: this.columnTypes,
      rows: this.rows.map((row) => Array.from(row, toJson)),
      rowsAffected: this.rowsAffected,
      lastInsertRowid: this.lastInsertRowid?.toString() ?? null,
    };
  }
}

/** The result of a statement that has no columns. */
export function changesResult(rowsAffected: number, lastInsertRowid: bigint): ResultSet {
  return new Results({ columns: [], columnTypes: [], rows: [], rowsAffected, lastInsertRowid });
}

/** The result of a statement that has columns. Unless `intMode` is "number", integers are bigints. */
export function rowsResult(
  columns: readonly ColumnInfo[],
  rows: readonly ColumnValue[][],
  intMode: IntMode,
): ResultSet {
  const names = columns.map(({ name }) => name);
  return new Results({
    columns: names,
    columnTypes: columns.map(({ type }) => type ?? ""),
    rows: rows.map((values) => toRow(values, names, intMode)),
    rowsAffected: 0,
    lastInsertRowid: undefined,
  });
}

function toRow(values: readonly ColumnValue[], names: readonly string[], intMode: IntMode): Row {
  const row = Object.defineProperty({}, "length", { value: values.length }) as Row;
  for (let i = 0; i < values.length; i++) {
    const value = toValue(values[i], intMode);
    Object.defineProperty(row, i, { value });
    if (Object.hasOwn(row, names[i])) continue;
    // An assignment would take a column named `__proto__` for the prototype.
    const visible = { value, enumerable: true, configurable: true, writable: true };
    Object.defineProperty(row, names[i], visible);
  }
  return row;
}

function toValue(value: ColumnValue, intMode: IntMode): Value {
  if (typeof value === "bigint") {
    if (intMode !== "number") return intMode === "string" ? String(value) : value;
    throw new RangeError(
      "Received integer which cannot be safely represented as a JavaScript number",
    );
  }
  if (typeof value !== "object" || value === null) return value;
  // A blob may be a view of a larger buffer, which holds other values too.
  const whole = value.byteLength === value.buffer.byteLength ? value : new Uint8Array(value);
  return whole.buffer as ArrayBuffer;
}

function toJson(value: Value): null | string | number {
  if (typeof value === "bigint") return String(value);
  if (typeof value !== "object" || value === null) return value;
  return Buffer.from(value).toString("base64");
}
