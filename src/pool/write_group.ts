/**
 * Writes that share one transaction, and so one sync. Nobody hears anything before the commit. Until
 * then the group can be rolled back and run again, which is its answer to all that is unusual.
 */

import { SqliteError } from "../base/errors.ts";
import { CODE, primaryCode } from "../base/result_codes.ts";
import { AllRows, type Changes, isCleanFailure, type ResultRows } from "../connection/mod.ts";
import { Program } from "../query/mod.ts";
import { compile } from "../sql/mod.ts";
import { Bundle, CUT_SHORT, newTask } from "./bundle.ts";
import type { Ticket } from "./ticket.ts";

/** A write that runs for this many ticks must not keep the others from their commit. */
const OVERDUE = 8;

/** Reading `sqlite_master` also brings the connection's copy of the schema up to date. */
const SCHEMA_VERSION = compile(
  "SELECT schema_version FROM pragma_schema_version " +
    "WHERE NOT EXISTS (SELECT 1 FROM main.sqlite_master WHERE rowid = 0)",
).statement;

type Answer = { readonly result: ResultRows; readonly changes: Changes } | {
  readonly error: unknown;
};

export class WriteGroup extends Bundle {
  #phase: "beginning" | "writing" | "committing" = "beginning";
  /** How many ticks the write at `head` has been running for. */
  #ticks = 0;
  /** The transaction holds, or may come to hold, a write that must not be committed. */
  #spoilt = false;
  #answers: Answer[] = [];

  async run(): Promise<void> {
    const { tickets, connection } = this;
    // Each round that does not commit leaves fewer tickets, or newer knowledge of the schema.
    while (tickets.length > 0 && connection.open) {
      try {
        await this.#write();
        if (!this.#spoilt && tickets.length > 0) {
          return await this.#commit().finally(this.pool.free);
        }
      } catch (error) {
        this.#cannotBegin(error);
      }
      await connection.abandon(this.task, undefined);
      tickets.splice(0, Infinity, ...tickets.filter((ticket) => this.keeps(ticket)));
    }
    this.putBack(tickets);
    this.pool.free();
  }

  tick(): void {
    const running = this.tickets[this.head];
    if (this.#phase !== "writing" || !running || ++this.#ticks !== OVERDUE) return;
    if (!this.connection.traits.interruptible) return;
    this.recordOf(running).wasSlow(0);
    this.task.cancel(CUT_SHORT);
    this.#cutAt(this.head);
  }

  override onCancel(ticket: Ticket): void {
    if (this.#phase === "committing") return;
    this.#spoilt = true;
    super.onCancel(ticket);
  }

  /** Gives up the tickets from an index on. The first of them will run alone. */
  #cutAt(index: number, spoilt = true): void {
    const tail = this.tickets.splice(index);
    if (tail.length > 0) tail[0].alone = true;
    this.#spoilt ||= spoilt;
    this.putBack(tail);
  }

  #cannotBegin(error: unknown): void {
    const [first] = this.tickets;
    // It has waited for the lock as long as it would have alone.
    const busy = error instanceof SqliteError && primaryCode(error.errcode) === CODE.BUSY;
    if (busy && this.keeps(first)) this.#reject(first, error);
    this.#cutAt(0);
  }

  /** Begins, and runs all the writes. Throws if the transaction could not be set up. */
  async #write(): Promise<void> {
    const { tickets, connection } = this;
    this.#phase = "beginning";
    this.#spoilt = false;
    this.#answers = [];
    this.head = 0;
    const begun = this.#begin();
    if (tickets.some((ticket) => !this.recordOf(ticket).grouping?.allowed)) {
      await this.#plan(await begun);
    }
    const [version] = await Promise.all([begun, this.#writeFromHead()]);
    // An error has the CLI drop what it was sent, so the rest is sent again.
    while (this.head < tickets.length && !this.#spoilt && connection.open) {
      this.task = newTask().join(this.task.transaction);
      await this.#writeFromHead();
    }
    for (const ticket of tickets) {
      const record = this.recordOf(ticket);
      if (record.grouping?.schemaVersion === version) continue;
      record.grouping = undefined;
      this.#spoilt = true;
    }
  }

  /** Gives the schema's version. If it fails, nothing more of the task's runs. */
  async #begin(): Promise<unknown> {
    const { connection } = this;
    const task = this.task = newTask().join({ holdsWriteLock: true, schemaPinned: true });
    const receiver = new AllRows<unknown[]>();
    await Promise.all([
      connection.control(task, "BEGIN IMMEDIATE"),
      connection.run(task, SCHEMA_VERSION, SCHEMA_VERSION.text, { receiver }),
    ]);
    this.#phase = "writing";
    this.#ticks = 0;
    return receiver.rows[0][0];
  }

