/** Checks on arguments and options. Each throws an error that names what is wrong. */

import { describe } from "./errors.ts";
import { respelling } from "./misspellings.ts";
import { isAbortSignal } from "./realms.ts";
import type { QueryOptions, TransactionOptions } from "./types.ts";

/** For values that are passed one by one, as some drivers take them. */
export const ONE_ARRAY = "Pass a statement's values in one array, as in db.get(sql, [a, b])";

const QUERY_OPTIONS = ["signal", "timeout", "integers", "arrays", "json"];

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

/** Throws for a key such as `timeOut`. Programs pass unrelated keys too, so others are let through. */
export function checkSpelling(options: object, names: readonly string[]): void {
  const values = options as Record<string, unknown>;
  for (const key in values) {
    const meant = names.includes(key) ? undefined : respelling(key, names);
    if (meant === undefined || values[key] === undefined || values[meant] !== undefined) continue;
    throw new TypeError(`Unknown option "${key}". Did you mean "${meant}"?`);
  }
}

/** For a statement that takes no values: throws if `params` holds a call's options and nothing else. */
export function checkNotOptions(params: unknown): void {
  if (typeof params !== "object" || params === null || Array.isArray(params)) return;
  const given = Object.entries(params).filter(([, value]) => value !== undefined);
  if (given.length === 0 || !given.every(([key]) => QUERY_OPTIONS.includes(key))) return;
  try {
    checkQueryOptions(params);
  } catch {
    // The keys are those of parameters that happen to have the names of options.
    return;
  }
  const keys = given.map(([key]) => key).join(", ");
  throw new TypeError(`Options come after the parameters, as in db.all(sql, [], { ${keys} })`);
}

export function checkQueryOptions(options: QueryOptions): void {
  if (typeof options !== "object" || Array.isArray(options)) {
    throw new TypeError(`options must be an object, not ${describe(options)}. ${ONE_ARRAY}`);
  }
  checkSpelling(options, QUERY_OPTIONS);
  const { signal, timeout, integers, arrays, json } = options;
  if (
    json !== undefined && !(Array.isArray(json) && json.every((name) => typeof name === "string"))
  ) {
    throw new TypeError("json must be an array of column names");
  }
  if (signal !== undefined && !isAbortSignal(signal)) {
    throw new TypeError(`signal must be an AbortSignal, not ${describe(signal)}`);
  }
  if (timeout !== undefined) checkNumber("timeout", timeout, 0);
  checkChoice("integers", integers, ["auto", "bigint"]);
  checkChoice("arrays", arrays, [true, false]);
}

export function checkTransactionOptions(options: TransactionOptions, readonly: boolean): void {
  checkObject("options", options);
  checkSpelling(options, ["mode", "signal", "timeout"]);
  checkChoice("mode", options.mode, ["immediate", "deferred", "exclusive", "read"]);
  if (readonly || options.mode === "read") return;
  for (const [key, value] of Object.entries(options)) {
    if (value !== true || !respelling(key, ["readonly"])) continue;
    throw new TypeError(
      `Unknown option "${key}". A transaction that only reads has { mode: "read" }`,
    );
  }
}
