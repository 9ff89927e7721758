/** Checks on arguments and options. Each throws an error that names what is wrong. */

import { describe } from "./errors.ts";
import type { QueryOptions } from "./types.ts";

export function checkObject(name: string, value: unknown): void {
  if (typeof value === "object" && value !== null && !Array.isArray(value)) return;
  throw new TypeError(`${name} must be an object, not ${describe(value)}`);
}

export function checkFunction(name: string, value: unknown): void {
  if (typeof value === "function") return;
  throw new TypeError(`${name} must be a function, not ${describe(value)}`);
}

/** Text that is passed to the CLI as an argument. */
export function checkName(name: string, value: unknown): void {
  if (typeof value === "string" && value !== "" && !value.includes("\0")) return;
  throw new TypeError(`${name} must be a string that is not empty and has no U+0000`);
}

export function checkNumber(name: string, value: unknown, min: number): void {
  if (typeof value !== "number") {
    throw new TypeError(`${name} must be a number, not ${describe(value)}`);
  }
  if (!(value >= min)) throw new RangeError(`${name} must be ${min} or more, not ${value}`);
}

export function checkChoice(name: string, value: unknown, choices: readonly unknown[]): void {
  if (value === undefined || choices.includes(value)) return;
  const given = typeof value === "string" ? JSON.stringify(value) : describe(value);
  const expected = choices.map((choice) => JSON.stringify(choice)).join(" or ");
  throw new TypeError(`${name} must be ${expected}, not ${given}`);
}

export function checkQueryOptions(options: QueryOptions): void {
  checkObject("options", options);
  const { signal, timeout, integers, arrays } = options;
  if (signal !== undefined && !(signal instanceof AbortSignal)) {
    throw new TypeError(`signal must be an AbortSignal, not ${describe(signal)}`);
  }
  if (timeout !== undefined) checkNumber("timeout", timeout, 0);
  checkChoice("integers", integers, ["auto", "bigint"]);
  checkChoice("arrays", arrays, [true, false]);
}
