/** Keeps an open transaction that is doing nothing from holding up a pool's writers for ever. */

import { SqliteError } from "../../base/errors.ts";
import { CODE } from "../../base/result_codes.ts";
import { Ticker } from "../../base/ticker.ts";
import type { Scheduler } from "../scheduler.ts";
import type { Ticket } from "../ticket.ts";

/** How often the holder is looked at, in ms. */
const TICK = 50;
/** How long a holder may be idle before it is asked to step aside, in ms. */
const GRACE = 1000;

/** A transaction that has the turn to write between its calls. */
export interface Holder {
  /** No call of its own is running, so it may be waiting for one of the waiters. */
  readonly idle: boolean;
  /** Gives the turn up if that is harmless, and says whether it did. */
  stepAside(): boolean;
}

/** Tickets that have seen a holder step aside, and still have not had the turn. */
const disappointed = new WeakSet<Ticket>();

export function locked(): SqliteError {
  return new SqliteError("database is locked", CODE.BUSY);
}

/**
 * Until the ticker is stopped, fails each writer that has seen `holder` idle for as long as its patience.
 * A line that moves is waited for however long it is. A writer that can do without the turn gives up
 * sooner, unless this is the first holder to step aside for it.
 */
export function watchHolder(scheduler: Scheduler, holder: Holder): Ticker {
  const stalls = new WeakMap<Ticket, number>();
  return new Ticker(TICK, () => {
    let steppedAside = false;
    const hopeless: Ticket[] = [];
    for (const ticket of holder.idle ? scheduler.writers : []) {
      const stalled = (stalls.get(ticket) ?? 0) + TICK;
      const patience = ticket.optional ? GRACE : ticket.profile!.patience;
      stalls.set(ticket, stalled);
      if (stalled >= Math.min(patience, GRACE)) steppedAside ||= holder.stepAside();
      const hopeful = steppedAside && !(ticket.optional && disappointed.has(ticket));
      if (steppedAside) disappointed.add(ticket);
      if (!hopeful && stalled >= patience) hopeless.push(ticket);
    }
    for (const ticket of hopeless) scheduler.fail(ticket, locked());
  }).unref();
}
