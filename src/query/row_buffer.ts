/** The rows of a `query`, between the CLI that prints them and their reader. */

import type { Call } from "../base/call.ts";
import type { Stop } from "../base/cancellation.ts";
import { ShellError, SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import type { Receiver } from "../cli/mod.ts";
import { checkJsonColumns, parseJsonColumns } from "./json_columns.ts";
import { ReaderWatch } from "./reader_watch.ts";
import type { UnseenFailures } from "./unseen_failures.ts";

/** The child waits when the reader is this far behind, in bytes. */
const HIGH_WATER = 256 * 1024;
/** Roughly what a row takes in memory beyond its printed length. */
const ROW_OVERHEAD = 64;

/** The reason that a read is cancelled with when no more of its rows are wanted. */
export const READER_LEFT: unique symbol = Symbol("left early");

export class RowBuffer<T> implements Receiver {
  arrays = false;
  bigints = false;
  maxBuffer = Infinity;
  stallTimeout: number | undefined;
  onDrain: (() => void) | undefined;
  /** Awaited before the reader gets rows of a call that has not succeeded yet. */
  beforeRows: (() => Promise<void> | undefined) | undefined;
  /** How many times the reader has asked for a row. */
  reads = 0;
  /** Stopping the statement undoes nothing. */
  stoppable = false;
  readonly #call: Call;
  /** Resolves when the statement is over, whether it failed or not. */
  #finished: Promise<void> | undefined;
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
  /** What the caller reads through. Held only until that would keep the shell, or hide a failure. */
  #reader: object | undefined;
  #watch: ReaderWatch | undefined;
  #unseenFailures: UnseenFailures | undefined;
  #failure: Stop | undefined;

  constructor(call: Call) {
    this.#call = call;
  }

  /** From now on the rows are read through `reader`. */
  handTo(reader: object): void {
    if (this.#watch) this.#watch.handTo(reader);
    else if (!this.#ended) this.#reader = reader;
    this.#unseenFailures?.add(this.#failure!, reader);
  }

  /** The caller is about to learn how the statement ended. */
  #see(): void {
    this.#call.report.seen = true;
    this.#unseenFailures?.remove(this.#failure!);
  }

  get streaming(): boolean {
    return this.#mode !== "collecting";
  }

  get full(): boolean {
    // A write does not wait for a reader who may never come: it has yet to commit.
    const limit = this.stoppable || this.#read ? HIGH_WATER : Infinity;
    return this.#mode === "streaming" && this.#size > Math.min(limit, this.maxBuffer);
  }

  /** What the reader must be told at once, before any rows that it has not taken yet. */
  get interruption(): Stop | undefined {
    if (this.#mode === "dropping") return this.#error;
    const signal = this.#call.signal;
    return this.stoppable && signal?.aborted ? { reason: signal.reason } : undefined;
  }

  push(row: unknown, size: number, names: readonly string[]): void {
    if (this.#mode === "dropping" || this.#error) return;
    const call = this.#call;
    if (call.json && !this.#parseJson(row, call.json, names)) return;
    call.report.rows++;
    this.#rows.push(row as T);
    this.#size += size + ROW_OVERHEAD;
    if (this.#wake) this.#notify();
    if (!this.#watch && this.full) this.#watchReader();
  }

  /** For rows that are being collected: all of them, ready for the caller. */
  pushAll(rows: unknown[]): void {
    this.#rows = rows as T[];
  }

  /** If it fails, the stream ends with that error, after the rows before this one. */
  #parseJson(row: unknown, wanted: readonly string[], names: readonly string[]): boolean {
    try {
      if (this.#call.report.rows === 0) checkJsonColumns(wanted, names);
      parseJsonColumns(row, wanted, names);
      return true;
    } catch (error) {
      this.#error = { reason: this.#call.adopt(error as Error) };
      if (this.stoppable) this.#call.cancel(READER_LEFT, "rows unwanted");
      return false;
    }
  }

  /** The child is about to wait for the reader, who may be gone. */
  #watchReader(): void {
    this.#watch = new ReaderWatch(this.stallTimeout, {
      progress: () => this.full ? this.reads : undefined,
      gone: () => this.abandon(new ShellError("The stream can no longer be read", "CLOSED")),
      stalled: () => {
        const message = `interrupted: the stream waited ${this.stallTimeout} ms for its reader`;
        const error = new SqliteError(message, CODE.INTERRUPT, { sql: this.#call.sql });
        this.abandon(this.#call.trace(error));
      },
    });
    if (this.#reader) this.#watch.handTo(this.#reader);
    this.#reader = undefined;
  }

  overrun(): void {
    if (this.#size <= this.maxBuffer || this.#hungry) return;
    const message =
      `A stream fell more than maxBuffer (${this.maxBuffer} bytes) behind while other ` +
      "calls waited for its shell. Give it a shell of its own from a pool, or raise maxBuffer" +
      (this.stoppable ? "" : ". The statement itself runs to its end");
    this.abandon(this.#call.trace(new ShellError(message, "BUFFER_FULL")));
  }

  restart(): boolean {
    const { report } = this.#call;
    if (report.rows > this.#rows.length && this.#mode === "streaming") return false;
    report.rows = 0;
    this.#clear();
    return true;
  }

  #clear(): void {
    this.#rows = [];
    this.#size = 0;
  }

  /** Ends when `result` settles. A failure goes to `unseenFailures` until someone looks at it. */
  endWith(result: Promise<unknown>, unseenFailures?: UnseenFailures): void {
    this.#finished = result.then(
      () => this.#end(),
      (reason) => this.#end({ reason }, unseenFailures),
    );
  }

  /** The statement is over. The rows before an error can still be read, unless it was cancelled. */
  #end(error?: Stop, unseenFailures?: UnseenFailures): void {
    const reader = this.#reader ?? this.#watch?.reader;
    this.#ended = true;
    this.#reader = undefined;
    this.#watch?.stop();
    if (error && unseenFailures && !this.#call.report.seen) {
      unseenFailures.add(this.#failure = error, reader);
      this.#unseenFailures = unseenFailures;
    }
    if (error && error.reason !== READER_LEFT) {
      this.#error ??= error;
      if (this.#call.cancelled) this.#drop();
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
    this.#clear();
    if (this.stoppable) this.#call.cancel(READER_LEFT, "rows unwanted");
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
    this.#see();
    this.#watch?.stop();
    this.onDrain?.();
    await this.#finished;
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
    if (rows.length === 0 && this.#error) {
      this.#see();
      throw this.#error.reason;
    }
    this.#clear();
    if (!this.#ended) this.onDrain?.();
    const succeeded = this.#ended && !this.#error;
    if (this.beforeRows && rows.length > 0 && !succeeded) await this.beforeRows();
    return rows;
  }

  /** The reader leaves. A write is still seen through, and rejects if it fails. */
  async leave(): Promise<void> {
    this.#see();
    this.#drop();
    await this.#finished;
    if (this.#error && !this.stoppable) throw this.#error.reason;
  }
}
