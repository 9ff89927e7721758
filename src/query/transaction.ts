/** What runs in a transaction from start to end: a user's callback, bulk work, or a copy. */

import type { Call } from "../base/call.ts";
import type { TransactionOptions } from "../base/types.ts";
import { type Connection, Scope } from "../connection/mod.ts";
import { transact } from "./level.ts";

/** The work of `transaction`: `fn` all or nothing, unless the call is cancelled first. */
export function runTransaction<T>(
  parent: Scope,
  call: Call,
  mode: TransactionOptions["mode"],
  fn: (scope: Scope) => T | PromiseLike<T>,
): Promise<T> {
  return transact(parent, call, { mode, lateCancel: true }, async (level) => {
    await level.begun();
    const { scope } = level;
    return await scope.waitFor(scope.enter(async () => await fn(scope)), call);
  });
}

/** For bulk work: `body` all or nothing, and a cancelled write ends any outer transaction too. */
export async function atomically<T>(
  parent: Scope,
  call: Call,
  writes: boolean,
  body: (scope: Scope) => Promise<T>,
): Promise<T> {
  try {
    return await transact(
      parent,
      call,
      { mode: writes ? undefined : "deferred" },
      async (level) => {
        await level.begun();
        call.startClock();
        try {
          return await level.scope.enter(() => body(level.scope));
        } catch (reason) {
          // Statements that are still queued need not run only to be undone.
          call.skipRest(reason);
          throw reason;
        }
      },
    );
  } catch (error) {
    // SQLite ends the whole transaction if it is stopped inside a write. That must not depend on
    // whether the cancellation fell inside a statement or between two.
    if (call.started && writes && call.cancelled) await parent.connection.abandon(call, error);
    throw error;
  }
}

/** Runs `read` while the main database stays as it is for this connection. */
export function inSnapshot<T>(
  connection: Connection,
  call: Call,
  read: () => Promise<T>,
): Promise<T> {
  return transact(new Scope(connection), call, { mode: "deferred" }, async (level) => {
    await Promise.all([
      level.begun(),
      connection.queryUntracked("SELECT 1 FROM main.sqlite_master LIMIT 1"),
    ]);
    return await read();
  });
}
