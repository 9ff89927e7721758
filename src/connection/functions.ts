/** Defines the option `functions` on one connection, and runs them when its statements call them. */

import { Call } from "../base/call.ts";
import type { AggregateFunction } from "../base/options.ts";
import type { Task } from "../base/task.ts";
import type { ColumnValue } from "../base/types.ts";
import { type FunctionCall, type Request, toLine, type WireValue } from "../cli/mod.ts";
import { onlyValues, storedForm } from "../sql/mod.ts";
import { runAsFunction } from "./contexts.ts";
import type { UserFunction } from "./function_options.ts";
import type { InternalQueries } from "./internal_queries.ts";
import type { Settings } from "./settings.ts";

/** As in native/functions.c. */
const [DETERMINISTIC, DIRECT_ONLY, AGGREGATE, WINDOW] = [1, 2, 4, 8];

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** Like `then`, but at once for a value that is no promise. */
function after<T>(value: unknown, next: (value: unknown) => T | Promise<T>): T | Promise<T> {
  return isThenable(value) ? Promise.resolve(value).then(next) : next(value);
}

export class Functions {
  readonly #settings: Settings;
  /** For each running statement, the state of each group of its aggregates. */
  readonly #groups = new WeakMap<Request, Map<number, unknown>>();
  /** The call whose statement is waiting for a function, if one is. */
  #waiting: { readonly caller: Task } | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  get running(): boolean {
    return this.#waiting !== undefined && !this.#waiting.caller.cancelled;
  }

  async define(internal: InternalQueries): Promise<void> {
    // SQLite prefers an extension's function for so many arguments to ours for any number.
    const existing = await internal.ask("PRAGMA function_list", "in turn");
    await Promise.all(this.#settings.functions.flatMap((each, index) => {
      const rivals = existing.filter(([name, builtIn]) => name === each.name && !builtIn);
      return [...new Set([-1, ...rivals.map((row) => Math.max(row[4] as number, -1))])].map(
        (count) => {
          const values = onlyValues([each.name, ...[index, count, kindOf(each)].map(BigInt)]);
          return internal.send(
            { lines: [toLine(values, true)], operation: "define a function" },
            "in turn",
          );
        },
      );
    }));
  }

  call(request: Request, call: FunctionCall): WireValue | Promise<WireValue> {
    const { name, definition } = this.#settings.functions[call.index];
    const caller = request.caller ?? request.task;
    const inBundle = request.role === "work" && !request.task.inCallersContext;
    if (inBundle && !(request.caller && definition.deterministic)) {
      throw new Error("A bundle may be run again, so this statement must run alone");
    }
    const integers = (caller instanceof Call && caller.integers) || this.#settings.integers;
    const args = call.args(integers === "bigint");
    const run = (): WireValue | Promise<WireValue> => {
      const result = "call" in definition
        ? definition.call(...args)
        : this.#aggregate(definition, request, call, args);
      return after(result, (value) => toResult(name, value));
    };
    const waiting = this.#waiting = { caller };
    const isRunning = (): boolean => this.#waiting === waiting && !caller.cancelled;
    const end = (): void => void (this.#waiting === waiting && (this.#waiting = undefined));
    const enter = (): unknown => runAsFunction(this, this.#settings.functions, isRunning, run);
    let result: unknown;
    try {
      result = caller.inCallersContext ? caller.inCallersContext(enter, undefined) : enter();
      return result instanceof Promise ? result.finally(end) : result as WireValue;
    } finally {
      if (!(result instanceof Promise)) end();
    }
  }

  #aggregate(
    definition: AggregateFunction,
    request: Request,
    { what, group }: FunctionCall,
    args: ColumnValue[],
  ): unknown {
    const groups = this.#groups.get(request) ?? new Map<number, unknown>();
    this.#groups.set(request, groups);
    return after(groups.has(group) ? groups.get(group) : definition.start(), (state) => {
      if (what === "step" || what === "inverse") {
        return after(definition[what]!(state, ...args), (next) => void groups.set(group, next));
      }
      if (what === "final") groups.delete(group);
      else groups.set(group, state);
      return definition.result ? definition.result(state) : state;
    });
  }
}

function kindOf({ definition }: UserFunction): number {
  const kind = "call" in definition ? 0 : definition.inverse ? AGGREGATE | WINDOW : AGGREGATE;
  return kind | (definition.deterministic ? DETERMINISTIC : 0) |
    (definition.directOnly ? DIRECT_ONLY : 0);
}

function toResult(name: string, value: unknown): WireValue {
  return storedForm(value, `The result of the function ${name}`);
}
