/** `verbose()`: an error's stack names its call, with the arguments, and shows where that was made. */

import { inspect } from "node:util";
import { Database } from "./database.ts";
import { keepCallStacks } from "./errors.ts";
import { Statement } from "./statement.ts";

type Method = (this: unknown, ...args: unknown[]) => unknown;

const named = new WeakSet<Error>();
let tracing = false;
/** A traced method is running, so the calls that it makes itself are not the user's. */
let inCall = false;

export function traceCalls(): void {
  if (tracing) return;
  tracing = true;
  keepCallStacks();
  for (const name of "prepare get run all each map close exec".split(" ")) {
    trace(Database.prototype, "Database", name);
  }
  for (const name of "bind get run all each map reset finalize".split(" ")) {
    trace(Statement.prototype, "Statement", name);
  }
}

function trace(prototype: object, type: string, name: string): void {
  const methods = prototype as Record<string, Method>;
  const method = methods[name];
  methods[name] = function (...args) {
    const callback = args.at(-1);
    if (inCall || typeof callback !== "function") return method.apply(this, args);
    const line = `--> in ${type}#${name}(${args.map((arg) => inspect(arg, false, 0)).join(", ")})`;
    args[args.length - 1] = function (this: unknown, ...results: unknown[]) {
      const [error] = results;
      if (error instanceof Error && !named.has(error)) {
        named.add(error);
        error.stack = error.stack?.replace(/\n {4}at |$/, (next) => `\n${line}${next}`);
      }
      return callback.apply(this, results);
    };
    inCall = true;
    try {
      return method.apply(this, args);
    } finally {
      inCall = false;
    }
  };
}
