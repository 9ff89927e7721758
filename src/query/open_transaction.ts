/** `begin`: a transaction that a later call ends. It holds its connection as `transaction` does. */

import type { Call } from "../base/call.ts";
import type { Stop } from "../base/cancellation.ts";
import { ShellError } from "../base/errors.ts";
import type { OpenTransaction, TransactionOptions } from "../base/types.ts";
import { type Executor, insideTransaction, type Scope } from "../connection/mod.ts";
import type { Database } from "./database.ts";
import { closeWhenDropped } from "./dropped.ts";
import { ENDED, type Level, transact } from "./level.ts";
import { asCall } from "./public_call.ts";
import { Queries } from "./queries.ts";
import { transactionWork } from "./work.ts";

/** What `rollback` ends a level with. */
const ROLLED_BACK = Symbol("rolled back");

/** The body of the public method `entry`. */
export function begin(
  entry: (...args: never[]) => unknown,
  executor: Executor,
  database: Database,
  options: TransactionOptions = {},
): Promise<OpenTransaction> {
  const { signal, timeout } = options ?? {};
  return new Promise<HeldLevel>((resolve, reject) => {
    const released: Promise<void> = asCall(entry, { signal, timeout }, (call) => {
      const hold = async (level: Level): Promise<void> => {
        await level.begun();
        const held = new HeldLevel(level, call, released);
        resolve(held);
        await held.untilEnded();
      };
      const run = (parent: Scope): Promise<void> =>
        transact(parent, call, { mode: options.mode, lateCancel: true }, hold);
      return database.followWrite(executor.submit(transactionWork(database, call, options, run)));
    });
    released.catch(reject);
  }).then((held) => new TransactionHandle(held, database));
}

/** Keeps a level open until its holder ends it, its call is cancelled, or SQLite rolls it back. */
class HeldLevel implements Executor {
  readonly #level: Level;
  readonly #call: Call;
  /** Settles once others can have the connection, and a commit is on disk. */
  readonly #released: Promise<void>;
  readonly #end = Promise.withResolvers<void>();
  /** The latest commit. Another commit or a rollback waits for what becomes of it. */
  #committing: Promise<unknown> | undefined;
  /** What has ended the transaction, if its holder has not. */
  #failure: Stop | undefined;

  constructor(level: Level, call: Call, released: Promise<void>) {
    this.#level = level;
    this.#call = call;
    this.#released = released;
    level.transaction.whenEnded.then(() => {
      if (level.scope.open) this.#end.reject((this.#failure = level.transaction.ended)!.reason);
    });
  }

  /** Resolves after a commit. Rejects if the level is to be rolled back. */
  untilEnded(): Promise<void> {
    return this.#call.race(this.#end.promise);
  }

  get open(): boolean {
    return this.#level.open && this.#level.scope.open && !this.#call.cancelled;
  }

  get current(): Scope {
    return this.#level.scope.current;
  }

  readonly submit: Executor["submit"] = (work) => {
    const refusal = this.#failure && this.#level.transaction.refusalOf(work.call.sql);
    return refusal ? Promise.reject(refusal.reason) : this.#level.scope.submit(work);
  };

  async commit(): Promise<void> {
    const level = this.#level;
    if (this.current !== level.scope) throw insideTransaction("commit()");
    while (this.#committing) await this.#committing;
    if (!this.open) {
      await this.#whenReleased();
      throw new ShellError(ENDED, "CLOSED");
    }
    const committing = level.commit().then(this.#end.resolve, (error) => {
      if (!level.open || this.#call.cancelled) return this.#end.reject(error);
      level.resume();
      throw error;
    }).finally(() => this.#committing = undefined);
    this.#committing = committing.catch(() => {});
    await committing;
    await this.#released;
  }

  async rollback(): Promise<void> {
    const level = this.#level;
    if (this.current !== level.scope) throw insideTransaction("rollback()");
    while (this.#committing) await this.#committing;
    if (this.open) {
      level.scope.abandonStreams(ENDED);
      level.rollBack(undefined);
      this.#end.reject(ROLLED_BACK);
    }
    await this.#released.catch(() => {});
  }

  /** Rejects with what ended the transaction, unless that was its holder. */
  #whenReleased(): Promise<void> {
    return this.#released.catch((error) =>
      error === ROLLED_BACK ? undefined : Promise.reject(error)
    );
  }
}

class TransactionHandle extends Queries implements OpenTransaction {
  readonly #held: HeldLevel;

  constructor(held: HeldLevel, database: Database) {
    super(held, database);
    this.#held = held;
    closeWhenDropped(this, held, (dropped) => dropped.rollback());
  }

  get open(): boolean {
    return this.#held.open;
  }

  commit(): Promise<void> {
    return asCall(this.commit, undefined, () => this.#held.commit());
  }

  rollback(): Promise<void> {
    return asCall(this.rollback, undefined, () => this.#held.rollback());
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.rollback();
  }
}
