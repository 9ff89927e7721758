/** Checks what `migrate`, `rollback` and `status` are called with. */

import { checkChoice, checkFunction } from "../../src/base/checks.ts";
import { describe } from "../../src/base/errors.ts";

const METHODS = ["value", "values", "execute", "transaction"];

/** Goes by the methods, so that a wrapper or another copy of the library passes. */
export function checkDatabase(db: unknown): void {
  const has = (method: string): boolean => typeof Object(db)[method] === "function";
  if (METHODS.every(has)) return;
  const fix = has("then")
    ? "Await it first"
    : "Pass what connect() or createPool() gave. With Kysely or Drizzle, pass the shell or pool " +
      "that they were given";
  throw new TypeError(`db must be a shell, a pool or a lease, not ${describe(db)}. ${fix}`);
}

function checkMigrationName(option: string, value: unknown): void {
  if (typeof value === "string" && value !== "") return;
  throw new TypeError(`${option} must be the name of a migration`);
}

const CHECKS = {
  allowSameNumber: (value: unknown) => checkChoice("allowSameNumber", value, [true, false]),
  baseline: (value: unknown) => value === null || checkMigrationName("baseline", value),
  onProgress: (value: unknown) => checkFunction("onProgress", value),
  to: (value: unknown) => checkMigrationName("to", value),
  steps(value: unknown): void {
    if (typeof value !== "number") throw new TypeError("steps must be a number");
    if (value >= 0 && value === Math.floor(value)) return;
    throw new RangeError(`steps must be a whole number from 0, or Infinity, not ${value}`);
  },
};

/** An unknown option is an error: a misspelt `baseline` would run migrations a second time. */
export function checkOptions(options: unknown, known: readonly (keyof typeof CHECKS)[]): void {
  if (typeof options !== "object" || options === null) {
    throw new TypeError(`The options must be an object, such as { ${known[0]} }`);
  }
  const unknown = Object.keys(options).find((key) => !known.some((option) => option === key));
  if (unknown) {
    throw new TypeError(`Unknown option ${unknown}. The options are ${known.join(", ")}`);
  }
  for (const option of known) {
    const value = Reflect.get(options, option);
    if (value !== undefined) CHECKS[option](value);
  }
}
