/** Hands out a pool's two scarce things in order of arrival: its shells, and the turn to write. */

import type { Call } from "../base/call.ts";
import { ShellError } from "../base/errors.ts";
import { MAX_MS } from "../base/limits.ts";
import { clearTimeout, now, setTimeout, type Timer, unref } from "../base/timers.ts";
import type { Limits } from "./options.ts";
import { type KnownWork, type Need, Ticket } from "./ticket.ts";
import { WaitingLine } from "./waiting_line.ts";

export interface SchedulerListener {
  /** A ticket with `work` has been given what it needs. */
  serve(ticket: Ticket<KnownWork>): void;
  /** Someone has begun to wait, or to write. */
  change(): void;
  turnEnded(): void;
  /** The error for a caller who would wait for itself. */
  deadlockOf(need: Need): Error | undefined;
}

/** How long a pool that could not start a shell waits before it tries again, in ms. */
const GROW_AFTER = 1000;

function before(a: Ticket, b: Ticket | undefined): boolean {
  return b === undefined || a.arrival < b.arrival;
}

/**
 * A writer gets its shell and its turn in one step. If it held a shell while it waited, writers could
 * starve readers; if it held the turn, it would deadlock with leases that hold every shell.
 */
export class Scheduler {
  readonly #limits: Limits;
  readonly #listener: SchedulerListener;
  readonly #lines: Record<Need, WaitingLine>;
  /** How many shells may be held: `max`, or for a while as many as could be started. */
  #room: number;
  #growTimer: Timer | undefined;
  readonly #waitingSince = new WeakMap<Call, number>();
  #taken = 0;
  #writing = false;
  #turnsEnded = 0;
  #arrivals = 0;
  /** One timer serves all who wait, since all may wait equally long. */
  #timer: Timer | undefined;

