/**
 * A group commit: writes and batches that share one transaction, and so one sync. Nobody hears
 * anything before the commit. Until then the group can be rolled back and run again, which is its
 * answer to all that is unusual.
 */

import { SqliteError } from "../base/errors.ts";
import { CODE, primaryCode } from "../base/result_codes.ts";
import { AllRows, isCleanFailure } from "../connection/mod.ts";
import { Batch, type Output } from "../query/mod.ts";
import { compile } from "../sql/mod.ts";
import { Bundle, newTask } from "./bundle.ts";
import type { StatementHistory } from "./statement_history.ts";
import type { KnownWork, Ticket } from "./ticket.ts";
import { WritePlans } from "./write_plans.ts";

/** A write that lasts this many progress checks must not keep the others from their commit. */
const OVERDUE = 8;

/** Reading `sqlite_master` also brings the connection's copy of the schema up to date. */
const SCHEMA_VERSION = {
  ...compile(
    "SELECT schema_version FROM pragma_schema_version " +
      "WHERE NOT EXISTS (SELECT 1 FROM main.sqlite_master WHERE rowid = 0)",
  ).statement,
  // The library's own SQL need not be screened, which would tokenize it for each group.
  mentionsRefused: false,
};

const ROW_ID_TABLE = `temp."sqlite-shell rowid"`;

type Write = Ticket<KnownWork>;

export class WriteGroup extends Bundle {
  #phase: "beginning" | "writing" | "committing" = "beginning";
  /** The transaction holds, or may come to hold, a write that must not be committed. */
  #spoilt = false;
  /** For each ticket before `head`: the output of each of its statements, or its error. */
  #answers: (Output[] | SqliteError)[] = [];
  readonly #rowIdBefore = this.connection.state.lastInsertRowId;

  async run(): Promise<void> {
    const { tickets, connection } = this;
    const plans = WritePlans.of(connection) ??
      await WritePlans.checkSettings(connection).catch(() => undefined);
    // Each round that does not commit leaves fewer tickets, or newer knowledge of the schema.
    while (plans && this.#dropAnswered() && connection.open) {
      try {
        await this.#write(plans);
        if (!this.#spoilt && tickets.length > 0) {
          return await this.#commit().finally(() => this.freeShell());
        }
      } catch (error) {
        this.#cannotBegin(error);
      }
      await this.#rollBack();
    }
    if (!plans) this.#markAlone();
    this.putBack(tickets);
    this.freeShell();
  }

