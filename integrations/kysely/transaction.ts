import { type Queryable, ShellError, SqliteError, type TransactionOptions } from "../../pool.ts";

/** A `transaction()` that is kept open, since Kysely begins and ends it in separate calls. */
export class OpenTransaction {
  readonly tx: Queryable;
  /** Once it has been rolled back unasked, the error that its statements are refused with. */
  refusal: Error | undefined;
  readonly #callback: PromiseWithResolvers<void>;
  readonly #ended: Promise<void>;

  private constructor(tx: Queryable, callback: PromiseWithResolvers<void>, ended: Promise<void>) {
    this.tx = tx;
    this.#callback = callback;
    this.#ended = ended;
  }

  static async begin(db: Queryable, mode: TransactionOptions["mode"]): Promise<OpenTransaction> {
    const begun = Promise.withResolvers<Queryable>();
    const callback = Promise.withResolvers<void>();
    const ended = db.transaction((tx) => (begun.resolve(tx), callback.promise), { mode });
    ended.catch(begun.reject);
    return new OpenTransaction(await begun.promise, callback, ended);
  }

  commit(): Promise<void> {
    if (this.refusal) return Promise.reject(this.refusal);
    this.#callback.resolve();
    return this.#ended;
  }

  /** After a commit that failed, there is nothing left to roll back. */
  rollback(): Promise<void> {
    this.#callback.reject(new Error("Rolled back"));
    return this.#ended.catch(() => {});
  }

  /**
   * After a statement has failed: finds out whether that ended the transaction, and if so lets the
   * calls that wait for it go on.
   */
  async checkRolledBack(): Promise<boolean> {
    if (this.refusal) return true;
    try {
      await this.tx.prepare("SELECT 1");
      return false;
    } catch (error) {
      const options = { cause: (error as Error).cause };
      if (error instanceof SqliteError && error.code === "SQLITE_ABORT_ROLLBACK") {
        this.refusal = new SqliteError(error.message, error.errcode, options);
      } else if (error instanceof ShellError && error.code === "EXITED") {
        this.refusal = error;
      } else return false;
    }
    await this.rollback();
    return true;
  }
}
