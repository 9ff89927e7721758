/**
 * A group commit: writes and batches that share one transaction, and so one sync. Nobody hears
 * anything before the commit. Until then the group can be rolled back and run again, which is its
 * answer to all that is unusual.
 */

import { SqliteError } from "../base/errors.ts";
import { CODE, primaryCode } from "../base/result_codes.ts";
import type { Task } from "../base/task.ts";
import { Batch } from "../query/mod.ts";
import { Bundle, newTask } from "./bundle.ts";
import type { StatementHistory } from "./statement_history.ts";
import type { KnownWork, Ticket } from "./ticket.ts";
import { type Answer, WriteAttempt } from "./write_attempt.ts";
import { WritePlans } from "./write_plans.ts";

/** A write that lasts this many progress checks must not keep the others from their commit. */
const OVERDUE = 8;

const ROW_ID_TABLE = `temp."sqlite-shell rowid"`;

type Write = Ticket<KnownWork>;

export class WriteGroup extends Bundle {
  #attempt: WriteAttempt | undefined;
  /** The attempt is being committed, so nothing can be taken back. */
  #committing = false;
  readonly #rowIdBefore = this.connection.state.lastInsertRowId;

  protected get head(): number {
    return this.#attempt?.head ?? 0;
  }

  protected get task(): Task {
    return this.#attempt?.task ?? newTask();
  }

  async run(): Promise<void> {
    const { tickets, connection } = this;
    const plans = WritePlans.of(connection) ??
      await WritePlans.checkSettings(connection).catch(() => undefined);
    // Each attempt that is not committed leaves fewer tickets, or newer knowledge of the schema.
    while (plans && this.#dropAnswered() && connection.open) {
      this.#attempt = new WriteAttempt(connection, plans, tickets.map(({ work }) => work), {
        advanced: () => this.checks.reset(),
        refused: ({ compiled }) => this.pool.histories.of(compiled).wasRefused(),
      });
      const outcome = await this.#attempt.run();
      if (outcome.type === "written" && tickets.every((ticket) => this.holds(ticket))) {
        this.#cutAt(outcome.answers.length);
        return await this.#commit(outcome.answers).finally(() => this.freeShell());
      }
      if (outcome.type === "unfit") this.#leaveOut(outcome.index);
      if (outcome.type === "not begun") this.#cannotBegin(outcome.error);
      await this.#rollBack();
    }
    if (!plans) this.#markAlone();
    this.putBack(tickets);
    this.freeShell();
  }

  protected checkProgress(): void {
    if (this.#committing) return;
    const writing = this.#attempt?.writing;
    // Until the group has the lock, the write that waits for it is the first that is left.
    const running = writing
      ? this.tickets[this.head]
      : this.tickets.find((ticket) => this.holds(ticket));
    if (!running) return;
    if (this.holds(running)) this.checkTimeout(running);
    if (!writing || this.checks.count !== OVERDUE || !this.connection.traits.interruptible) return;
    for (const history of this.#historiesOf(running)) history.wasSlow(0);
    this.#attempt!.spoil();
    this.stop(running);
    this.#cutAt(this.head);
  }

  override onCancel(ticket: Ticket): void {
    if (this.#committing) return;
    this.#attempt?.spoil();
    super.onCancel(ticket);
  }

  #historiesOf({ work }: Write): StatementHistory[] {
    return work.statements.map(({ compiled }) => this.pool.histories.of(compiled));
  }

  /** Says whether any ticket is left. */
  #dropAnswered(): boolean {
    const { tickets } = this;
    tickets.splice(0, Infinity, ...tickets.filter((ticket) => this.holds(ticket)));
    return tickets.length > 0;
  }

  #markAlone(): void {
    for (const ticket of this.tickets) ticket.alone = true;
  }

  /** Gives up the tickets from an index on. The first of them will run alone. */
  #cutAt(index: number): void {
    const tail = this.tickets.splice(index);
    if (tail.length > 0) tail[0].alone = true;
    this.putBack(tail);
  }

  #leaveOut(index: number): void {
    const { connection, tickets } = this;
    if (connection.open) return this.#cutAt(index);
    // Nothing was committed. But this one may be what ended the process, and must not end another.
    if (this.holds(tickets[index])) tickets[index].reject(connection.error);
  }

  #cannotBegin(error: unknown): void {
    const [first] = this.tickets;
    // The first write has waited for the lock as long as it would have alone.
    const busy = error instanceof SqliteError && primaryCode(error.errcode) === CODE.BUSY;
    if (busy && this.holds(first)) reject(first, error);
    this.#cutAt(0);
  }

  async #commit(answers: readonly Answer[]): Promise<void> {
    const { tickets, connection } = this;
    this.#committing = true;
    try {
      await connection.runTracked(this.task, "COMMIT");
    } catch {
      // If the process died, nobody knows whether it had committed.
      if (!connection.open) return tickets.forEach((ticket) => ticket.reject(connection.error));
      await this.#rollBack();
      this.#markAlone();
      return this.putBack(tickets);
    }
    this.freeShell();
    tickets.forEach((ticket, index) => {
      const answer = answers[index];
      for (const history of this.#historiesOf(ticket)) history.wasQuick(tickets.length);
      if (Array.isArray(answer)) ticket.answer(() => ticket.work.resultOfAll(answer));
      else reject(ticket, answer);
    });
  }

  /**
   * A rollback leaves `last_insert_rowid()` at a row that is gone, and a later write that inserts
   * nothing would report it. Only an insert can set it back.
   */
  async #rollBack(): Promise<void> {
    const { connection, task } = this;
    await connection.abandon(task, undefined);
    await connection.effects.updateRowId("in turn", task).catch(() => {});
    if (connection.state.lastInsertRowId === this.#rowIdBefore) return;
    await Promise.allSettled([
      connection.queryUntracked(`CREATE TABLE ${ROW_ID_TABLE} (a)`),
      connection.queryUntracked(
        `INSERT INTO ${ROW_ID_TABLE} (rowid) VALUES (${this.#rowIdBefore})`,
      ),
      connection.queryUntracked(`DROP TABLE ${ROW_ID_TABLE}`),
      connection.effects.updateRowId("in turn", task),
    ]);
  }
}

/** Gives a ticket the group's error as its own. */
function reject(ticket: Write, { message, errcode, sql }: SqliteError): void {
  const error = new SqliteError(message, errcode, { sql: ticket.call.sql ?? sql });
  ticket.reject(ticket.work instanceof Batch ? error : ticket.work.failureOf(error));
}
