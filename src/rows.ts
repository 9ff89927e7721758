/** The result of `query`: a buffer that the CLI fills, and the two ways to read it. */

import type { Call, Stop } from "./call.ts";
import type { Receiver } from "./cli/request.ts";
import { ShellError } from "./errors.ts";
import { Pace } from "./pace.ts";
import type { Rows } from "./types.ts";

/** The child waits when the reader is this far behind, in bytes. */
const HIGH_WATER = 256 * 1024;
/** Roughly what a row takes in memory beyond its printed length. */
const ROW_OVERHEAD = 64;

/** The reason that a read is cancelled with when no more of its rows are wanted. */
export const LEFT: unique symbol = Symbol("left early");

export class RowBuffer<T> implements Receiver {
  arrays = false;
  bigints = false;
  maxBuffer = Infinity;
  onDrain: (() => void) | undefined;
  /** Set by whoever runs the statement. It never rejects. */
  finished: Promise<void> = Promise.resolve();
  #call: Call | undefined;
  /** Stopping the statement undoes nothing. */
  #stoppable = false;
  #mode: "streaming" | "collecting" | "dropping" = "streaming";
  #rows: T[] = [];
  #size = 0;
  #ended = false;
  /** A reader has begun. */
  #read = false;
  #error: Stop | undefined;
  #wake: (() => void) | undefined;
  /** The reader is waiting for rows, or has only just been woken. */
  #hungry = false;

  attach(call: Call, stoppable: boolean): void {
    this.#call = call;
    this.#stoppable = stoppable;
  }

  get streaming(): boolean {
    return this.#mode !== "collecting";
  }

  get full(): boolean {
    // A write does not wait for a reader who may never come: it has yet to commit.
    const limit = this.#stoppable || this.#read ? HIGH_WATER : Infinity;
    return this.#mode === "streaming" && this.#size > Math.min(limit, this.maxBuffer);
  }

  /** What the reader must be told at once, before any rows that it has not taken yet. */
  get interruption(): Stop | undefined {
    if (this.#mode === "dropping") return this.#error;
    const signal = this.#call?.signal;
    return this.#stoppable && signal?.aborted ? { reason: signal.reason } : undefined;
  }

  push(row: unknown, size: number): void {
    if (this.#mode === "dropping") return;
    this.#rows.push(row as T);
    this.#size += size + ROW_OVERHEAD;
    if (this.#wake) this.#notify();
  }

  overrun(): void {
    if (this.#size <= this.maxBuffer || this.#hungry) return;
    const message =
      `A stream fell more than maxBuffer (${this.maxBuffer} bytes) behind while other ` +
      "calls waited for its shell. Give it a shell of its own from a pool, or raise maxBuffer" +
      (this.#stoppable ? "" : ". The statement itself runs to its end");
    this.abandon(this.#call!.trace(new ShellError(message, "BUFFER_FULL")));
  }

  clear(): void {
    this.#rows = [];
    this.#size = 0;
  }

  /** The statement is over. The rows before an error can still be read, unless it was cancelled. */
  end(error?: Stop): void {
    this.#ended = true;
    if (error && error.reason !== LEFT) {
      this.#error ??= error;
      if (this.#call?.cancelled) this.#drop();
    }
    this.#notify();
  }

  /** Fails a stream that is not being collected. */
  abandon(reason: unknown): void {
    if (this.#mode !== "streaming" || this.#ended) return;
    this.#error = { reason };
    this.#drop();
  }

  #drop(): void {
    this.#mode = "dropping";
    this.clear();
    if (this.#stoppable) this.#call?.cancel(LEFT, true);
    this.onDrain?.();
    this.#notify();
  }

  #notify(): void {
    this.#wake?.();
    this.#wake = undefined;
  }

  /** Gives every row, at the end. */
  async collect(): Promise<T[]> {
    if (this.#mode === "streaming") this.#mode = "collecting";
    this.onDrain?.();
    await this.finished;
    if (this.#error) throw this.#error.reason;
    return this.#rows;
  }

  /** Gives the rows that have come since the last time, and none at the end. */
  async take(): Promise<T[]> {
    this.#read = true;
    if (this.#rows.length === 0 && !this.#ended && this.#mode === "streaming") {
      this.#hungry = true;
      await new Promise<void>((resolve) => this.#wake = resolve);
      this.#hungry = false;
    }
    const rows = this.#rows;
    if (rows.length === 0 && this.#error) throw this.#error.reason;
    this.clear();
    if (!this.#ended) this.onDrain?.();
    return rows;
  }

  /** The reader leaves. A write is still seen through, and rejects if it fails. */
  async leave(): Promise<void> {
    this.#drop();
    await this.finished;
    if (this.#error && !this.#stoppable) throw this.#error.reason;
  }
}

/** Not an async generator, which costs several promises a row. */
class RowIterator<T> implements AsyncIterableIterator<T> {
  readonly #buffer: RowBuffer<T>;
  readonly #pace = new Pace();
  #rows: T[] = [];
  #at = 0;
  #done = false;
  #refilling: Promise<void> | undefined;

  constructor(buffer: RowBuffer<T>) {
    this.#buffer = buffer;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T>> {
    if (this.#done) return Promise.resolve({ done: true, value: undefined });
    const at = this.#at;
    const ready = !this.#refilling && at < this.#rows.length && !this.#buffer.interruption;
    if (ready && (at % 256 !== 255 || !this.#pace.due)) {
      return Promise.resolve({ done: false, value: this.#rows[this.#at++] });
    }
    this.#refilling ??= this.#refill().finally(() => this.#refilling = undefined);
    return this.#refilling.then(() => this.next());
  }

  async #refill(): Promise<void> {
    try {
      const stop = this.#buffer.interruption;
      if (stop) throw stop.reason;
      if (this.#at < this.#rows.length) return await this.#pace.rest();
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
  }

  #consume(): RowBuffer<T> {
    const buffer = this.#buffer ?? new RowBuffer<T>();
    if (!this.#buffer) {
      buffer.end({ reason: new TypeError("These rows have been consumed. Run the query again") });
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
