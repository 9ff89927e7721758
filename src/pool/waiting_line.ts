import { Fifo } from "../base/fifo.ts";
import type { Ticket, TicketPlace } from "./ticket.ts";

/** Tickets in order of arrival. One that leaves early stays in the array until it is first. */
export class WaitingLine implements TicketPlace {
  size = 0;
  readonly #tickets = new Fifo<Ticket>();
  readonly #onFail: (ticket: Ticket) => void;

  /** `onFail` hears of each ticket that leaves unserved. */
  constructor(onFail: (ticket: Ticket) => void) {
    this.#onFail = onFail;
  }

  get first(): Ticket | undefined {
    const tickets = this.#tickets;
    while (tickets.size > 0 && tickets.first!.place !== this) tickets.shift();
    return tickets.first;
  }

  get tickets(): Ticket[] {
    return this.#tickets.toArray().filter((ticket) => ticket.place === this);
  }

  push(ticket: Ticket): void {
    ticket.place = this;
    this.#tickets.push(ticket);
    this.size++;
  }

  /** Takes out {@linkcode first}. */
  shift(): Ticket {
    const ticket = this.first!;
    this.#tickets.shift();
    this.size--;
    ticket.place = undefined;
    return ticket;
  }

  /** Gives tickets back the places that their arrival earned them. They must be in that order. */
  putBack(tickets: readonly Ticket[]): void {
    const merged = [...tickets];
    const latest = tickets.at(-1)?.arrival ?? -1;
    while (this.first && this.first.arrival < latest) merged.push(this.shift());
    for (const ticket of merged) ticket.place = this;
    this.#tickets.unshift(merged.sort((a, b) => a.arrival - b.arrival));
    this.size += merged.length;
  }

  fail(ticket: Ticket, reason: unknown): void {
    this.size--;
    ticket.reject(reason);
    this.#onFail(ticket);
  }

  onCancel(ticket: Ticket): void {
    this.fail(ticket, ticket.call.cancelled!.reason);
  }
}
