/** Keeps a transaction from committing over a write whose failure nobody has looked at. */

import type { Call } from "../base/call.ts";
import type { Stop } from "../base/cancellation.ts";

function ignore(): void {}

/** A promise that tells its call when someone waits for it. `await` calls a subclass's `then`. */
class WatchedPromise<T> extends Promise<T> {
  call: Call | undefined;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  override then<A = T, B = never>(
    onFulfilled?: ((value: T) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    if (this.call) this.call.report.seen = true;
    return super.then(onFulfilled, onRejected);
  }
}

/** The same result. If it fails unseen, it is the transaction that rejects. */
export function watched<T>(call: Call, result: Promise<T>): Promise<T> {
  const promise = new WatchedPromise<T>((resolve, reject) => result.then(resolve, reject));
  promise.catch(ignore);
  promise.call = call;
  return promise;
}

export class TransactionWrites {
  readonly #pending = new Set<Promise<void>>();
  #failures: { call: Call; reason: unknown }[] = [];

  get anyPending(): boolean {
    return this.#pending.size > 0;
  }

  follow(call: Call, result: Promise<unknown>): void {
    const settling: Promise<void> = result.then(() => {
      this.#pending.delete(settling);
    }, (reason) => {
      this.#pending.delete(settling);
      if (!call.report.seen) this.#failures.push({ call, reason });
    });
    this.#pending.add(settling);
  }

  async allSettled(): Promise<void> {
    await Promise.all(this.#pending);
  }

  get firstUnseenFailure(): Stop | undefined {
    return this.#failures.find(({ call }) => !call.report.seen);
  }
}
