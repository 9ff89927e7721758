import { clearInterval, setInterval, type Timer, unref } from "./timers.ts";

/**
 * Measures how long someone else takes in ticks of a timer, and not by the clock. Input is read
 * between two ticks, so a stall of the event loop is not blamed on a child or on a stream's reader.
 */
export class Ticker {
  readonly #timer: Timer;
  #count = 0;

  /** Calls `onTick` with the new count every `interval` ms, until {@linkcode stop}. */
  constructor(interval: number, onTick: (count: number) => void) {
    this.#timer = setInterval(() => onTick(++this.#count), interval);
  }

  /** The ticks since the start, or since the last {@linkcode reset}. */
  get count(): number {
    return this.#count;
  }

  reset(): void {
    this.#count = 0;
  }

  stop(): void {
    clearInterval(this.#timer);
  }

  /** Lets the program end although this still ticks. */
  unref(): this {
    unref(this.#timer);
    return this;
  }
}
