/** A lock that is granted in order of arrival, and that calls of one group may hold together. */

import { SqliteError } from "../../shell.ts";
import { Fifo } from "../../src/base/fifo.ts";
import { clearTimeout, setTimeout, type Timer } from "../../src/base/timers.ts";

/** How often the waiters look at the holder, in ms. */
const TICK = 50;
/** How long a holder may be idle before it is asked to step aside, in ms. */
const GRACE = 1000;
const SQLITE_BUSY = 5;

/** An open transaction, which keeps the turn between its calls. */
export interface Holder {
  /** Whether no call of its own is running, so that it may be waiting for one of the waiters. */
  isIdle(): boolean;
  /** Gives the turn up if that is harmless, and says whether it did. */
  stepAside(): boolean;
}

/**
 * How long to wait behind an idle holder, in ms. An `optional` waiter can do without the turn. It gives
 * up after a short time, unless that is the first holder to step aside for the line.
 */
export type Patience = number | "optional";

interface Waiter {
  readonly group: unknown;
  readonly patience: Patience;
  /** The holder that it saw last, and for how many ms it has seen that one idle. */
  behind?: Holder;
  stalled: number;
  /** A holder has stepped aside while it waited, and still its turn has not come. */
  disappointed?: boolean;
  start(): void;
  reject(error: unknown): void;
}

export class Turns {
  readonly #line = new Fifo<Waiter>();
  #running = 0;
  #group: unknown;
  #holder: Holder | undefined;
  #timer: Timer | undefined;

  /** Whether a {@linkcode Holder} has the turn. */
  get held(): boolean {
    return this.#holder !== undefined;
  }

  /**
   * Has the turn while `work` runs: together with its `group`, or alone if that is undefined. Rejects
   * with `SQLITE_BUSY` after one {@linkcode Holder} has been idle for `patience` ms. A line that moves
   * is waited for however long it is.
   */
  run<T>(group: unknown, patience: Patience, work: () => Promise<T>): Promise<T> {
    if (this.#line.size === 0 && this.#admits(group)) return this.#start(group, work);
    return new Promise((resolve, reject) => {
      const start = (): void => void this.#start(group, work).then(resolve, reject);
      this.#line.push({ group, patience, stalled: 0, start, reject });
      this.#watch();
    });
  }

  /** Takes the turn alone, and gives the function that ends it. */
  hold(holder: Holder, patience: Patience): Promise<() => void> {
    return new Promise((resolve, reject) => {
      const work = (): Promise<void> =>
        new Promise((end) => {
          this.#holder = holder;
          this.#watch();
          resolve(end);
        });
      this.run(undefined, patience, work).catch(reject);
    });
  }

  #admits(group: unknown): boolean {
    return this.#running === 0 || (group !== undefined && group === this.#group);
  }

  #start<T>(group: unknown, work: () => Promise<T>): Promise<T> {
    this.#running++;
    this.#group = group;
    let result: Promise<T>;
    try {
      result = work();
    } catch (error) {
      result = Promise.reject(error);
    }
    result.then(this.#finish, this.#finish);
    return result;
  }

  readonly #finish = (): void => {
    if (--this.#running > 0) return;
    clearTimeout(this.#timer);
    this.#holder = this.#timer = undefined;
    while (this.#line.size > 0 && this.#admits(this.#line.first!.group)) {
      this.#line.shift()!.start();
    }
  };

  #watch(): void {
    if (this.#holder && this.#line.size > 0) this.#timer ??= setTimeout(() => this.#tick(), TICK);
  }

  #tick(): void {
    this.#timer = undefined;
    const holder = this.#holder!;
    let steppedAside = false;
    for (const waiter of holder.isIdle() ? this.#line.takeAll() : []) {
      waiter.stalled = (waiter.behind === holder ? waiter.stalled : 0) + TICK;
      waiter.behind = holder;
      const optional = waiter.patience === "optional";
      const patience = optional ? GRACE : waiter.patience;
      if (waiter.stalled >= Math.min(patience, GRACE)) steppedAside ||= holder.stepAside();
      const hopeful = steppedAside && !(optional && waiter.disappointed);
      waiter.disappointed ||= steppedAside;
      if (hopeful || waiter.stalled < patience) this.#line.push(waiter);
      else waiter.reject(new SqliteError("database is locked", SQLITE_BUSY));
    }
    this.#watch();
  }
}
