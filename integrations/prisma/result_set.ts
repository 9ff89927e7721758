/** Gives a statement's rows the types and forms that Prisma expects. */

import type { ColumnInfo, ColumnValue } from "../../pool.ts";
import type { ColumnType, SqlResultSet } from "./types.ts";

/** Prisma's `ColumnTypeEnum`. */
const TYPE = {
  Int32: 0,
  Int64: 1,
  Float: 2,
  Double: 3,
  Numeric: 4,
  Boolean: 5,
  Text: 7,
  Date: 8,
  Time: 9,
  DateTime: 10,
  Json: 11,
  Bytes: 13,
  UnknownNumber: 128,
} as const;

/** The declared types that Prisma's own SQLite adapters know. */
const DECLARED = new Map<string, ColumnType>(([
  [TYPE.Int32, "TINYINT,SMALLINT,MEDIUMINT,INT,INTEGER,SERIAL,INT2"],
  [TYPE.Int64, "BIGINT,UNSIGNED BIG INT,INT8"],
  [TYPE.Float, "FLOAT"],
  [TYPE.Double, "DOUBLE,DOUBLE PRECISION,NUMERIC,REAL"],
  [TYPE.Numeric, "DECIMAL"],
  [TYPE.Boolean, "BOOLEAN"],
  [TYPE.Text, "TEXT,CLOB,CHARACTER,VARCHAR,VARYING CHARACTER,NCHAR,NATIVE CHARACTER,NVARCHAR"],
  [TYPE.Date, "DATE"],
  [TYPE.Time, "TIME"],
  [TYPE.DateTime, "DATETIME,TIMESTAMP"],
  [TYPE.Json, "JSONB"],
  [TYPE.Bytes, "BLOB"],
] as const).flatMap(([type, names]) => names.split(",").map((name) => [name, type] as const)));

/** Converts `rows` in place. Only integers past 2^53 may be bigints in them. */
export function toResultSet(columns: readonly ColumnInfo[], rows: ColumnValue[][]): SqlResultSet {
  const columnTypes = columns.map(({ type }, i) => typeOf(type, rows, i));
  for (const row of rows) {
    for (let i = 0; i < row.length; i++) row[i] = toValue(row[i], columnTypes[i]);
  }
  return { columnNames: columns.map(({ name }) => name), columnTypes, rows };
}

function typeOf(declared: string | null, rows: ColumnValue[][], i: number): ColumnType {
  const type = DECLARED.get(declared?.toUpperCase() ?? "") ??
    typeOfValue(rows.find((row) => row[i] !== null)?.[i] ?? null);
  if (type !== TYPE.Int32 && type !== TYPE.UnknownNumber) return type;
  if (!rows.some((row) => typeof row[i] === "bigint")) return type;
  // A raw query would round a large integer in an Int32 column, and cut a fraction in an Int64 one.
  const fractions = rows.some((row) => typeof row[i] === "number" && !Number.isInteger(row[i]));
  return type === TYPE.UnknownNumber && fractions ? type : TYPE.Int64;
}

function typeOfValue(value: ColumnValue): ColumnType {
  if (value === null) return TYPE.Int32;
  if (typeof value === "object") return TYPE.Bytes;
  return typeof value === "string" ? TYPE.Text : TYPE.UnknownNumber;
}

function toValue(value: ColumnValue, type: ColumnType): ColumnValue {
  if (typeof value !== "number" && typeof value !== "bigint") return value;
  if (type === TYPE.DateTime) return new Date(Number(value)).toISOString();
  if (typeof value === "bigint") return String(value);
  return type === TYPE.Int32 || type === TYPE.Int64 ? Math.trunc(value) : value;
}
