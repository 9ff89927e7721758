/** Decides which waiting calls go together, and watches the bundles that are running. */

import { clearInterval, setInterval, type Timer } from "../base/timers.ts";
import type { Connection } from "../connection/mod.ts";
import { countsChanges } from "../sql/mod.ts";
import type { Bundle } from "./bundle.ts";
import { ReadBundle } from "./read_bundle.ts";
import type { Scheduler } from "./scheduler.ts";
import { StatementRecords } from "./statement_records.ts";
import type { Ticket } from "./ticket.ts";
import { WriteGroup } from "./write_group.ts";

/** How often the bundles' progress is looked at, in ms. */
const TICK = 3;

export class Bundler {
  readonly records = new StatementRecords();
  readonly #scheduler: Scheduler;
  readonly #groupCommit: boolean;
  readonly #running = new Set<Bundle>();
  #timer: Timer | undefined;

  constructor(scheduler: Scheduler, groupCommit: boolean) {
    this.#scheduler = scheduler;
    this.#groupCommit = groupCommit;
  }

  /** Runs `leader` with those who wait behind it. False if it is to run alone. */
  start(leader: Ticket, connection: Connection, free: () => void): boolean {
    let limit = this.#limitOf(leader, connection);
    const tickets = this.#scheduler.takeAlong(leader, (ticket, count) => {
      limit = Math.min(limit, this.#limitOf(ticket, connection));
      return count + 1 <= limit;
    });
    if (tickets.length === 1) {
      this.records.of(leader.work!.compiled).ranAlone();
      return false;
    }
    const Kind = leader.work!.writes ? WriteGroup : ReadBundle;
    const bundle: Bundle = new Kind(connection, tickets, {
      records: this.records,
      putBack: (tickets) => this.#scheduler.putBack(tickets),
      free: () => this.#running.delete(bundle) && free(),
    });
    this.#running.add(bundle);
    this.#timer ??= setInterval(() => this.#tick(), TICK);
    bundle.run();
    return true;
  }

  /** For a `close` whose time is up. */
  cancelAll(): void {
    for (const bundle of [...this.#running]) bundle.cancelAll();
  }

  close(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  #tick(): void {
    if (this.#running.size === 0) this.close();
    for (const bundle of [...this.#running]) bundle.tick();
  }

  /** The most calls in a bundle that holds this one. */
  #limitOf({ work, call, need, alone }: Ticket, connection: Connection): number {
    if (!work || alone || call.cancelled || !work.gatherable || typeof work.text !== "string") {
      return 1;
    }
    const { compiled, compiled: { statement } } = work;
    const kind = statement.writes
      ? this.#groupCommit && need === "both" && countsChanges(statement)
      : statement.verb === "SELECT";
    if (!kind || !connection.guard.isOrdinary(statement) || connection.settings.authorize) return 1;
    // A bundle would lock every attached database, and a commit to several is not all or nothing.
    if (statement.writes && connection.state.attached) return 1;
    // Where stopping a statement closes the shell, it would take the others with it.
    const limited = (call.timeout ?? connection.settings.queryTimeout ?? Infinity) < Infinity;
    if ((limited || call.signal) && !connection.traits.interruptible) return 1;
    return this.records.of(compiled).limit;
  }
}
