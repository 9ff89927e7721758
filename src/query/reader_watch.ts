/** Notices when the reader of a stream is not coming back. */

import { clearInterval, setInterval, type Timer, unref } from "../base/timers.ts";

/** How many times within `stallTimeout` the reader's progress is looked at. */
const CHECKS = 4;

export interface WatchedStream {
  /** A number that moves whenever the reader does. Undefined while nothing waits for the reader. */
  progress(): number | undefined;
  /** Nothing refers to the reader any more. */
  gone(): void;
  stalled(): void;
}

const unreachable = new FinalizationRegistry<WatchedStream>((stream) => stream.gone());

export class ReaderWatch {
  readonly #stream: WatchedStream;
  #reader: WeakRef<object> | undefined;
  #timer: Timer | undefined;

  constructor(stallTimeout: number | undefined, stream: WatchedStream) {
    this.#stream = stream;
    if (stallTimeout === undefined) return;
    let progress: number | undefined;
    let still = 0;
    this.#timer = setInterval(() => {
      const before = progress;
      progress = stream.progress();
      still = progress !== undefined && progress === before ? still + 1 : 0;
      if (still === CHECKS) stream.stalled();
    }, stallTimeout / CHECKS);
    unref(this.#timer);
  }

  get reader(): object | undefined {
    return this.#reader?.deref();
  }

  /** Watches `reader`, in place of any earlier one. */
  handTo(reader: object): void {
    unreachable.unregister(this);
    unreachable.register(reader, this.#stream, this);
    this.#reader = new WeakRef(reader);
  }

  stop(): void {
    unreachable.unregister(this);
    clearInterval(this.#timer);
  }
}
