/** The option `functions`, checked. */

import { checkChoice, checkFunction, checkObject, checkSpelling } from "../base/checks.ts";
import { describe } from "../base/errors.ts";
import type { AggregateFunction, ScalarFunction, ShellOptions } from "../base/options.ts";
import { UNSAFE_NAMES } from "../sql/mod.ts";

export interface UserFunction {
  /** In lower case. */
  readonly name: string;
  readonly definition: ScalarFunction | AggregateFunction;
}

/** The library's own SQL calls these, or safe mode refuses them by name. */
const RESERVED = [
  ..."changes glob ifnull last_insert_rowid sqlite_version total_changes unknown zeroblob".split(
    " ",
  ),
  ...UNSAFE_NAMES,
];
const KEYS = ["call", "start", "step", "result", "inverse", "deterministic", "directOnly"];

export function toUserFunctions(functions: ShellOptions["functions"] = {}): UserFunction[] {
  checkObject("functions", functions);
  const names = new Set<string>();
  return Object.entries(functions).map(([given, entry]) => {
    const what = `functions.${given}`;
    const name = given.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
    if (!/^[^\0]+$/.test(name) || new TextEncoder().encode(name).length > 255) {
      throw new TypeError("A function's name must have 1 to 255 bytes, and no U+0000");
    }
    if (RESERVED.includes(name)) {
      throw new TypeError(`${what} can't be replaced: the library relies on it`);
    }
    if (names.has(name)) {
      throw new TypeError(`${what} is there twice: SQLite ignores a name's case`);
    }
    names.add(name);
    if (typeof entry === "function") return { name, definition: { call: entry } };
    if (typeof entry !== "object" || entry === null) {
      throw new TypeError(`${what} must be a function or an object, not ${describe(entry)}`);
    }
    checkSpelling(entry, KEYS);
    checkChoice(`${what}.deterministic`, entry.deterministic, [true, false]);
    checkChoice(`${what}.directOnly`, entry.directOnly, [true, false]);
    const parts = entry as unknown as Record<string, unknown>;
    if ("call" in entry && "step" in entry) throw new TypeError(`${what} has both call and step`);
    const optional = ["result", "inverse"].filter((key) => parts[key] !== undefined);
    for (const key of "call" in entry ? ["call"] : ["start", "step", ...optional]) {
      checkFunction(`${what}.${key}`, parts[key]);
    }
    return { name, definition: entry };
  });
}
