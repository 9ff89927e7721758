import { ShellError, SqliteError } from "../../pool.ts";
import { CODE } from "../../src/base/result_codes.ts";
import { CallOrder } from "./call_order.ts";
import type { Router } from "./router.ts";

/**
 * A transaction from `Session.begin`. SQLite may end it by itself after an error, and so may a `COMMIT`
 * among its statements. Then its shell is given back at once, and later statements are refused.
 */
export class SessionTransaction {
  readonly #router: Router;
  readonly #onEnd: () => void;
  readonly #calls = new CallOrder();
  #refusal: Error | undefined;
  #released: Promise<void> | undefined;

  constructor(router: Router, onEnd: () => void) {
    this.#router = router;
    this.#onEnd = onEnd;
  }

  get open(): boolean {
    return !this.#refusal && this.#router.inTransaction && !this.#router.own.lost;
  }

  /** Has `work` run statements in the transaction, after the calls that were made before. */
  run<T>(work: (router: Router) => Promise<T>): Promise<T> {
    return this.#calls.run(undefined, async () => {
      if (this.#refusal) throw this.#refusal;
      try {
        const result = await work(this.#router);
        if (!this.#router.inTransaction) await this.#end();
        return result;
      } catch (cause) {
        const message = "The transaction has been rolled back, so this statement did not run";
        const rolledBack = new SqliteError(message, CODE.ABORT_ROLLBACK, { cause });
        if (!this.open) await this.#end(cause instanceof ShellError ? cause : rolledBack);
        throw cause;
      }
    });
  }

  /** If this fails, the transaction may still be open. */
  commit(): Promise<void> {
    return this.run((router) => router.script("COMMIT"));
  }

  /** Never rejects, and does nothing after the end. */
  rollback(): Promise<void> {
    return this.#calls.run(undefined, () => this.#end());
  }

  #end(failure?: Error): Promise<void> {
    this.#refusal ??= failure ?? new ShellError("The transaction has ended", "CLOSED");
    return this.#released ??= this.#router.own.rollBack().then(this.#onEnd);
  }
}
