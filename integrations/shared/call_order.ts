/** Keeps a client's calls in order. Neighbours of one group, such as reads, run together. */

import { Fifo } from "../../src/base/fifo.ts";

interface Waiter {
  readonly group: string | undefined;
  start(): void;
  reject(error: unknown): void;
}

export class CallOrder {
  readonly #line = new Fifo<Waiter>();
  #running = 0;
  #group: string | undefined;

  get waiting(): number {
    return this.#line.size;
  }

  /** A call of no group runs alone. */
  run<T>(group: string | undefined, work: () => Promise<T>): Promise<T> {
    if (this.#line.size === 0 && this.#admits(group)) return this.#start(group, work);
    return new Promise((resolve, reject) => {
      const start = (): void => void this.#start(group, work).then(resolve, reject);
      this.#line.push({ group, start, reject });
    });
  }

  failWaiting(makeError: () => Error): void {
    for (const waiter of this.#line.takeAll()) waiter.reject(makeError());
  }

  #admits(group: string | undefined): boolean {
    return this.#running === 0 || (group !== undefined && group === this.#group);
  }

  #start<T>(group: string | undefined, work: () => Promise<T>): Promise<T> {
    this.#running++;
    this.#group = group;
    const result = new Promise<T>((resolve) => resolve(work()));
    result.then(this.#finish, this.#finish);
    return result;
  }

  readonly #finish = (): void => {
    if (--this.#running > 0) return;
    while (this.#line.size > 0 && this.#admits(this.#line.first!.group)) {
      this.#line.shift()!.start();
    }
  };
}
