/** Turns Prisma's arguments into the values that its own SQLite adapters bind. */

import { Buffer } from "node:buffer";
import { sql } from "../../pool.ts";
import { isDate } from "../../src/base/realms.ts";
import type { SqlQuery, TimestampFormat } from "./types.ts";

export function toParams({ args, argTypes }: SqlQuery, format: TimestampFormat): unknown[] {
  return args.map((arg, i) => {
    const value = typeof arg === "string" ? parse(arg, argTypes[i]?.scalarType) : arg;
    // Native drivers bind every number as a REAL, which decides what `n / ?` gives.
    if (typeof value === "number" || typeof value === "boolean") return sql.real(Number(value));
    if (!isDate(value)) return value;
    if (format === "unixepoch-ms") return sql.real(value.getTime());
    // Dates are compared as text, so they must be spelt as in rows that other adapters wrote.
    return value.toISOString().replace("Z", "+00:00");
  });
}

/** Prisma sends as text what JSON has no type for. */
function parse(text: string, scalarType: string | undefined): unknown {
  switch (scalarType) {
    case "bigint":
      return BigInt(text);
    case "decimal":
      return Number.parseFloat(text);
    case "datetime":
      return new Date(text);
    case "bytes":
      return Buffer.from(text, "base64");
    default:
      return text;
  }
}