  protected checkProgress(): void {
    if (this.#phase === "committing") return;
    // Until the group has the lock, the write that waits for it is the first that is left.
    const running = this.#phase === "beginning"
      ? this.tickets.find((ticket) => this.holds(ticket))
      : this.tickets[this.head];
    if (!running) return;
    if (this.holds(running)) this.checkTimeout(running);
    if (this.#phase !== "writing" || this.checks.count !== OVERDUE) return;
    if (!this.connection.traits.interruptible) return;
    for (const history of this.#historiesOf(running)) history.wasSlow(0);
    this.stop(running);
    this.#cutAt(this.head);
  }

  override onCancel(ticket: Ticket): void {
    if (this.#phase === "committing") return;
    this.#spoilt = true;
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
  #cutAt(index: number, spoilt = true): void {
    const tail = this.tickets.splice(index);
    if (tail.length > 0) tail[0].alone = true;
    this.#spoilt ||= spoilt;
    this.putBack(tail);
  }

  #cannotBegin(error: unknown): void {
    const [first] = this.tickets;
    // The first write has waited for the lock as long as it would have alone.
    const busy = error instanceof SqliteError && primaryCode(error.errcode) === CODE.BUSY;
    if (busy && this.holds(first)) reject(first, error);
    this.#cutAt(0);
  }

  /** Begins, and runs all the writes. Throws if the transaction could not be set up. */
  async #write(plans: WritePlans): Promise<void> {
    const { tickets, connection } = this;
    this.#phase = "beginning";
    this.#spoilt = false;
    this.#answers = [];
    this.head = 0;
    const begun = this.#begin();
    // Writes that were explained before go out with the `BEGIN`, in the hope of the same schema.
    if (!tickets.every(({ work }) => work.statements.every((each) => plans.get(each)?.mayJoin))) {
      plans.keepOnly(await begun);
      this.#phase = "beginning";
      await this.#plan(plans);
      this.#phase = "writing";
    }
    const [schemaVersion] = await Promise.all([begun, this.#writeFromHead(plans)]);
    // An error has the CLI drop what it was sent, so the rest is sent again.
    while (this.head < tickets.length && !this.#spoilt && connection.open) {
      this.task = newTask().join(this.task.transaction);
      await this.#writeFromHead(plans);
    }
    if (!plans.keepOnly(schemaVersion)) this.#spoilt = true;
    const misfit = tickets.findIndex(({ work }) =>
      !(work instanceof Batch || work.fitsSchema(connection, schemaVersion))
    );
    if (misfit >= 0) this.#cutAt(misfit);
  }

  /** Gives the schema's version. If this fails, nothing more of the task runs. */
  async #begin(): Promise<unknown> {
    const { connection } = this;
    const task = this.task = newTask();
    const receiver = new AllRows<unknown[]>();
    await Promise.all([
      connection.begin(task, "immediate", true),
      connection.run(task, SCHEMA_VERSION, SCHEMA_VERSION.text, { receiver }),
    ]);
    this.#phase = "writing";
    this.checks.reset();
    return receiver.rows[0][0];
  }

  /** Explains each statement that is new, and ends the group before any that can't join. */
  async #plan(plans: WritePlans): Promise<void> {
    for (const [index, { work }] of this.tickets.entries()) {
      for (const statement of work.statements) {
        const plan = plans.get(statement) ?? await plans.explain(this.task, statement);
        if (plan?.mayJoin) continue;
        if (plan) this.pool.histories.of(statement.compiled).wasRefused();
        // An `EXPLAIN` that failed has ended the task.
        return this.#cutAt(index, !plan);
      }
    }
  }

  /** Runs the writes from `head` on, up to the first that fails. */
  async #writeFromHead(plans: WritePlans): Promise<void> {
    if (this.#spoilt) return;
    const { task, tickets } = this;
    const running: Promise<void>[] = [];
    for (let index = this.head; index < tickets.length; index++) {
      const { work } = tickets[index];
      const outputs: Output[] = this.#answers[index] = [];
      work.statements.forEach((_, i) => running.push(this.#runStatement(work, i, outputs)));
    }
    await Promise.all(running);
    if (task.failed && this.#phase === "writing") this.#failed(task.failed.reason, plans);
  }

  async #runStatement(work: KnownWork, index: number, outputs: Output[]): Promise<void> {
    const { task, connection } = this;
    const { statements } = work;
    const { compiled: { statement }, text } = statements[index];
    const result = new AllRows(work);
    try {
      const options = { receiver: result, undoneOnSignal: true };
      outputs[index] = { result, changes: await connection.run(task, statement, text, options) };
      if (index === statements.length - 1) this.#advance();
    } catch (error) {
      task.skipRest(error);
    }
  }

  #advance(): void {
    this.head++;
    this.checks.reset();
  }

  /** The write at `head` has failed. */
  #failed(error: unknown, plans: WritePlans): void {
    const { connection, head } = this;
    const ticket = this.tickets[head];
    if (!connection.open) {
      this.#spoilt = true;
      // Nothing was committed. But this one may be what ended the process, and must not end another.
      if (this.holds(ticket)) ticket.reject(connection.error);
    } else if (ticket && this.#failedAsAlone(error, plans)) {
      this.#answers[head] = error as SqliteError;
      this.#advance();
    } else {
      this.#cutAt(head);
    }
  }

  /** Whether the write at `head` has the error, and has left the rows, that it would have alone. */
  #failedAsAlone(error: unknown, plans: WritePlans): boolean {
    const { connection, head, tickets } = this;
    if (!connection.state.transaction || !isCleanFailure(error)) return false;
    // The batch's earlier statements must be undone too.
    if (tickets[head].work instanceof Batch) return false;
    // A virtual table may keep part of a failed write. It also logs the errors that it ignores, and
    // one of those could be taken for this one.
    return !tickets.slice(0, head + 1).some(({ work }) =>
      work.statements.some((each) => plans.get(each)!.writesVirtualTable)
    );
  }

  async #commit(): Promise<void> {
    const { tickets, connection } = this;
    this.#phase = "committing";
    try {
      await connection.control(this.task, "COMMIT");
    } catch {
      // If the process died, nobody knows whether it had committed.
      if (!connection.open) return tickets.forEach((ticket) => ticket.reject(connection.error));
      await this.#rollBack();
      this.#markAlone();
      return this.putBack(tickets);
    }
    this.freeShell();
    tickets.forEach((ticket, index) => {
      const answer = this.#answers[index];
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
      connection.ask(`CREATE TABLE ${ROW_ID_TABLE} (a)`),
      connection.ask(`INSERT INTO ${ROW_ID_TABLE} (rowid) VALUES (${this.#rowIdBefore})`),
      connection.ask(`DROP TABLE ${ROW_ID_TABLE}`),
      connection.effects.updateRowId("in turn", task),
    ]);
  }
}

/** Gives a ticket the group's error as its own. */
function reject(ticket: Write, { message, errcode, sql }: SqliteError): void {
  const error = new SqliteError(message, errcode, { sql: ticket.call.sql ?? sql });
  ticket.reject(ticket.work instanceof Batch ? error : ticket.work.failureOf(error));
}
