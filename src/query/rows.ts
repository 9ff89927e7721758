/** The result of `query`, and the two ways to read it. */

import { Call } from "../base/call.ts";
import { TimeSlice } from "../base/time_slice.ts";
import type { Rows } from "../base/types.ts";
import { RowBuffer } from "./row_buffer.ts";

/** Not an async generator, which costs several promises a row. */
class RowIterator<T> implements AsyncIterableIterator<T> {
  readonly #buffer: RowBuffer<T>;
  readonly #slice = new TimeSlice();
  #rows: T[] = [];
  #at = 0;
  #done = false;
  #refilling: Promise<void> | undefined;

  constructor(buffer: RowBuffer<T>) {
    this.#buffer = buffer;
    buffer.handTo(this);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T>> {
    if (this.#done) return Promise.resolve({ done: true, value: undefined });
    this.#buffer.reads++;
    const at = this.#at;
    const ready = !this.#refilling && at < this.#rows.length && !this.#buffer.interruption;
    if (ready && (at % 256 !== 255 || !this.#slice.due)) {
      return Promise.resolve({ done: false, value: this.#rows[this.#at++] });
    }
    this.#refilling ??= this.#refill().finally(() => this.#refilling = undefined);
    return this.#refilling.then(() => this.next());
  }

  async #refill(): Promise<void> {
    try {
      const stop = this.#buffer.interruption;
      if (stop) throw stop.reason;
      if (this.#at < this.#rows.length) return await this.#slice.rest();
      this.#rows = await this.#buffer.take();
      this.#at = 0;
      this.#done ||= this.#rows.length === 0;
    } catch (error) {
      this.#done = true;
      throw error;
    }
  }

  async return(): Promise<IteratorResult<T>> {
    const open = !this.#done;
    this.#done = true;
    this.#rows = [];
    if (open) await this.#buffer.leave();
    return { done: true, value: undefined };
  }
}

export class QueryRows<T> implements Rows<T> {
  readonly [Symbol.toStringTag] = "Rows";
  #buffer: RowBuffer<T> | undefined;

  constructor(buffer: RowBuffer<T>) {
    this.#buffer = buffer;
    buffer.handTo(this);
  }

  #consume(): RowBuffer<T> {
    const buffer = this.#buffer ?? new RowBuffer<T>(new Call());
    if (!this.#buffer) {
      const error = new TypeError("These rows have been consumed. Run the query again");
      buffer.endWith(Promise.reject(error));
    }
    this.#buffer = undefined;
    return buffer;
  }

  [Symbol.asyncIterator](): AsyncIterator<T> {
    return new RowIterator(this.#consume());
  }

  then<A = T[], B = never>(
    onFulfilled?: ((rows: T[]) => A | PromiseLike<A>) | null,
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    return this.#consume().collect().then(onFulfilled, onRejected);
  }

  catch<B = never>(
    onRejected?: ((reason: unknown) => B | PromiseLike<B>) | null,
  ): Promise<T[] | B> {
    return this.then(undefined, onRejected);
  }

  finally(onFinally?: (() => void) | null): Promise<T[]> {
    return this.then().finally(onFinally);
  }
}
