/**
 * Reads that go out together. A read can safely be sent again, so whatever goes wrong, those without
 * an answer are put back. The shell may still run them, and nobody takes their rows.
 */

import type { Task } from "../base/task.ts";
import { sizeOnSharedLine } from "../cli/mod.ts";
import { AllRows, type ResultRows } from "../connection/mod.ts";
import type { SingleStatement } from "../query/mod.ts";
import { compile, type Compiled, type Text } from "../sql/mod.ts";
import { Bundle, CUT_SHORT, failedAtFunction, newTask } from "./bundle.ts";
import { canJoin, explainPointRead, readPoints } from "./point_reads.ts";
import type { StatementHistory } from "./statement_history.ts";
import type { Ticket } from "./ticket.ts";

/** A bundle that ends within this many progress checks may be larger next time. */
const QUICK = 2;
/** At this progress check, a bundle gives back the reads that have not started. */
const OVERDUE = 4;
/** A statement is worth an `EXPLAIN` once its bundles may be this large. */
const WORTH_EXPLAINING = 8;

const SCHEMA_VERSION = compile("PRAGMA schema_version;");

type Read = Ticket<SingleStatement<unknown>>;

export class ReadBundle extends Bundle<SingleStatement<unknown>> {
  protected head = 0;
  protected readonly task: Task = newTask();
  #answered = 0;
  /** For the first of a run of point reads, the index past their end. A run is answered as one. */
  readonly #runEnds = new Map<number, number>();

  async run(): Promise<void> {
    const { tickets } = this;
    const answers: Promise<void>[] = [];
    for (const ticket of tickets) this.#learnAbout(ticket);
    for (let start = 0, end; start < tickets.length; start = end) {
      end = Math.max(this.#endOfPointReads(start), start + 1);
      answers.push(this.#read(start, end));
    }
    await Promise.all(answers);
    this.putBack(tickets);
    this.freeShell();
  }

  protected checkProgress(): void {
    const { tickets, head, task } = this;
    const running = tickets[head];
    if (!running) return;
    if (this.checks.count === OVERDUE) {
      const runEnd = this.#runEnds.get(head);
      if (runEnd === undefined) this.#historyOf(running).wasSlow(head);
      // Any of a run of point reads may be the slow one, if an index is gone. More likely the machine is busy.
      for (const ticket of tickets.slice(head, runEnd ?? head)) {
        this.#historyOf(ticket).needsExplaining = true;
      }
      task.skipRest(CUT_SHORT);
      this.putBack(tickets.slice(runEnd === undefined ? head + 1 : head));
    }
    if (this.holds(running)) {
      this.checkTimeout(running);
    } else if (this.checks.count >= OVERDUE && this.connection.traits.interruptible) {
      // A signal stops only one statement of a line, and point reads end by themselves.
      if (!this.#runEnds.has(head)) this.stop(running);
    }
  }

  #historyOf({ work }: Read): StatementHistory {
    return this.pool.histories.of(work.compiled);
  }

  #endOfPointReads(start: number): number {
    const { tickets, connection } = this;
    let room = connection.traits.roomOnSharedLine;
    let end = start;
    for (; end < tickets.length; end++) {
      const { work } = tickets[end];
      const history = this.#historyOf(tickets[end]);
      if (!history.pointRead || !canJoin(tickets[start].work, work, history)) break;
      if ((room -= sizeOnSharedLine(work.text)) < 0) break;
    }
    return end;
  }

  /** Runs one read, or a run of point reads. */
  async #read(start: number, end: number): Promise<void> {
    const { connection } = this;
    const tickets = this.tickets.slice(start, end);
    const reads = tickets.map(({ work }) => work);
    const isRun = reads.length > 1;
    if (isRun) this.#runEnds.set(start, end);
    const asksVersion = reads.some((read) => read.needsSchemaVersion);
    const reading = isRun
      ? readPoints(connection, this.task, reads, this.#historyOf(tickets[0]))
      : this.#send(reads[0].compiled, reads[0].text, reads[0]);
    // Versions only go up. So if the version is still the same behind the reads, they ran under it.
    const asking = asksVersion &&
      this.#send(SCHEMA_VERSION, SCHEMA_VERSION.sql).then(([{ rows }]) => rows[0][0], () => NaN);
    let results: ResultRows[];
    try {
      results = await reading;
    } catch (error) {
      if (failedAtFunction(error) && start === this.head) this.#historyOf(tickets[0]).wasRefused();
      if (isRun) { for (const ticket of tickets) this.#historyOf(ticket).forgetPlan(); }
      return this.#failed(start, end);
    }
    const version = asking ? await asking : undefined;
    const changes = { last: 0, total: 0, lastInsertRowId: connection.state.lastInsertRowId };
    for (const ticket of asking ? tickets : []) {
      if (ticket.work.knowsColumns(connection, version) || !this.holds(ticket)) continue;
      ticket.alone = true;
      this.putBack([ticket]);
    }
    if (asking) results = results.map((result, i) => reads[i].withColumns(result, connection));
    this.#answered += end - start;
    this.head = Math.max(this.head, end);
    if (this.#answered === this.tickets.length) this.#finish();
    tickets.forEach((ticket, i) => {
      if (this.holds(ticket)) ticket.answer(() => reads[i].resultOf(results[i], changes));
    });
  }

  async #send(
    { statement }: Compiled,
    text: Text,
    read?: SingleStatement<unknown>,
  ): Promise<[AllRows<unknown[]>]> {
    const { connection } = this;
    const receiver = new AllRows<unknown[]>(read);
    const options = { receiver, sharesSnapshot: !connection.state.attached, caller: read?.call };
    await connection.runForCaller(this.task, statement, text, options);
    return [receiver];
  }

  #finish(): void {
    const { tickets } = this;
    if (this.checks.count <= QUICK) {
      for (const ticket of tickets) this.#historyOf(ticket).wasQuick(tickets.length);
    }
    this.freeShell();
  }

  /** Alone, a read gets its own error. Those behind it have only been refused. */
  #failed(start: number, end: number): void {
    if (start !== this.head) return;
    const { connection } = this;
    const tickets = this.tickets.slice(start, end).filter((ticket) => this.holds(ticket));
    for (const ticket of tickets) ticket.alone = true;
    // The read may be what ended the process, and must not end another.
    if (!connection.open && end === start + 1) tickets[0]?.reject(connection.error);
  }

  #learnAbout(ticket: Read): void {
    const history = this.#historyOf(ticket);
    if (!history.needsExplaining || history.bundleSize < WORTH_EXPLAINING) return;
    explainPointRead(this.connection, this.task, ticket.work, history);
  }
}
