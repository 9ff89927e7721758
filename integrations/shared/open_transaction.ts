/** A transaction that one call begins and a later one ends. */

import { ShellError, SqliteError } from "../../pool.ts";

const SQLITE_ABORT_ROLLBACK = 516;

/** A connection on which a transaction has begun, and which nobody else uses until `release`. */
export interface Begun<Db> {
  /** Runs the statements. */
  readonly db: Db;
  /** Whether SQLite had the transaction open after the latest statement. */
  isOpen(): boolean;
  /** If this fails, the transaction may still be open. */
  commit(): Promise<void>;
  /** Rolls back what is still open, and lets others have the connection. Never rejects. */
  release(): Promise<void>;
}

/**
 * SQLite may end a transaction by itself after an error, and so may a `COMMIT` among its statements.
 * Then the connection is released at once, and later statements are refused, not run outside it.
 */
export class OpenTransaction<Db> {
  readonly #begun: Begun<Db>;
  /** The latest call. Each waits for the one before, which may end the transaction. */
  #latest: Promise<unknown> = Promise.resolve();
  #ended: { readonly refusal: Error; readonly byError: boolean } | undefined;
  #released: Promise<void> | undefined;

  constructor(begun: Begun<Db>) {
    this.#begun = begun;
  }

  get open(): boolean {
    return !this.#ended && this.#begun.isOpen();
  }

  /** Whether an error has ended the transaction. */
  get aborted(): boolean {
    return this.#ended?.byError ?? false;
  }

  /**
   * For a caller that keeps its statements in order itself, and gives their errors to
   * {@linkcode noteFailure}. Throws after the end.
   */
  get db(): Db {
    if (this.#ended) throw this.#ended.refusal;
    return this.#begun.db;
  }

  /** Has `work` run statements in the transaction, after the calls that were made before. */
  run<T>(work: (db: Db) => Promise<T>): Promise<T> {
    return this.#inOrder(async () => {
      try {
        const result = await work(this.db);
        if (!this.#begun.isOpen()) await this.#end();
        return result;
      } catch (error) {
        await this.noteFailure(error);
        throw error;
      }
    });
  }

  commit(): Promise<void> {
    return this.run(() => this.#begun.commit().then(() => this.#end()));
  }

  /** Never rejects, and does nothing after the end. */
  rollback(): Promise<void> {
    return this.#inOrder(() => this.#end());
  }

  /** Releases the connection if a statement's `error` has ended the transaction. */
  async noteFailure(error: unknown): Promise<void> {
    // A shell's calls hear of its exit before its own state shows it.
    if (error instanceof ShellError && error.code === "EXITED") return await this.#end(error);
    if (this.#begun.isOpen()) return;
    if (error instanceof ShellError && error.code === "CLOSED") return await this.#end();
    const message = "The transaction has been rolled back, so this statement did not run";
    await this.#end(new SqliteError(message, SQLITE_ABORT_ROLLBACK, { cause: error }));
  }

  #inOrder<T>(action: () => Promise<T>): Promise<T> {
    const result = this.#latest.then(action);
    this.#latest = result.catch(() => {});
    return result;
  }

  #end(failure?: Error): Promise<void> {
    this.#ended ??= {
      refusal: failure ?? new ShellError("The transaction has ended", "CLOSED"),
      byError: failure !== undefined,
    };
    return this.#released ??= this.#begun.release();
  }
}
