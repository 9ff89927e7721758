import { ShellError, SqliteError } from "./errors.ts";
import { MAX_MS } from "./limits.ts";
import { CODE } from "./result_codes.ts";
import { clearTimeout, now, setTimeout, type Timer } from "./timers.ts";

/** A reason to stop. It is boxed because a signal's reason can be any value. */
export interface Stop {
  readonly reason: unknown;
}

/**
 * How far to go to stop a statement that is running.
 *
 * - `closing`: the time that `close` allowed is up, so the shell is about to end in any case.
 * - `must stop`: the caller asked for it. If nothing else stops the statement, its shell is closed.
 * - `rows unwanted`: the same, but a statement that can't be signalled gets some seconds to finish.
 * - `if possible`: the library's own wish, which never costs the shell.
 */
export type Urgency = "closing" | "must stop" | "rows unwanted" | "if possible";

export interface Cancelled extends Stop {
  readonly urgency: Urgency;
}

export interface CancellationOptions {
  readonly signal?: AbortSignal;
  readonly timeout?: number;
}

export function closedWhileWaiting(): ShellError {
  return new ShellError("The call was still waiting when close() timed out", "CLOSED");
}

/** Whether some work should go on: its signal, its time limit, and who must hear if it should not. */
export class Cancellation {
  /** The SQL to name in errors, if the work is one statement. */
  sql: string | undefined;
  readonly signal: AbortSignal | undefined;
  /** How long the whole work may run, in ms. */
  readonly timeout: number | undefined;
  #started = false;
  #deadline: number | undefined;
  #cancelled: Cancelled | undefined;
  readonly #watchers: (() => void)[] = [];
  #timer: Timer | undefined;
  #onAbort: (() => void) | undefined;

  constructor(options?: CancellationOptions) {
    this.signal = options?.signal;
    this.timeout = options?.timeout;
  }

  /** The work is no longer waiting for its turn. */
  get started(): boolean {
    return this.#started;
  }

  /** When `timeout` is up, by {@linkcode now}, once its clock has started. */
  get deadline(): number | undefined {
    return this.#deadline;
  }

  /** Set once the work is aborted, timed out, interrupted or left. */
  get cancelled(): Cancelled | undefined {
    return this.#cancelled;
  }

  /** {@linkcode finish} must be called after this. */
  followSignal(): void {
    const signal = this.signal;
    if (!signal) return;
    this.#onAbort = () => this.cancel(signal.reason);
    if (signal.aborted) this.#onAbort();
    else signal.addEventListener("abort", this.#onAbort, { once: true });
  }

  /** Lets go of the signal and the clock. */
  finish(): void {
    clearTimeout(this.#timer);
    if (this.#onAbort) this.signal!.removeEventListener("abort", this.#onAbort);
  }

  markStarted(): void {
    this.#started = true;
  }

  /** Starts to count `timeout`, unless that has been done. */
  startClock(): void {
    const timeout = this.timeout;
    if (timeout === undefined || timeout > MAX_MS) return;
    this.#deadline ??= now() + timeout;
    this.#timer ??= setTimeout(() => this.timeOut(timeout), timeout);
  }

  timeOut(ms: number): void {
    this.interrupt(`interrupted: still running after ${ms} ms`);
  }

  interrupt(message = "interrupted", urgency?: Urgency): void {
    this.cancel(new SqliteError(message, CODE.INTERRUPT, { sql: this.sql }), urgency);
  }

  /** For a `close` whose time is up. */
  cancelForClosing(): void {
    if (!this.#started) return this.cancel(closedWhileWaiting(), "closing");
    this.interrupt("interrupted: still running when close() timed out", "closing");
  }

  cancel(reason: unknown, urgency: Urgency = "must stop"): void {
    if (this.#cancelled) return;
    this.#cancelled = { reason, urgency };
    for (const watcher of this.#watchers.splice(0)) watcher();
  }

  /** Settles as `work` does. If this is cancelled first, calls `onCancel` and rejects at once. */
  race<T>(work: Promise<T>, onCancel?: () => void): Promise<T> {
    return new Promise((resolve, reject) => {
      const stop = (): void => (onCancel?.(), reject(this.#cancelled!.reason));
      if (this.#cancelled) stop();
      else this.watch(stop);
      work.then(
        (value) => (this.unwatch(stop), resolve(value)),
        (error) => (this.unwatch(stop), reject(error)),
      );
    });
  }

  /** Calls `watcher` if the work is cancelled before {@linkcode unwatch}. */
  watch(watcher: () => void): void {
    this.#watchers.push(watcher);
  }

  unwatch(watcher: () => void): void {
    const at = this.#watchers.indexOf(watcher);
    if (at >= 0) this.#watchers.splice(at, 1);
  }
}
