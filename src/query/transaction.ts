import type { Call } from "../base/call.ts";
import type { TransactionMode } from "../base/types.ts";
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
      call.start();
      try {
        return await body(inner);
      } catch (reason) {
        // Statements that are still queued need not run only to be undone.
        call.failed ??= { reason };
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

/** Runs `body` all or nothing, in a scope of its own. The caller must hold `parent` exclusively. */
export async function transact<T>(
  parent: Scope,
  call: Call,
  mode: TransactionMode | undefined,
  body: (scope: Scope) => T | PromiseLike<T>,
): Promise<T> {
  const { connection } = parent;
  // A plain BEGIN, or a statement that ends the transaction around this one, may still be queued.
  await connection.settled(call);
  if (call.refusal) throw call.refusal.reason;
  const usual = connection.settings.readonly ? "deferred" : "immediate";
  const steps = connection.state.transaction ? NESTED : outermost(mode ?? usual);
  await connection.control(call, steps.begin);
  const transaction = call.transaction = connection.state.transaction ?? {};
  const writes = new TransactionWrites();
  const scope = new Scope(connection, { parent, transaction, writes });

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
    if (writes.anyPending) {
      // Queueing something has a stream stop waiting for its reader.
      await connection.settled(call).catch(() => {});
      await writes.allSettled();
    }
    const unseen = writes.firstUnseenFailure;
    if (unseen) return await rollback(unseen.reason);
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
