/** Notices when the reader of a stream is not coming back. */

import { Ticker } from "../base/ticker.ts";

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
  readonly #ticker: Ticker | undefined;

  constructor(stallTimeout: number | undefined, stream: WatchedStream) {
    this.#stream = stream;
    if (stallTimeout === undefined) return;
    let progress: number | undefined;
    this.#ticker = new Ticker(stallTimeout / CHECKS, (count) => {
      const before = progress;
      progress = stream.progress();
      if (progress === undefined || progress !== before) this.#ticker!.reset();
      else if (count === CHECKS) stream.stalled();
    }).unref();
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
    this.#ticker?.stop();
  }
}
