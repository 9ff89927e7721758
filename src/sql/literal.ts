/** Writes JavaScript values as SQL that evaluates to exactly what `sqlite3_bind_*` would bind. */

import { Buffer } from "node:buffer";
import { brand } from "../base/copies.ts";
import { describe } from "../base/errors.ts";
import { MAX_VALUE, tooBig } from "../base/limits.ts";
import { isArrayBuffer, isDate } from "../base/realms.ts";
import { toHex } from "../runtime/mod.ts";
import { PIECE, piecesOf, type Text } from "./text.ts";

const bits = new DataView(new ArrayBuffer(8));
/** 2^0 to 2^62, the powers of two that are integers in SQLite. */
const POWERS = Array.from({ length: 63 }, (_, n) => String(1n << BigInt(n)));

/**
 * How to write a double that needs all its digits.
 *
 * - `decimal` is for CLIs that round every decimal to the nearest double. Older ones do not.
 * - `arithmetic` is exact on all. SQLite compares each such constant in a statement with each.
 * - `bits` is exact too, and takes linear time. But the planner does not take it for a constant.
 */
export type RealForm = "decimal" | "arithmetic" | "bits";

/**
 * How values are written for a CLI.
 *
 * - `arithmetic` and `decimal`: all as literals, with doubles in that {@linkcode RealForm}.
 * - `raw`: as `decimal`, but large values and text with U+0000 go apart from the SQL.
 * - `for logs`: as `decimal`, and text with U+0000 is spelt out.
 */
export type LiteralStyle = "arithmetic" | "decimal" | "raw" | "for logs";

/** What `sql.real` gives. */
export class Real {
  static {
    brand(this, "Real");
  }

  constructor(readonly value: number) {}
}

/** `name` says which parameter this is, for errors. */
export function literal(value: unknown, name: string, form: RealForm, style?: LiteralStyle): Text {
  if (typeof value === "number") {
    return Number.isSafeInteger(value) ? String(value) : real(value, form);
  }
  const stored = typeof value === "string" ? value : uncopiedForm(value, `Parameter ${name}`);
  if (typeof stored === "string") return text(stored, name, style);
  if (typeof stored === "number") return alwaysReal(stored, form);
  return stored === null
    ? "NULL"
    : typeof stored === "bigint"
    ? String(stored)
    : blob(stored, name, style);
}

/** A value as SQLite stores it, where a number is a REAL. */
type Stored = null | number | bigint | string | Uint8Array;

/** What the table of values makes of `value`. `subject` begins an error's message. */
export function storedForm(value: unknown, subject: string): Stored {
  const stored = uncopiedForm(value, subject);
  const size = typeof stored === "string"
    ? Buffer.byteLength(stored)
    : (stored as Uint8Array)?.length;
  if (size > MAX_VALUE) throw tooBig(subject, MAX_VALUE);
  return stored instanceof Uint8Array ? stored.slice() : stored;
}

function uncopiedForm(value: unknown, subject: string): Stored {
  switch (typeof value) {
    case "number":
      return Number.isSafeInteger(value) ? BigInt(value) : value;
    case "string":
      return value;
    case "bigint":
      if (BigInt.asIntN(64, value) === value) return value;
      throw new RangeError(`${subject} is a bigint that does not fit in 64 bits`);
    case "boolean":
      return value ? 1n : 0n;
  }
  if (value === null || value === undefined) return null;
  if (isDate(value)) {
    if (Number.isNaN(value.getTime())) throw new RangeError(`${subject} is an invalid Date`);
    return value.toISOString();
  }
  if (ArrayBuffer.isView(value)) {
    return new Uint8Array(value.buffer, value.byteOffset, value.byteLength);
  }
  if (isArrayBuffer(value)) return new Uint8Array(value);
  if (value instanceof Real) return value.value;
  const advice = Array.isArray(value)
    ? "Use sql.json(value) to store it as JSON, or sql.list(values) in a template for IN"
    : typeof value === "object"
    ? "Use sql.json(value) to store it as JSON"
    : "Pass null, a boolean, number, bigint, string or Date, or binary data";
  throw new TypeError(`${subject} is ${describe(value)}, which SQLite cannot store. ${advice}`);
}

