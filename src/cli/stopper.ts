/** When to signal a statement that has been cancelled, and when to give up on it. */

import { MAX_MS } from "../base/limits.ts";
import { clearTimeout, setTimeout, type Timer } from "../base/timers.ts";

/**
 * SQLite forgets an interrupt that comes between the CLI reading a line and starting to run it, and
 * a second SIGINT would end the process. So a statement that has printed nothing yet gets this long
 * to start, in ms, and more if it is long.
 */
const HEAD_START = 60;
/** The wait is counted in timers of this many ms, so it stretches when the machine is overloaded. */
const TICK = 4;
const CHARACTERS_PER_MS = 50_000;
/** How long a statement may take to stop, or to drain its unwanted rows, in ms. */
const DRAIN_LIMIT = 5000;
/** How long a cancelled statement may take to finish by itself where it cannot be signalled. */
const FINISH_LIMIT = 50;

export interface StopActions {
  signal(): void;
  giveUp(): void;
}

/** Follows the one statement that is running. */
export class Stopper {
  /** A signal does not end a wait for a lock, which may last this long. */
  busyTimeout: number;
  readonly #actions: StopActions;
  #signalFrom = 0;
  #recovering = false;
  #signalTimer: Timer | undefined;
  #giveUpTimer: Timer | undefined;

  constructor(busyTimeout: number, actions: StopActions) {
    this.busyTimeout = busyTimeout;
    this.#actions = actions;
  }

  /** No signal is sent while the CLI is being brought back in step: it would hit the wrong level. */
  set recovering(recovering: boolean) {
    this.#recovering = recovering;
    if (!recovering) this.finished();
  }

  started(length: number): void {
    this.#signalFrom = performance.now() + HEAD_START + length / CHARACTERS_PER_MS;
  }

  /** The statement has printed, so it is past the point where a signal could be lost. */
  underWay(): void {
    this.#signalFrom = 0;
  }

  finished(): void {
    if (this.#giveUpTimer === undefined) return;
    clearTimeout(this.#signalTimer);
    clearTimeout(this.#giveUpTimer);
    this.#giveUpTimer = undefined;
  }

  /** Stops the statement with a signal. */
  interrupt(): void {
    if (this.#giveUpTimer !== undefined) return;
    const wait = Math.max(0, this.#signalFrom - performance.now());
    const tick = (left: number): void => {
      if (left > 0 && this.#signalFrom > 0) this.#signalTimer = setTimeout(tick, TICK, left - TICK);
      else if (!this.#recovering) this.#actions.signal();
    };
    // Even with no wait left, it gets one tick: most statements finish in that, and need no signal.
    this.#signalTimer = setTimeout(tick, TICK, wait - TICK);
    this.#giveUpIn(wait + this.busyTimeout + DRAIN_LIMIT);
  }

  /** Waits for a statement that cannot be signalled. */
  outwait(mayRunToEnd: boolean): void {
    if (this.#giveUpTimer === undefined) this.#giveUpIn(mayRunToEnd ? DRAIN_LIMIT : FINISH_LIMIT);
  }

  /** Waits for a statement that the CLI will stop at `deadline`, if that is near enough. */
  awaitDeadline(deadline: number | undefined): boolean {
    if (deadline === undefined || deadline > performance.now() + FINISH_LIMIT) return false;
    if (this.#giveUpTimer === undefined) this.#giveUpIn(this.busyTimeout + DRAIN_LIMIT);
    return true;
  }

  #giveUpIn(ms: number): void {
    this.#giveUpTimer = setTimeout(() => this.#actions.giveUp(), Math.min(ms, MAX_MS));
  }
}
