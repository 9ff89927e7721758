import { nextTurn, now } from "./timers.ts";

/** How long a loop may keep the event loop to itself, in ms. */
const SLICE = 4;

/**
 * Lets a long loop share the event loop. Awaiting is not enough for that: a promise that is already
 * settled, or a read from a pipe that already holds data, resumes before any timer or socket.
 */
export class TimeSlice {
  #since = now();

  /** Whether the loop has used up its slice. */
  get due(): boolean {
    return now() - this.#since > SLICE;
  }

  /** Gives timers and I/O a turn, and starts a new slice. */
  async rest(): Promise<void> {
    await nextTurn();
    this.#since = now();
  }
}
