import type { Stop } from "../base/cancellation.ts";
import { SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import type { Transaction } from "../base/task.ts";

/**
 * - `beginning`: its `BEGIN` is queued, and statements may be queued behind that.
 * - `open`: SQLite has it open.
 * - `doomed`: its `ROLLBACK` is queued, so its statements are refused already.
 * - `ended`: it has been committed or rolled back.
 * - `lost`: it has ended with its process.
 */
type Phase = "beginning" | "open" | "doomed" | "ended" | "lost";

const MOVES: Record<Phase, readonly Phase[]> = {
  beginning: ["open", "doomed", "ended", "lost"],
  open: ["doomed", "ended", "lost"],
  doomed: ["ended", "lost"],
  ended: [],
  lost: [],
};

/** One transaction. Only `ConnectionState` makes one and holds it as this class. */
export class TransactionState implements Transaction {
  holdsWriteLock = false;
  schemaPinned = false;
  /** The transaction may have changed a schema, which a rollback would change back. */
  altersSchema = false;
  /** A savepoint began the transaction, so any `RELEASE` may end it. */
  begunBySavepoint = false;
  #phase: Phase = "beginning";
  #ended: Stop | undefined;
  #ending: PromiseWithResolvers<void> | undefined;

  get phase(): Phase {
    return this.#phase;
  }

  get ended(): Stop | undefined {
    return this.#ended;
  }

  get whenEnded(): Promise<void> {
    return this.#ended ? Promise.resolve() : (this.#ending ??= Promise.withResolvers()).promise;
  }

  /** `reason` is the error that ends the transaction, if one does. The first is kept. */
  moveTo(phase: Phase, reason?: unknown): void {
    if (!MOVES[this.#phase].includes(phase)) {
      throw new Error(`A transaction that is ${this.#phase} cannot become ${phase}`);
    }
    this.#phase = phase;
    if (phase === "open") return;
    this.#ended ??= { reason };
    this.#ending?.resolve();
  }

  refusalOf(sql: string | undefined): Stop | undefined {
    const ended = this.#ended;
    if (!ended || this.#phase === "lost") return ended;
    const message = "The transaction has been rolled back, so this statement did not run";
    return { reason: new SqliteError(message, CODE.ABORT_ROLLBACK, { sql, cause: ended.reason }) };
  }
}
