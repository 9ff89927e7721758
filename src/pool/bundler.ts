/** Decides which waiting calls go together. */

import type { Connection } from "../connection/mod.ts";
import { type Filled, SingleStatement } from "../query/mod.ts";
import { countsChanges } from "../sql/mod.ts";
import type { Bundle } from "./bundle.ts";
import { ReadBundle } from "./read_bundle.ts";
import type { Scheduler } from "./scheduler.ts";
import { LARGEST_BUNDLE, StatementHistories, StatementHistory } from "./statement_history.ts";
import type { KnownWork, Ticket } from "./ticket.ts";
import { WriteGroup } from "./write_group.ts";

/** A read must have succeeded many times for its bundles to grow this large. */
const ROUTINE_BUNDLE = 16;

export class Bundler {
  /** A read runs alone the first time. One whose text is new every time could be slow every time. */
  readonly #inReadBundles = new StatementHistories(() => new StatementHistory(2, 1));
  readonly #inGroups = new StatementHistories(() => new StatementHistory(LARGEST_BUNDLE, 0));
  readonly #scheduler: Scheduler;
  readonly #groupCommit: boolean;
  readonly #running = new Set<Bundle>();

  constructor(scheduler: Scheduler, groupCommit: boolean) {
    this.#scheduler = scheduler;
    this.#groupCommit = groupCommit;
  }

  /** Whether the work is a read that has been succeeding in large bundles. */
  isRoutineRead(work: KnownWork): boolean {
    return !work.writes && work instanceof SingleStatement &&
      this.#inReadBundles.of(work.compiled).bundleSize >= ROUTINE_BUNDLE;
  }

  /** Runs `leader` with those who wait behind it. False if it is to run alone. */
  start(leader: Ticket<KnownWork>, connection: Connection, free: () => void): boolean {
    const { writes, statements } = leader.work;
    const histories = writes ? this.#inGroups : this.#inReadBundles;
    let size = this.#bundleSizeFor(leader, connection);
    const tickets = this.#scheduler.takeAlong(leader, (ticket, count) => {
      size = Math.min(size, this.#bundleSizeFor(ticket, connection));
      return count + 1 <= size && ticket.profile?.key === leader.profile?.key;
    });
    if (tickets.length === 1) {
      for (const { compiled } of statements) histories.of(compiled).ranAlone();
      return false;
    }
    const host = {
      histories,
      putBack: (tickets: readonly Ticket[]) => this.#scheduler.putBack(tickets),
      free: () => this.#running.delete(bundle) && free(),
    };
    const bundle: Bundle = writes
      ? new WriteGroup(connection, tickets as Ticket<KnownWork>[], host)
      : new ReadBundle(connection, tickets as Ticket<SingleStatement<unknown>>[], host);
    this.#running.add(bundle);
    bundle.run();
    return true;
  }

  /** For a `close` whose time is up. */
  cancelAll(): void {
    for (const bundle of [...this.#running]) bundle.cancelAll();
  }

  /** The most calls in a bundle that holds this one. */
  #bundleSizeFor({ work, call, need, alone }: Ticket, connection: Connection): number {
    const { settings, state, traits } = connection;
    if (!work?.gatherable || alone || call.cancelled || settings.authorize) return 1;
    if (work instanceof SingleStatement && !work.knowsColumns(connection)) return 1;
    // A group would lock every attached database, and a commit to several is not all or nothing.
    if (work.writes && (!this.#groupCommit || need !== "both" || state.attached)) return 1;
    // Where stopping a statement closes the shell, it would take the others with it.
    const limited = (call.timeout ?? settings.queryTimeout ?? Infinity) < Infinity;
    if ((limited || call.signal) && !traits.interruptible) return 1;
    const histories = work.writes ? this.#inGroups : this.#inReadBundles;
    let size = LARGEST_BUNDLE;
    for (const statement of work.statements) {
      if (!isOrdinary(statement, connection)) return 1;
      size = Math.min(size, histories.of(statement.compiled).bundleSize);
    }
    return size;
  }
}

/** Whether a statement only reads or changes rows, and needs nothing done before or after it. */
function isOrdinary({ compiled: { statement }, text }: Filled, { guard }: Connection): boolean {
  const rowsOnly = statement.writes ? countsChanges(statement) : statement.verb === "SELECT";
  return rowsOnly && typeof text === "string" && guard.isOrdinary(statement);
}
