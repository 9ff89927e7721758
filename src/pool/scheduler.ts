/** Hands out a pool's two scarce things in order of arrival: its shells, and the turn to write. */

import type { Call } from "../base/call.ts";
import { ShellError } from "../base/errors.ts";
import { MAX_MS } from "../base/limits.ts";

export interface Limits {
  readonly max: number;
  readonly maxWaiting: number;
  readonly acquireTimeout: number;
}

/** A lease has its shell, and needs only the turn. */
export type Need = "shell" | "turn" | "both";

interface Waiter {
  readonly arrival: number;
  readonly since: number;
  /** It needed both, and has been given a shell to wait with. */
  reserved: boolean;
  /** It needs both, and a later lease wrote first because no shell was free. */
  passedOver: boolean;
  grant(): void;
}

function first(waiters: Set<Waiter>): Waiter | undefined {
  for (const waiter of waiters) return waiter;
}

function before(a: Waiter, b: Waiter | undefined): boolean {
  return b === undefined || a.arrival < b.arrival;
}

/**
 * A writer gets its shell and its turn in one step. If it held a shell while it waited, writers could
 * starve readers; if it held the turn, it would deadlock with leases that hold every shell.
 */
export class Scheduler {
  /** Called when someone begins to wait, or to write. */
  onChange: () => void = () => {};
  readonly #limits: Limits;
  readonly #waiters: Record<Need, Set<Waiter>> = {
    shell: new Set(),
    turn: new Set(),
    both: new Set(),
  };
  #taken = 0;
  #writing = false;
  #arrivals = 0;

  constructor(limits: Limits) {
    this.#limits = limits;
  }

  get waiting(): number {
    return this.#waiters.shell.size + this.waitingWriters;
  }

  get waitingWriters(): number {
    return this.#waiters.turn.size + this.#waiters.both.size;
  }

  get writing(): boolean {
    return this.#writing;
  }

  /** How many shells are held. */
  get taken(): number {
    return this.#taken;
  }

  get full(): boolean {
    return this.#taken === this.#limits.max;
  }

  /** How long someone has gone without a shell because none is free, in ms. -1 if nobody has. */
  get starvedFor(): number {
    const { shell, both } = this.#waiters;
    const waiter = first(shell) ?? (this.#writing ? undefined : first(both));
    return waiter && this.full ? performance.now() - waiter.since : -1;
  }

  /** Takes what is needed. Gives a promise only if that means waiting. */
  take(need: Need, call: Call): Promise<void> | undefined {
    // Nobody who waits could use what is free, or they would have it.
    const shellReady = need === "turn" || !this.full;
    if (!shellReady || (need !== "shell" && this.#writing)) return this.#wait(need, call);
    if (need !== "turn") this.#taken++;
    if (need !== "shell") this.#beginWrite();
    const skipped = need === "turn" && first(this.#waiters.both);
    if (skipped) skipped.passedOver = true;
  }

  give(need: Need): void {
    if (need !== "turn") this.#taken--;
    if (need !== "shell") this.#writing = false;
    while (this.waiting > 0 && this.#serveOne());
  }

  #beginWrite(): void {
    this.#writing = true;
    this.onChange();
  }

  #wait(need: Need, call: Call): Promise<void> {
    const { max, maxWaiting, acquireTimeout } = this.#limits;
    if (need !== "turn" && this.waiting >= maxWaiting) {
      const message = `The pool is overloaded: ${this.waiting} calls are waiting (maxWaiting)`;
      return Promise.reject(new ShellError(message, "POOL_FULL"));
    }
    return new Promise((resolve, reject) => {
      const leave = (): void => {
        clearTimeout(timer);
        call.unwatch(onCancel);
        for (const waiters of Object.values(this.#waiters)) waiters.delete(waiter);
      };
      const fail = (reason: unknown): void => {
        leave();
        if (waiter.reserved) this.give("shell");
        reject(reason);
      };
      const onCancel = (): void => fail(call.cancelled!.reason);
      const timer = setTimeout(() => {
        const what = need !== "shell" && this.#writing
          ? "the turn to write. Is a transaction being held open?"
          : `one of ${max} shells. Is a lease not being released?`;
        fail(new ShellError(`Waited ${acquireTimeout} ms for ${what}`, "POOL_TIMEOUT"));
      }, Math.min(acquireTimeout, MAX_MS));
      const waiter: Waiter = {
        arrival: this.#arrivals++,
        since: performance.now(),
        reserved: false,
        passedOver: false,
        grant: () => (leave(), resolve()),
      };
      call.watch(onCancel);
      this.#waiters[need].add(waiter);
      this.onChange();
    });
  }

  /** Serves the earliest waiter that can be served, and says whether there was one. */
  #serveOne(): boolean {
    const { shell, turn, both } = this.#waiters;
    const [reader, holder, writer] = [first(shell), first(turn), first(both)];
    if (holder && !this.#writing && (this.full || before(holder, writer))) {
      if (writer && before(writer, holder)) writer.passedOver = true;
      this.#beginWrite();
      holder.grant();
      return true;
    }
    if (this.full) return false;
    if (writer && before(writer, reader) && (!this.#writing || writer.passedOver)) {
      this.#taken++;
      if (this.#writing) {
        // The one exception: otherwise shells and the turn might never be free at the same moment.
        writer.reserved = true;
        both.delete(writer);
        this.#waiters.turn = new Set([writer, ...turn]);
      } else {
        this.#beginWrite();
        writer.grant();
      }
      return true;
    }
    if (!reader) return false;
    this.#taken++;
    reader.grant();
    return true;
  }
}
