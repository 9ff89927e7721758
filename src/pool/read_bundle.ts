/**
 * Reads that go out together. A read can safely be sent again, so whatever goes wrong, those without
 * an answer are put back. The shell may still run them, and nobody takes their rows.
 */

import { AllRows, type ResultRows, sizeAmongPointReads } from "../connection/mod.ts";
import type { SingleStatement } from "../query/mod.ts";
import { Bundle, CUT_SHORT } from "./bundle.ts";
import { explainPointRead, readPoints } from "./point_reads.ts";
import type { StatementHistory } from "./statement_history.ts";
import type { Ticket } from "./ticket.ts";

/** A bundle that ends within this many progress checks may be larger next time. */
const QUICK = 2;
/** At this progress check, a bundle gives back the reads that have not started. */
const OVERDUE = 4;
/** A statement is worth an `EXPLAIN` once its bundles may be this large. */
const WORTH_EXPLAINING = 8;

type Read = Ticket<SingleStatement<unknown>>;

export class ReadBundle extends Bundle<SingleStatement<unknown>> {
  #checks = 0;
  /** For the first of a run of point reads, the index past their end. A run is answered as one. */
  readonly #runEnds = new Map<number, number>();

  async run(): Promise<void> {
    const { tickets } = this;
    const answers: Promise<void>[] = [];
    for (const ticket of tickets) this.#learnAbout(ticket);
    for (let start = 0, end; start < tickets.length; start = end) {
      end = this.#endOfPointReads(start);
      if (end - start > 1) answers.push(this.#readPoints(start, end));
      else answers.push(this.#read(start)), end = start + 1;
    }
    await Promise.all(answers);
    this.putBack(tickets);
    this.pool.free();
  }

  checkProgress(): void {
    const { tickets, head, task } = this;
    const running = tickets[head];
    if (!running) return;
    if (++this.#checks === OVERDUE) {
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
    } else if (this.#checks >= OVERDUE && this.connection.traits.interruptible) {
      // A signal stops only one statement of a line, and point reads end by themselves.
      if (!this.#runEnds.has(head)) this.stop(running);
    }
  }

  #historyOf({ work }: Read): StatementHistory {
    return this.pool.histories.of(work.compiled);
  }

  #endOfPointReads(start: number): number {
    const { tickets, connection } = this;
    let room = connection.sender.pointReadRoom;
    let end = start;
    for (; end < tickets.length && this.#historyOf(tickets[end]).pointRead; end++) {
      room -= sizeAmongPointReads(tickets[end].work.text);
      if (room < 0) break;
    }
    return end;
  }

  async #read(index: number): Promise<void> {
    const ticket = this.tickets[index];
    const work = ticket.work;
    const receiver = new AllRows(work);
    try {
      const options = { receiver, sharesSnapshot: !this.connection.state.attached };
      await this.connection.run(this.task, work.compiled.statement, work.text, options);
    } catch {
      return this.#failed(index, index + 1);
    }
    this.#advance(index + 1);
    if (this.holds(ticket)) ticket.answer(() => work.resultOf(receiver, undefined));
  }

  async #readPoints(start: number, end: number): Promise<void> {
    const tickets = this.tickets.slice(start, end);
    this.#runEnds.set(start, end);
    let results: ResultRows[];
    try {
      const reads = tickets.map(({ work }) => work);
      results = await readPoints(this.connection, this.task, reads, this.#historyOf(tickets[0]));
    } catch {
      for (const ticket of tickets) this.#historyOf(ticket).forgetPlan();
      return this.#failed(start, end);
    }
    this.#advance(end);
    tickets.forEach((ticket, i) => {
      if (this.holds(ticket)) ticket.answer(() => ticket.work.resultOf(results[i], undefined));
    });
  }

  #advance(head: number): void {
    const { tickets } = this;
    this.head = head;
    if (head < tickets.length) return;
    if (this.#checks <= QUICK) {
      for (const ticket of tickets) {
        this.#historyOf(ticket).wasQuick(head);
      }
    }
    this.pool.free();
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
