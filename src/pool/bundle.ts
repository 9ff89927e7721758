/** A bundle: calls that were waiting, and now run on one shell together. None of it may show. */

import { Task } from "../base/task.ts";
import type { Connection } from "../connection/mod.ts";
import type { StatementRecord, StatementRecords } from "./statement_records.ts";
import type { Ticket, TicketKeeper } from "./ticket.ts";

/** The reason that a bundle stops its own statements with. */
export const CUT_SHORT: unique symbol = Symbol("cut short");

/** A task for a bundle's statements. `queryTimeout` applies to each call, so the task has no limit. */
export function newTask(): Task {
  return new Task({ timeout: Infinity });
}

export interface BundleHost {
  readonly records: StatementRecords;
  putBack(tickets: readonly Ticket[]): void;
  /**
   * Gives the shell back. It may be called again. It comes before the last answers, so that the shell
   * has its next work while the callers run.
   */
  free(): void;
}

export abstract class Bundle implements TicketKeeper {
  protected readonly connection: Connection;
  protected readonly tickets: Ticket[];
  /** The index of the ticket whose statement is running. */
  protected head = 0;
  /** As one task, the statements can share flights and be stopped together. */
  protected task: Task = newTask();
  protected readonly pool: BundleHost;

  constructor(connection: Connection, tickets: Ticket[], pool: BundleHost) {
    this.connection = connection;
    this.pool = pool;
    this.tickets = tickets;
    for (const ticket of tickets) ticket.keeper = this;
  }

  /** Answers each ticket or puts it back, and frees the shell. It never rejects. */
  abstract run(): Promise<void>;

  /**
   * Called every few ms. A bundle counts time in these, since answers get their turn between two of
   * them: a stall of the event loop is not blamed on a statement.
   */
  abstract tick(): void;

  onCancel(ticket: Ticket): void {
    if (ticket === this.tickets[this.head]) ticket.call.markStarted();
    ticket.reject(ticket.call.cancelled!.reason);
  }

  /** For a `close` whose time is up. */
  cancelAll(): void {
    this.tickets.forEach((ticket, index) => {
      if (!this.keeps(ticket)) return;
      if (index <= this.head) ticket.call.markStarted();
      ticket.call.cancelForClosing();
    });
    this.task.cancel(CUT_SHORT, "closing");
  }

  protected keeps(ticket: Ticket | undefined): boolean {
    return ticket?.keeper === this;
  }

  protected recordOf({ work }: Ticket): StatementRecord {
    return this.pool.records.of(work!.compiled);
  }

  /** Has those of the tickets that are still unanswered wait again. */
  protected putBack(tickets: readonly Ticket[]): void {
    for (const ticket of tickets) {
      // A write that is cancelled during its commit is left to it, and that may have failed.
      const { cancelled } = ticket.call;
      if (cancelled && this.keeps(ticket)) ticket.reject(cancelled.reason);
    }
    this.pool.putBack(tickets.filter((ticket) => this.keeps(ticket)));
  }
}
