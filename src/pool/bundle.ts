/**
 * A bundle: calls that were waiting, and now run on one shell together. Each caller gets the result
 * that it would get alone.
 */

import { SqliteError } from "../base/errors.ts";
import { Task } from "../base/task.ts";
import { Ticker } from "../base/ticker.ts";
import { now } from "../base/timers.ts";
import { FUNCTION_FAILED } from "../cli/mod.ts";
import type { Connection } from "../connection/mod.ts";
import type { StatementHistories } from "./statement_history.ts";
import type { KnownWork, Ticket, TicketPlace } from "./ticket.ts";

/** How often a bundle's progress is checked, in ms. */
const CHECK_INTERVAL = 3;

/** The reason that a bundle stops its own statements with. */
export const CUT_SHORT: unique symbol = Symbol("cut short");

/** A task for a bundle's statements. `queryTimeout` applies to each call, so the task has no limit. */
export function newTask(): Task {
  return new Task({ timeout: Infinity });
}

/** Whether a bundle's statement has failed at a function, which may have to be called only once. */
export function failedAtFunction(error: unknown): boolean {
  return error instanceof SqliteError && error.message === FUNCTION_FAILED;
}

export interface BundleHost {
  readonly histories: StatementHistories;
  putBack(tickets: readonly Ticket[]): void;
  /** Gives the shell back, unless that has been done. */
  free(): void;
}

export abstract class Bundle<W extends KnownWork = KnownWork> implements TicketPlace {
  protected readonly connection: Connection;
  protected readonly tickets: Ticket<W>[];
  /** The index of the ticket whose statement is running. */
  protected abstract readonly head: number;
  /** As one task, the statements can share flights and be stopped together. */
  protected abstract readonly task: Task;
  protected readonly pool: BundleHost;
  protected readonly checks: Ticker = new Ticker(CHECK_INTERVAL, () => this.checkProgress());
  /** The latest ticket that was seen running with a time limit, and when it was first seen. */
  #timed: { readonly ticket: Ticket; readonly since: number } | undefined;

  constructor(connection: Connection, tickets: Ticket<W>[], pool: BundleHost) {
    this.connection = connection;
    this.pool = pool;
    this.tickets = tickets;
    for (const ticket of tickets) ticket.place = this;
  }

  /** Answers each ticket or puts it back, and frees the shell. Never rejects. */
  abstract run(): Promise<void>;

  protected abstract checkProgress(): void;

  onCancel(ticket: Ticket): void {
    if (ticket === this.tickets[this.head]) ticket.call.markStarted();
    ticket.reject(ticket.call.cancelled!.reason);
  }

  /** For a `close` whose time is up. */
  cancelAll(): void {
    this.tickets.forEach((ticket, index) => {
      if (!this.holds(ticket)) return;
      if (index <= this.head) ticket.call.markStarted();
      ticket.call.cancelForClosing();
    });
    this.task.cancel(CUT_SHORT, "closing");
  }

  /** Called before the last answers are given, so that the shell has its next work while the callers run. */
  protected freeShell(): void {
    this.checks.stop();
    this.pool.free();
  }

  /** False once a ticket has been answered or put back. */
  protected holds(ticket: Ticket | undefined): boolean {
    return ticket?.place === this;
  }

  /** A call's time limit counts from when it is the one that runs, as it would alone. */
  protected checkTimeout(running: Ticket): void {
    const limit = running.call.timeout ?? this.connection.settings.queryTimeout;
    if (limit === undefined) return;
    if (this.#timed?.ticket !== running) this.#timed = { ticket: running, since: now() };
    if (now() - this.#timed.since >= limit) running.call.timeOut(limit);
  }

  /** Stops the running statement. That may cost the shell only if its own caller cancelled it. */
  protected stop({ call }: Ticket): void {
    this.task.cancel(CUT_SHORT, call.cancelled?.urgency ?? "if possible");
  }

  /** Has those of the tickets that are still unanswered wait again. */
  protected putBack(tickets: readonly Ticket[]): void {
    for (const ticket of tickets) {
      // A write that is cancelled during its commit is left to the commit, which may have failed.
      const { cancelled } = ticket.call;
      if (cancelled && this.holds(ticket)) ticket.reject(cancelled.reason);
    }
    this.pool.putBack(tickets.filter((ticket) => this.holds(ticket)));
  }
}
