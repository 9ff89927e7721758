import { headingOf, ShellError, SqliteError } from "./errors.ts";
import { MAX_MS } from "./limits.ts";
import { CODE } from "./result_codes.ts";
import { shortLivedArray } from "./short_lived.ts";
import { clearTimeout, setTimeout, type Timer } from "./timers.ts";
import type { IntegerMode, QueryOptions } from "./types.ts";

/** A reason to stop. It is boxed because a signal's reason can be any value. */
export interface Stop {
  readonly reason: unknown;
}

/** One transaction of a connection, from its `BEGIN` on. */
export interface TransactionState {
  /** Set once it is over, with the error that ended it, if one did. */
  ended?: Stop;
  /** It has taken the lock to write, on every database. */
  holdsWriteLock?: boolean;
  /** Its copy of every schema is up to date, and so stays until it ends. */
  schemaPinned?: boolean;
}

export function closedWhileWaiting(): ShellError {
  return new ShellError("The call was still waiting when close() timed out", "CLOSED");
}

/**
 * Bun's engine drops the frame of a function that ends in a call, so a public method may have none.
 * Nor does a stack that is taken in a promise's handler have the frames of those who await it.
 */
const DROPS_FRAMES = "sourceURL" in new Error();

const traced = new WeakSet<Error>();

/** Holds a call's stack. It is a class for the reason given at {@linkcode shortLivedArray}. */
class Origin {
  declare stack?: string;
}

/** One call of a public method: where it came from, and whether it should go on. */
export class Call {
  /** The SQL to name in its errors, if it is one statement. */
  sql: string | undefined;
  /** All its SQL, if that is several statements. */
  script: string | undefined;
  readonly integers: IntegerMode | undefined;
  readonly arrays: boolean;
  /** The columns to parse as JSON. */
  readonly json: readonly string[] | undefined;
  readonly signal: AbortSignal | undefined;
  /** How long the whole call may run, in ms. */
  readonly timeout: number | undefined;
  /** When `timeout` is up, by `performance.now()`, once its clock has started. */
  deadline: number | undefined;
  /** The transaction that it must run in, or not at all. */
  transaction: TransactionState | undefined;
  /** It is no longer waiting for its turn. */
  started = false;
  /** Set when it is aborted, timed out, interrupted or left. */
  cancelled: Stop | undefined;
  /** Only its rows are unwanted, so a statement that cannot be stopped may run to its end. */
  mayRunToEnd = false;
  /** Set when one of its statements has failed. */
  failed: Stop | undefined;
  /** False once it is known to only read. */
  mayWrite = true;
  /** Its stack is taken only if it fails: from those who await it. */
  locatesLate = false;
  /** False if its statement is only compiled. */
  runsSql = true;
  /** The caller has asked for its result, so would learn of its failure. */
  seen = false;
  /** How many rows it has given, and how many it has changed. */
  rowCount = 0;
  changes = 0;
  /** With the option `authorize`: runs a function in the async context that the call was made in. */
  inCallersContext: (<A>(fn: (argument: A) => unknown, argument: A) => unknown) | undefined;
  readonly #origin = new Origin();
  readonly #watchers = shortLivedArray<() => void>();
  #timer: Timer | undefined;
  #onAbort: (() => void) | undefined;

  constructor(options?: QueryOptions) {
    this.integers = options?.integers;
    this.arrays = options?.arrays ?? false;
    this.json = options?.json;
    this.signal = options?.signal;
    this.timeout = options?.timeout;
  }

  /** Notes where the public method `entry` was called from, for the stacks of errors. */
  locate(entry: (...args: never[]) => unknown): void {
    Error.captureStackTrace(this.#origin, DROPS_FRAMES ? this.locate : entry);
  }

  /** It is all but sure to succeed, so its stack can wait, where the engine allows that. */
  expectSuccess(): void {
    this.locatesLate = !DROPS_FRAMES;
  }

  /** Starts to follow the signal. {@linkcode finish} must be called after this. */
  begin(): void {
    const signal = this.signal;
    if (!signal) return;
    this.#onAbort = () => this.cancel(signal.reason);
    if (signal.aborted) this.#onAbort();
    else signal.addEventListener("abort", this.#onAbort, { once: true });
  }

  finish(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    if (this.#onAbort) this.signal!.removeEventListener("abort", this.#onAbort);
  }

  /** One of its statements starts to run. The first starts the clock of `timeout`. */
  start(): void {
    this.started = true;
    this.startClock();
  }

  startClock(): void {
    const timeout = this.timeout;
    if (timeout === undefined || timeout > MAX_MS) return;
    this.deadline ??= performance.now() + timeout;
    this.#timer ??= setTimeout(() => this.timeOut(timeout), timeout);
  }

  timeOut(ms: number): void {
    this.interrupt(`interrupted: still running after ${ms} ms`);
  }

  interrupt(message = "interrupted"): void {
    this.cancel(new SqliteError(message, CODE.INTERRUPT, { sql: this.sql }));
  }

  /** For a `close` whose time is up. */
  cancelForClosing(): void {
    if (this.started) this.interrupt("interrupted: still running when close() timed out");
    else this.cancel(closedWhileWaiting());
  }

  cancel(reason: unknown, mayRunToEnd = false): void {
    if (this.cancelled) return;
    this.cancelled = { reason };
    this.mayRunToEnd = mayRunToEnd;
    for (const watcher of this.#watchers.splice(0)) watcher();
  }

  /** Calls `watcher` if the call is cancelled before {@linkcode unwatch}. */
  watch(watcher: () => void): void {
    this.#watchers.push(watcher);
  }

  unwatch(watcher: () => void): void {
    const at = this.#watchers.indexOf(watcher);
    if (at >= 0) this.#watchers.splice(at, 1);
  }

  /** Why no more of its statements may start, if that is so. */
  get refusal(): Stop | undefined {
    const ended = this.transaction?.ended;
    if (this.cancelled || this.failed || !ended) return this.cancelled ?? this.failed;
    const message = "The transaction has been rolled back, so this statement did not run";
    const options = { sql: this.sql, cause: ended.reason };
    return { reason: new SqliteError(message, CODE.ABORT_ROLLBACK, options) };
  }

  /** Gives one of the library's errors the caller's stack. Other errors are the caller's own. */
  trace(error: unknown): unknown {
    const ours = error instanceof SqliteError || error instanceof ShellError;
    return ours && error !== this.signal?.reason ? this.adopt(error) : error;
  }

  /** An error that passes through several calls keeps the stack of the innermost. */
  adopt(error: Error): Error {
    const stack = this.#origin.stack ?? "";
    if (!traced.has(error) && stack.includes("\n")) {
      traced.add(error);
      error.stack = headingOf(error) + stack.slice(stack.indexOf("\n"));
    }
    return error;
  }
}