  /** Asks SQLite about each statement that is new, and ends the group before any that can't join. */
  async #plan(schemaVersion: unknown): Promise<void> {
    this.#phase = "beginning";
    for (const [index, ticket] of this.tickets.entries()) {
      const record = this.recordOf(ticket);
      const { compiled: { statement }, text } = ticket.work!;
      if (record.grouping?.schemaVersion !== schemaVersion) {
        const program = await Program.of(this.connection, this.task, statement, text).catch(
          () => {},
        );
        if (!program) {
          this.#cutAt(index);
          break;
        }
        // A later neighbour could mend a deferred key that would have failed this write's own commit.
        const allowed = !program.defersKeys && !program.readsCounters;
        record.grouping = { schemaVersion, allowed, failsCleanly: !program.writesVirtualTable };
      }
      if (record.grouping!.allowed) continue;
      record.wasRefused();
      this.#cutAt(index, false);
    }
    this.#phase = "writing";
  }

  /** Runs the writes from `head` on, up to the first that fails. */
  async #writeFromHead(): Promise<void> {
    if (this.#spoilt) return;
    const { task, connection, head: start } = this;
    await Promise.all(
      this.tickets.slice(start).map(async ({ work }, i) => {
        const receiver = new AllRows(work);
        try {
          const changes = await connection.run(task, work!.compiled.statement, work!.text, {
            receiver,
            undoneOnSignal: true,
          });
          this.#answers[start + i] = { result: receiver, changes };
          this.head++;
          this.#ticks = 0;
        } catch (error) {
          task.skipRest(error);
        }
      }),
    );
    if (task.failed && this.#phase === "writing") this.#failed(task.failed.reason);
  }

  /** The write at `head` has failed. */
  #failed(error: unknown): void {
    const { connection, head } = this;
    const ticket = this.tickets[head];
    if (!connection.open) {
      this.#spoilt = true;
      // Nothing was committed. But this one may be what ended the process, and must not end another.
      if (this.keeps(ticket)) ticket.reject(connection.error);
    } else if (
      ticket && connection.state.transaction && this.recordOf(ticket).grouping?.failsCleanly &&
      isCleanFailure(error)
    ) {
      this.#answers[this.head++] = { error };
      this.#ticks = 0;
    } else {
      this.#cutAt(head);
    }
  }

  async #commit(): Promise<void> {
    const { tickets, connection } = this;
    this.#phase = "committing";
    try {
      await connection.control(this.task, "COMMIT");
    } catch (error) {
      // If the process died, nobody knows whether it had committed.
      if (!connection.open) return tickets.forEach((ticket) => ticket.reject(connection.error));
      await connection.abandon(this.task, error);
      for (const ticket of tickets) ticket.alone = true;
      return this.putBack(tickets);
    }
    this.pool.free();
    tickets.forEach((ticket, index) => {
      const answer = this.#answers[index];
      this.recordOf(ticket).wasQuick(tickets.length);
      if ("error" in answer) this.#reject(ticket, answer.error as SqliteError);
      else ticket.answer(answer.result, answer.changes);
    });
  }

  /** Gives a ticket the error as its own. */
  #reject(ticket: Ticket, { message, errcode }: SqliteError): void {
    ticket.reject(
      ticket.work!.failureOf(new SqliteError(message, errcode, { sql: ticket.call.sql })),
    );
  }
}
