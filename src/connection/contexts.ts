/** What the running code is inside, by its async context: transactions, leases and SQL functions. */

import { AsyncLocalStorage } from "node:async_hooks";
import { checkFunction } from "../base/checks.ts";
import { sharedByCopies } from "../base/copies.ts";
import { ShellError } from "../base/errors.ts";

export interface Context {
  readonly catchesCalls: boolean;
}

/** The innermost first. Some may be those of another copy of the library, which has other classes. */
const contexts = sharedByCopies("contexts", () => new AsyncLocalStorage<readonly Context[]>());

export function findContext<T extends Context>(
  matches: (context: Context) => context is T,
): T | undefined {
  return contexts.getStore()?.find((context): context is T =>
    context.catchesCalls && matches(context)
  );
}

export function runInside<T>(context: Context, fn: () => T): T {
  // A loop that starts each transaction from inside the last would otherwise keep them all.
  const outer = contexts.getStore()?.filter((each) => each.catchesCalls) ?? [];
  return contexts.run([context, ...outer], fn);
}

class FunctionContext implements Context {
  constructor(readonly owners: readonly object[], readonly isRunning: () => boolean) {}

  get catchesCalls(): boolean {
    return this.isRunning();
  }
}

/** `connection` stands for the one whose statement waits, and `database` for its shell or pool. */
export function runAsFunction<T>(
  connection: object,
  database: object,
  isRunning: () => boolean,
  fn: () => T,
): T {
  return runInside(new FunctionContext([connection, database], isRunning), fn);
}

/** Whether the caller is inside a SQL function that was run for `owner`, and is waited for. */
export function isInFunctionOf(owner: object): boolean {
  return findContext((context): context is FunctionContext =>
    context instanceof FunctionContext && context.owners.includes(owner)
  ) !== undefined;
}

export function waitsForItself(what: string): ShellError {
  const message =
    `A call from inside a SQL function would wait for ${what}, and so for the function`;
  return new ShellError(message, "UNSUPPORTED");
}

/**
 * Runs `fn` so that its calls, and those of timers that it starts, join no transaction or lease of the
 * caller's. Inside a transaction, do not await such a call: it may have to wait for that to end.
 *
 * @example
 * ```ts
 * import { connect, outsideTransaction } from "@sqlite-shell/client";
 *
 * const db = await connect();
 * await db.execute("CREATE TABLE audit (event TEXT)");
 * await db.transaction(() => {
 *   outsideTransaction(() => db.execute("INSERT INTO audit VALUES ('tried')"));
 *   throw new Error("This undoes nothing of the audit");
 * }).catch(() => {});
 * console.log(await db.all("SELECT * FROM audit"));
 * await db.close();
 * ```
 */
export function outsideTransaction<T>(fn: () => T): T {
  checkFunction("The argument of outsideTransaction", fn);
  // On Node 22, the first `run` slows every later promise of the program.
  return contexts.getStore() ? contexts.run([], fn) : fn();
}

/** The error for a method that would wait for the very callback that it is called from. */
export function insideTransaction(method: string): ShellError {
  const message =
    `${method} waits for the transaction or lease that it is called from. Call it after`;
  return new ShellError(message, "UNSUPPORTED");
}