  constructor(limits: Limits, listener: SchedulerListener) {
    this.#limits = limits;
    this.#room = limits.max;
    this.#listener = listener;
    const line = (): WaitingLine =>
      new WaitingLine(({ reserved }) => reserved ? this.give("shell") : this.#updateTimer());
    this.#lines = { shell: line(), turn: line(), both: line() };
  }

  get waiting(): number {
    return this.#lines.shell.size + this.waitingWriters;
  }

  get waitingWriters(): number {
    return this.#lines.turn.size + this.#lines.both.size;
  }

  /** Those who wait for the turn, in order of arrival. */
  get writers(): Ticket[] {
    const { turn, both } = this.#lines;
    return [...turn.tickets, ...both.tickets].sort((a, b) => a.arrival - b.arrival);
  }

  get writing(): boolean {
    return this.#writing;
  }

  /** How many times the turn to write has been given back. */
  get turnsEnded(): number {
    return this.#turnsEnded;
  }

  /** How many shells are held. */
  get taken(): number {
    return this.#taken;
  }

  get full(): boolean {
    return this.#taken >= this.#room;
  }

  /** How long someone has gone without a shell because none is free, in ms. -1 if nobody has. */
  get starvedFor(): number {
    const { shell, both } = this.#lines;
    const ticket = shell.first ?? (this.#writing ? undefined : both.first);
    return ticket && this.full ? now() - ticket.since : -1;
  }

  /** Takes what is needed. Gives a promise only if that means waiting. */
  take(need: Need, call: Call): Promise<unknown> | undefined {
    return this.takeIfFree(need) ? undefined : this.wait(new Ticket(need, call, undefined));
  }

  takeIfFree(need: Need): boolean {
    // Nobody who waits could use what is free, or they would have it.
    if ((need !== "turn" && this.full) || (need !== "shell" && this.#writing)) return false;
    if (need !== "turn") this.#taken++;
    if (need !== "shell") this.#beginWrite();
    const skipped = need === "turn" && this.#lines.both.first;
    if (skipped) skipped.passedOver = true;
    return true;
  }

  /** Gives the ticket's promise. */
  wait(ticket: Ticket): Promise<unknown> {
    const deadlock = this.#listener.deadlockOf(ticket.need);
    if (deadlock) {
      ticket.reject(deadlock);
    } else if (ticket.need !== "turn" && this.waiting >= this.#limits.maxWaiting) {
      const message = `The pool is overloaded: ${this.waiting} calls are waiting (maxWaiting)`;
      ticket.reject(new ShellError(message, "POOL_FULL"));
    } else {
      ticket.arrival = this.#arrivals++;
      ticket.since = now();
      this.#lines[ticket.need].push(ticket);
      this.#updateTimer();
      this.#listener.change();
    }
    return ticket.promise;
  }

  give(need: Need): void {
    if (need !== "turn") this.#taken--;
    if (need !== "shell") {
      this.#writing = false;
      this.#turnsEnded++;
      this.#listener.turnEnded();
    }
    this.#serveAll();
  }

  /**
   * Takes out those who wait right behind `leader` for the same thing, for as long as `mayJoin` says
   * so. Writers never pass each other, and with one shell nobody passes anybody.
   */
  takeAlong(leader: Ticket, mayJoin: (ticket: Ticket, count: number) => boolean): Ticket[] {
    const { shell, turn, both } = this.#lines;
    const reads = leader.need === "shell";
    const line = reads ? shell : both;
    const rival = this.#limits.max === 1 ? (reads ? both : shell).first : undefined;
    const lease = reads ? undefined : turn.first;
    const tickets = [leader];
    for (let next = line.first; next; next = line.first) {
      if (!before(next, rival) || !before(next, lease) || !mayJoin(next, tickets.length)) break;
      tickets.push(line.shift());
    }
    this.#updateTimer();
    return tickets;
  }

  /** Has tickets that were taken along wait again, in their old places. */
  putBack(tickets: readonly Ticket[]): void {
    if (tickets.length === 0) return;
    this.#lines[tickets[0].need].putBack(tickets);
    // These tickets have waited longer than those that the timer was set for.
    this.#stopTimer();
    this.#serveAll();
    this.#listener.change();
  }

  /**
   * For a caller who has what `ticket` needs, but for whom no shell could be started. It gives that
   * back, and is the first to wait for one of the `shells` that there are.
   */
  makeDoWith(shells: number, ticket: Ticket): Promise<unknown> {
    this.#room = Math.min(shells, this.#limits.max);
    clearTimeout(this.#growTimer);
    this.#growTimer = setTimeout(() => {
      this.#room = this.#limits.max;
      this.#serveAll();
    }, GROW_AFTER);
    unref(this.#growTimer);
    ticket.arrival = -1;
    // The tries to grow must not put off the end of the wait.
    ticket.since = this.#waitingSince.get(ticket.call) ?? now();
    this.#waitingSince.set(ticket.call, ticket.since);
    this.#lines[ticket.need].putBack([ticket]);
    this.#stopTimer();
    this.give(ticket.need);
    this.#listener.change();
    return ticket.promise;
  }

  /** For a pool that has closed. */
  stopGrowing(): void {
    clearTimeout(this.#growTimer);
  }

  fail(ticket: Ticket, reason: unknown): void {
    if (ticket.place instanceof WaitingLine) ticket.place.fail(ticket, reason);
  }

  /** Rejects all who wait. */
  failAll(makeError: (ticket: Ticket) => unknown): void {
    this.#failWhile(() => true, makeError);
  }

  #failWhile(due: (ticket: Ticket) => boolean, makeError: (ticket: Ticket) => unknown): void {
    const { shell, turn, both } = this.#lines;
    // Last those who may have a shell to give back.
    for (const line of [shell, both, turn]) {
      while (line.first && due(line.first)) line.fail(line.first, makeError(line.first));
    }
  }

  #beginWrite(): void {
    this.#writing = true;
    this.#listener.change();
  }

  #stopTimer(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  #updateTimer(): void {
    if (this.waiting === 0) return this.#stopTimer();
    if (this.#timer !== undefined) return;
    const { shell, turn, both } = this.#lines;
    const since = Math.min(
      shell.first?.since ?? Infinity,
      turn.first?.since ?? Infinity,
      both.first?.since ?? Infinity,
    );
    const left = since + this.#limits.acquireTimeout - now();
    this.#timer = setTimeout(() => this.#expire(), Math.max(0, Math.min(Math.ceil(left), MAX_MS)));
  }

  #expire(): void {
    const { acquireTimeout } = this.#limits;
    const time = now();
    this.#failWhile(({ since }) => time - since >= acquireTimeout, ({ need }) => {
      const what = need !== "shell" && this.#writing
        ? "the turn to write. Is a transaction being held open?"
        : `one of ${this.#room} shells. Is a lease not being released?`;
      return new ShellError(`Waited ${acquireTimeout} ms for ${what}`, "POOL_TIMEOUT");
    });
    this.#stopTimer();
    this.#updateTimer();
  }

  #serveAll(): void {
    while (this.waiting > 0 && this.#serveOne());
    this.#updateTimer();
  }

  /** Serves the earliest who can be served, and says whether there was one. */
  #serveOne(): boolean {
    const { shell, turn, both } = this.#lines;
    const [reader, holder, writer] = [shell.first, turn.first, both.first];
    if (holder && !this.#writing && (this.full || before(holder, writer))) {
      if (writer && before(writer, holder)) writer.passedOver = true;
      this.#beginWrite();
      return this.#serve(turn.shift());
    }
    if (this.full) return false;
    if (writer && before(writer, reader) && (!this.#writing || writer.passedOver)) {
      this.#taken++;
      if (!this.#writing) {
        this.#beginWrite();
        return this.#serve(both.shift());
      }
      // Reserve a shell for a writer that a lease overtook, or it could starve.
      writer.reserved = true;
      turn.putBack([both.shift()]);
      return true;
    }
    if (!reader) return false;
    this.#taken++;
    return this.#serve(shell.shift());
  }

  #serve(ticket: Ticket): true {
    ticket.reserved = ticket.passedOver = false;
    if (ticket.work) this.#listener.serve(ticket as Ticket<KnownWork>);
    else ticket.resolve(undefined);
    return true;
  }
}
