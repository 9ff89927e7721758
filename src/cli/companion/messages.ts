/** The messages between the library and the companion. docs/internals.md describes them. */

import { Buffer } from "node:buffer";
import type { ColumnValue } from "../../base/types.ts";
import { fromHex } from "../../runtime/mod.ts";
import type { Text } from "../../sql/mod.ts";
import type { Report } from "../request.ts";

export const FLAG = {
  BEGINS_FLIGHT: 1,
  QUIET: 2,
  LIFTS_SAFE: 4,
  WANTS_COLUMNS: 8,
  ONLY_COMPILES: 16,
  DROPS_ROWS: 32,
} as const;

/** A value as SQLite stores it. A number is a REAL. */
export type WireValue = null | number | bigint | string | Uint8Array;

const bits = new DataView(new ArrayBuffer(8));

/** `kind` is `v` for a value of the next request, and `a` for the answer to a function's call. */
export function valueMessage(kind: "v" | "a", id: number, value: WireValue): (Text | Uint8Array)[] {
  if (value === null) return [`${kind}n${id} 0\n`];
  if (typeof value === "string") return [`${kind}t${id} ${Buffer.byteLength(value)}\n`, value];
  if (typeof value === "object") return [`${kind}b${id} ${value.length}\n`, value];
  if (typeof value === "bigint") return [`${kind}i${id} 16\n${hexOf(BigInt.asUintN(64, value))}`];
  bits.setFloat64(0, value);
  return [`${kind}r${id} 16\n${hexOf(bits.getBigUint64(0))}`];
}

function hexOf(value: bigint): string {
  return value.toString(16).padStart(16, "0");
}

export function errorMessage(id: number, message: string): string {
  return `ae${id} ${Buffer.byteLength(message)}\n${message}`;
}

/** Reads a line such as `=0 1 5 42`. */
export function readReport(line: string): Report {
  const afterChanges = line.indexOf(" ", 3);
  const afterTotal = line.indexOf(" ", afterChanges + 1);
  return {
    type: "done",
    inTransaction: line[1] === "1",
    changes: Number(line.slice(3, afterChanges)),
    totalChanges: Number(line.slice(afterChanges + 1, afterTotal)),
    lastInsertRowId: integerOf(line.slice(afterTotal + 1)),
  };
}

function integerOf(digits: string): number | bigint {
  const value = Number(digits);
  return Number.isSafeInteger(value) ? value : BigInt(digits);
}

/** A call of one of the user's functions, whose statement waits for the answer. */
export interface FunctionCall {
  /** The function's index among those that were defined. */
  readonly index: number;
  readonly what: "call" | "step" | "inverse" | "value" | "final";
  /** For an aggregate, the number of its group. */
  readonly group: number;
  args(bigints: boolean): ColumnValue[];
}

export function readFunctionCall(line: string): [id: number, call: FunctionCall] {
  const [id, index, what, group, ...typed] = JSON.parse(line.slice(1));
  const args = (bigints: boolean): ColumnValue[] =>
    typed.map((each: string) => argumentOf(each, bigints));
  return [id, { index, what, group, args }];
}

function argumentOf(typed: string, bigints: boolean): ColumnValue {
  const text = typed.slice(1);
  switch (typed[0]) {
    case "i":
      return bigints ? BigInt(text) : integerOf(text);
    case "r":
      return Number(text.replace("Inf", "Infinity"));
    case "t":
      return text;
    case "b":
      return fromHex(text);
    default:
      return null;
  }
}
