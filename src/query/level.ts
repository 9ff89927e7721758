/** The one way to run something in a transaction: an outermost one, or a savepoint inside that. */

import type { Call } from "../base/call.ts";
import type { Transaction } from "../base/task.ts";
import type { TransactionOptions } from "../base/types.ts";
import { RELOAD_SCHEMA } from "../cli/mod.ts";
import { Scope, TransactionWrites } from "../connection/mod.ts";

export const ENDED = "The transaction has ended";

interface Steps {
  readonly commit: string;
  readonly rollback: readonly string[];
}

const OUTERMOST: Steps = { commit: "COMMIT", rollback: ["ROLLBACK"] };
/** One name serves at every depth, since SQLite takes the innermost savepoint that has it. */
const SAVEPOINT = "SAVEPOINT sqlite_shell";
const NESTED: Steps = {
  commit: "RELEASE sqlite_shell",
  rollback: ["ROLLBACK TO sqlite_shell", "RELEASE sqlite_shell"],
};

export interface LevelOptions {
  readonly mode?: TransactionOptions["mode"];
  /** A cancellation counts until the commit, even if all the statements have run. */
  readonly lateCancel?: boolean;
}

/**
 * Runs `body` all or nothing. The caller must hold `parent` exclusively. `body` starts at once, and may
 * queue statements behind the `BEGIN`, but must await {@linkcode Level.begun} before it runs user code.
 */
export async function transact<T>(
  parent: Scope,
  call: Call,
  options: LevelOptions,
  body: (level: Level) => Promise<T>,
): Promise<T> {
  const { connection } = parent;
  // A plain BEGIN, or a statement that ends the transaction around this one, may still be queued.
  await connection.settled(call);
  if (call.refusal) throw call.refusal.reason;
  // This comes before `query_only`, since a savepoint has FTS5 write what it has put off.
  const level = new Level(parent, call, options);
  const run = async (): Promise<T> => {
    try {
      const result = await body(level);
      await level.commit();
      return result;
    } catch (error) {
      await level.rollBack(error);
      throw error;
    }
  };
  return await (options.mode === "read" ? connection.withoutWriting(run) : run());
}

/** One level of a transaction. */
export class Level {
  readonly transaction: Transaction;
  readonly #parent: Scope;
  readonly #call: Call;
  readonly #options: LevelOptions;
  readonly #steps: Steps;
  readonly #writes = new TransactionWrites();
  /** Settles with the level's `BEGIN` or `SAVEPOINT`. */
  readonly #entering: Promise<void>;
  #phase: "beginning" | "open" | "ended" = "beginning";
  #scope: Scope;

  constructor(parent: Scope, call: Call, options: LevelOptions) {
    const { connection } = parent;
    const outer = connection.state.transaction;
    const { mode = connection.settings.readonly ? "deferred" : "immediate" } = options;
    const entering = outer
      ? connection.runTracked(call.join(outer), SAVEPOINT)
      : connection.begin(call, mode === "read" ? "deferred" : mode, mode === "read");
    this.#entering = entering.then(() => void (this.#phase = "open"));
    this.#entering.catch(() => {});
    this.transaction = call.transaction!;
    this.#parent = parent;
    this.#call = call;
    this.#options = options;
    this.#steps = outer ? NESTED : OUTERMOST;
    this.#scope = this.#newScope();
    call.watch(() => this.#scope.cancelCalls((inner) => inner.cancel(call.cancelled!.reason)));
  }

  /** Where the level's calls go. */
  get scope(): Scope {
    return this.#scope;
  }

  get open(): boolean {
    return this.#phase === "open" && !this.transaction.ended;
  }

  /** Resolves once the level has its locks or its snapshot, unless its call has been cancelled. */
  async begun(): Promise<void> {
    const { connection } = this.#parent;
    if (this.#options.mode === "read") {
      // Reading the schemas takes the snapshot, of every attached database.
      await Promise.all([this.#entering, connection.queryUntracked(RELOAD_SCHEMA)]);
      await connection.whenDurable?.();
    } else {
      await this.#entering;
    }
    if (this.#call.cancelled) throw this.#call.cancelled.reason;
    this.#call.markStarted();
  }

  /** Refuses new calls, and commits after those that were made. If only the commit fails, the level stays open. */
  commit(): Promise<void> {
    return this.#scope.close(ENDED, async () => {
      if (this.#phase === "beginning") await this.#entering;
      if (this.#phase === "ended") return;
      const { transaction } = this;
      const { connection } = this.#parent;
      const call = this.#call;
      const { lateCancel } = this.#options;
      if (this.#writes.anyPending || lateCancel) {
        // Calls that were not awaited may yet fail or be cancelled. This also hurries a paused stream.
        await connection.settled(call).catch(() => {});
        await this.#writes.allSettled();
      }
      const stop = (lateCancel ? call.cancelled : undefined) ?? this.#writes.firstUnseenFailure;
      if (stop) {
        await this.#undo(stop.reason);
        throw stop.reason;
      }
      try {
        if (!transaction.ended) {
          await connection.runTracked(call, this.#steps.commit);
          this.#phase = "ended";
          return;
        }
      } catch (error) {
        if (!transaction.ended) throw error;
      }
      throw transaction.ended.reason ?? call.refusal!.reason;
    });
  }

  /** After a commit that left the level open: takes calls again. */
  resume(): void {
    this.#scope = this.#newScope();
  }

  /** Refuses new calls, and undoes the level after those that were made. Never rejects. */
  rollBack(reason: unknown): Promise<void> {
    return this.#scope.close(ENDED, () => this.#undo(reason));
  }

  async #undo(reason: unknown): Promise<void> {
    const { connection } = this.#parent;
    const call = this.#call;
    await Promise.allSettled([this.#entering, connection.settled(call)]);
    const entered = this.#phase === "open";
    this.#phase = "ended";
    try {
      for (const sql of entered ? this.#steps.rollback : []) {
        if (!this.transaction.ended) await connection.runTracked(call, sql);
      }
    } catch {
      // What cannot be undone in part must not be committed either.
      await connection.abandon(call, reason);
    }
  }

  #newScope(): Scope {
    const parent = this.#parent;
    const readOnly = this.#options.mode === "read" || parent.rules.readOnly;
    const rules = { parent, transaction: this.transaction, writes: this.#writes, readOnly };
    return new Scope(parent.connection, rules);
  }
}