function alwaysReal(value: number, form: RealForm): string {
  if (!Number.isSafeInteger(value)) return real(value, form);
  return Object.is(value, -0) ? "-0.0" : `${value}.0`;
}

function real(value: number, form: RealForm): string {
  if (Number.isNaN(value)) return "NULL";
  if (!Number.isFinite(value)) return value > 0 ? "9e999" : "-9e999";
  // A number with three decimals is at least 1/250 of a step from halfway between two doubles, which
  // is more than any version's parser is off by.
  if (Math.abs(value) < 1e12 && Math.round(value * 1000) / 1000 === value) return String(value);
  if (form === "decimal") return Number.isInteger(value) ? value.toExponential() : String(value);
  if (form === "arithmetic") return asArithmetic(value);
  bits.setFloat64(0, value);
  return `ieee754_from_blob(x'${toHex(new Uint8Array(bits.buffer))}')`;
}

/** A double as its mantissa, scaled by powers of two. */
export function asArithmetic(value: number): string {
  bits.setFloat64(0, value);
  const high = bits.getUint32(0);
  const biased = (high >>> 20) & 0x7ff;
  const mantissa = ((high & 0xfffff) + (biased > 0 ? 0x100000 : 0)) * 2 ** 32 + bits.getUint32(4);
  const exponent = Math.max(biased, 1) - 1075;
  let sql = `(${value < 0 ? "-" : ""}${mantissa}.`;
  for (let left = Math.abs(exponent); left > 0; left -= 62) {
    sql += (exponent < 0 ? "/" : "*") + POWERS[Math.min(left, 62)];
  }
  return sql + ")";
}

/** Whether a literal is an expression for SQLite to work out. */
export function isArithmetic(literal: Text): boolean {
  return typeof literal === "string" && literal[0] === "(";
}

/** Whether a literal is a double in the form `bits`. */
export function isBits(literal: Text): boolean {
  return typeof literal === "string" && literal[0] === "i";
}

let lastId = 0;

function raw(data: string | Uint8Array, length: number): Text {
  const id = ++lastId;
  return { length, pieces: () => [`$sqlite_shell_${id}`], values: [{ id, data }] };
}

function text(value: string, name: string, style: LiteralStyle | undefined): Text {
  const hasNul = value.includes("\0");
  if (!hasNul && value.length <= PIECE) return `'${doubleQuotes(value)}'`;
  const length = Buffer.byteLength(value);
  if (length > MAX_VALUE) throw tooBig(`parameter ${name}`, MAX_VALUE);
  if (style === "raw") return raw(value, length);
  if (hasNul && style === "for logs") {
    return `('${doubleQuotes(value).replaceAll("\0", "'||char(0)||'")}')`;
  }
  if (hasNul) {
    throw new TypeError(
      `Parameter ${name} is a string with U+0000, which this sqlite3 CLI cannot read back. ` +
        "Store it as a blob, or use the CLI of the npm package",
    );
  }
  return {
    length,
    *pieces() {
      yield "'";
      for (const piece of piecesOf(value)) yield doubleQuotes(piece);
      yield "'";
    },
  };
}

function doubleQuotes(text: string): string {
  return text.includes("'") ? text.replaceAll("'", "''") : text;
}

function blob(bytes: Uint8Array, name: string, style: LiteralStyle | undefined): Text {
  const step = PIECE / 2;
  if (bytes.length <= step) return `x'${toHex(bytes)}'`;
  if (bytes.length > MAX_VALUE) throw tooBig(`parameter ${name}`, MAX_VALUE);
  // The caller may reuse the buffer as soon as the call is made.
  const copy = bytes.slice();
  if (style === "raw") return raw(copy, copy.length);
  return {
    length: copy.length * 2,
    *pieces() {
      yield "x'";
      for (let at = 0; at < copy.length; at += step) yield toHex(copy.subarray(at, at + step));
      yield "'";
    },
  };
}
