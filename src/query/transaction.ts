import type { Call } from "../base/call.ts";
import type { TransactionMode, TransactionOptions } from "../base/types.ts";
import { RELOAD_SCHEMA } from "../cli/mod.ts";
import { Scope, TransactionWrites } from "../connection/mod.ts";

interface Steps {
  readonly begin: string;
  readonly commit: string;
  readonly rollback: readonly string[];
}

/** One name serves at every depth, since SQLite takes the innermost savepoint that has it. */
const NESTED: Steps = {
  begin: "SAVEPOINT sqlite_shell",
  commit: "RELEASE sqlite_shell",
  rollback: ["ROLLBACK TO sqlite_shell", "RELEASE sqlite_shell"],
};

function outermost(mode: TransactionMode): Steps {
  return { begin: `BEGIN ${mode}`, commit: "COMMIT", rollback: ["ROLLBACK"] };
}

/** For bulk work: like {@linkcode transact}, and a cancelled write ends any outer transaction too. */
export async function atomically<T>(
  scope: Scope,
  call: Call,
  writes: boolean,
  body: (inner: Scope) => Promise<T>,
): Promise<T> {
  try {
    return await transact(scope, call, writes ? undefined : "deferred", async (inner) => {
      call.markStarted();
      call.startClock();
      try {
        return await body(inner);
      } catch (reason) {
        // Statements that are still queued need not run only to be undone.
        call.skipRest(reason);
        throw reason;
      }
    });
  } catch (error) {
    // SQLite ends the whole transaction if it is stopped inside a write. That must not depend on
    // whether the cancellation fell inside a statement or between two.
    if (call.started && writes && call.cancelled) await scope.connection.abandon(call, error);
    throw error;
  }
}

/** The work of `transaction`: `fn` all or nothing, unless the call is cancelled first. */
export function runTransaction<T>(
  parent: Scope,
  call: Call,
  mode: TransactionOptions["mode"],
  fn: (scope: Scope) => T | PromiseLike<T>,
): Promise<T> {
  const body = (scope: Scope): Promise<T> => unlessCancelled(scope, call, fn);
  const { connection } = parent;
  if (mode !== "read") return transact(parent, call, mode, body, true);
  return transact(parent, call, mode, async (scope) => {
    // Reading the schemas takes the snapshot, of every attached database.
    await connection.control(call, RELOAD_SCHEMA);
    await connection.state.whenDurable?.();
    return await body(scope);
  }, true);
}

/** Does not wait for `fn` once the call is cancelled. */
function unlessCancelled<T>(
  scope: Scope,
  call: Call,
  fn: (scope: Scope) => T | PromiseLike<T>,
): Promise<T> {
  if (call.cancelled) return Promise.reject(call.cancelled.reason);
  call.markStarted();
  return scope.waitFor((async () => await fn(scope))(), call);
}

/**
 * Runs `body` all or nothing, in a scope of its own. The caller must hold `parent` exclusively.
 * With `lateCancel`, a cancellation counts until the commit, even if `body` has finished.
 */
async function transact<T>(
  parent: Scope,
  call: Call,
  mode: TransactionOptions["mode"],
  body: (scope: Scope) => Promise<T>,
  lateCancel = false,
): Promise<T> {
  const { connection } = parent;
  // A plain BEGIN, or a statement that ends the transaction around this one, may still be queued.
  await connection.settled(call);
  if (call.refusal) throw call.refusal.reason;
  const readOnly = mode === "read" || parent.rules.readOnly;
  const usual = connection.settings.readonly ? "deferred" : "immediate";
  const steps = connection.state.transaction
    ? NESTED
    : outermost(mode === "read" ? "deferred" : mode ?? usual);
  const run = (): Promise<T> => runSteps(parent, call, steps, body, { readOnly, lateCancel });
  return await (mode === "read" ? connection.withoutWriting(run) : run());
}

async function runSteps<T>(
  parent: Scope,
  call: Call,
  steps: Steps,
  body: (scope: Scope) => Promise<T>,
  { readOnly, lateCancel }: { readOnly?: boolean; lateCancel: boolean },
): Promise<T> {
  const { connection } = parent;
  await connection.control(call, steps.begin);
  const transaction = connection.state.transaction ?? {};
  call.join(transaction);
  const writes = new TransactionWrites();
  const scope = new Scope(connection, { parent, transaction, writes, readOnly });
  call.watch(() => scope.cancelCalls((inner) => inner.cancel(call.cancelled!.reason)));

  const rollback = async (reason: unknown): Promise<never> => {
    await connection.settled(call).catch(() => {});
    try {
      for (const sql of steps.rollback) if (!transaction.ended) await connection.control(call, sql);
    } catch {
      // What cannot be undone in part must not be committed either.
      await connection.abandon(call, reason);
    }
    throw reason;
  };
  const commit = async (result: T): Promise<T> => {
    if (writes.anyPending || lateCancel) {
      // Calls that were not awaited may yet fail or be cancelled. This also hurries a paused stream.
      await connection.settled(call).catch(() => {});
      await writes.allSettled();
    }
    const stop = (lateCancel ? call.cancelled : undefined) ?? writes.firstUnseenFailure;
    if (stop) return await rollback(stop.reason);
    try {
      if (!transaction.ended) {
        return await connection.control(call, steps.commit).then(() => result);
      }
    } catch (error) {
      if (!transaction.ended) return await rollback(error);
    }
    throw transaction.ended.reason ?? call.refusal!.reason;
  };

  let end: () => Promise<T>;
  try {
    const result = await scope.enter(() => body(scope));
    end = () => commit(result);
  } catch (error) {
    end = () => rollback(error);
  }
  return await scope.close("The transaction has ended", end);
}
