/** When to signal a statement that has been cancelled, and when to give up on it. */

import type { Urgency } from "../base/cancellation.ts";
import { MAX_MS } from "../base/limits.ts";
import { Ticker } from "../base/ticker.ts";
import { clearTimeout, now, setTimeout, type Timer } from "../base/timers.ts";

/**
 * SQLite forgets an interrupt that comes between the CLI reading a line and starting to run it, and
 * a second SIGINT would end the process. So a statement that has printed nothing yet gets this long
 * to start, in ms, and more if it is long.
 */
const HEAD_START = 60;
/** The wait is made of ticks of this many ms, so it stretches when the machine is overloaded. */
const STEP = 4;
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
  #headStart: Ticker | undefined;
  #giveUpTimer: Timer | undefined;

  constructor(busyTimeout: number, actions: StopActions) {
    this.busyTimeout = busyTimeout;
    this.#actions = actions;
  }

  started(length: number): void {
    this.#signalFrom = now() + HEAD_START + length / CHARACTERS_PER_MS;
  }

  /** The statement has printed, so it is past the point where a signal could be lost. */
  underWay(): void {
    this.#signalFrom = 0;
  }

  finished(): void {
    this.#headStart?.stop();
    clearTimeout(this.#giveUpTimer);
    this.#headStart = this.#giveUpTimer = undefined;
  }

  /** Stops the statement with a signal. */
  interrupt(urgency: Urgency): void {
    if (this.#headStart) return;
    const wait = Math.max(0, this.#signalFrom - now());
    // Even with no wait left there is one step: most statements finish in that, and need no signal.
    this.#headStart = new Ticker(STEP, (count) => {
      if (count * STEP < wait && this.#signalFrom > 0) return;
      this.#headStart!.stop();
      this.#actions.signal();
    });
    this.#giveUpIn(wait + this.busyTimeout + DRAIN_LIMIT, urgency);
  }

  /** Waits for a statement that has been told to stop. */
  expectEnd(urgency: Urgency): void {
    this.#giveUpIn(DRAIN_LIMIT, urgency);
  }

  /** Waits for a statement that cannot be signalled, and that the CLI may stop at `deadline`. */
  outwait(urgency: Urgency, deadline = Infinity): void {
    if (deadline <= now() + FINISH_LIMIT) this.#giveUpIn(this.busyTimeout + DRAIN_LIMIT, urgency);
    else this.#giveUpIn(urgency === "rows unwanted" ? DRAIN_LIMIT : FINISH_LIMIT, urgency);
  }

  #giveUpIn(ms: number, urgency: Urgency): void {
    if (urgency === "if possible") return;
    this.#giveUpTimer ??= setTimeout(() => this.#actions.giveUp(), Math.min(ms, MAX_MS));
  }
}
