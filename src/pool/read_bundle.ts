/**
 * Reads that go out together. A read can safely be sent again, so whatever goes wrong, those without
 * an answer are put back. The shell may still run them, and nobody takes their rows.
 */

import { AllRows, type ResultRows, sizeAmongPointReads } from "../connection/mod.ts";
import { Bundle, CUT_SHORT } from "./bundle.ts";
import { explainPointRead, readPoints } from "./point_reads.ts";
import type { Ticket } from "./ticket.ts";

/** A bundle that ends within this many ticks may be larger next time. */
const QUICK = 2;
/** At this tick a bundle gives back the reads that have not started. */
const OVERDUE = 4;
/** A statement is worth an `EXPLAIN` once its bundles may be this large. */
const WORTH_EXPLAINING = 8;

export class ReadBundle extends Bundle {
  #ticks = 0;
  /** When the read at `head` was first seen running. */
  #headSince: number | undefined;
  /** For the first of a run of point reads, the index past their end. They are answered as one. */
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

  tick(): void {
    const { tickets, head, task } = this;
    const running = tickets[head];
    if (!running) return;
    const now = performance.now();
    this.#headSince ??= now;
    if (++this.#ticks === OVERDUE) {
      const runEnd = this.#runEnds.get(head);
      if (runEnd === undefined) this.recordOf(running).wasSlow(head);
      // Any of a run of point reads may be the slow one, if an index is gone. More likely the machine is busy.
      for (const ticket of tickets.slice(head, runEnd ?? head)) {
        this.recordOf(ticket).needsExplaining = true;
      }
      task.skipRest(CUT_SHORT);
      this.putBack(tickets.slice(runEnd === undefined ? head + 1 : head));
    }
    if (this.keeps(running)) {
      const limit = running.call.timeout ?? this.connection.settings.queryTimeout;
      if (limit !== undefined && now - this.#headSince >= limit) running.call.timeOut(limit);
    } else if (this.#ticks >= OVERDUE && this.connection.traits.interruptible) {
      // A signal stops only one statement of a line, and point reads end by themselves.
      if (!this.#runEnds.has(head)) task.cancel(CUT_SHORT);
    }
  }

  #endOfPointReads(start: number): number {
    const { tickets, connection } = this;
    let room = connection.sender.pointReadRoom;
    let end = start;
    for (; end < tickets.length && this.recordOf(tickets[end]).pointRead; end++) {
      room -= sizeAmongPointReads(tickets[end].work!.text);
      if (room < 0) break;
    }
    return end;
  }

  async #read(index: number): Promise<void> {
    const ticket = this.tickets[index];
    const work = ticket.work!;
    const receiver = new AllRows(work);
    try {
      const options = { receiver, sharesSnapshot: !this.connection.state.attached };
      await this.connection.run(this.task, work.compiled.statement, work.text, options);
    } catch {
      return this.#failed(index, index + 1);
    }
    this.#advance(index + 1);
    if (this.keeps(ticket)) ticket.answer(receiver);
  }

  async #readPoints(start: number, end: number): Promise<void> {
    const tickets = this.tickets.slice(start, end);
    this.#runEnds.set(start, end);
    let results: ResultRows[];
    try {
      const reads = tickets.map(({ work }) => work!);
      results = await readPoints(this.connection, this.task, reads, this.recordOf(tickets[0]));
    } catch {
      for (const ticket of tickets) this.recordOf(ticket).forgetPlan();
      return this.#failed(start, end);
    }
    this.#advance(end);
    tickets.forEach((ticket, i) => {
      if (this.keeps(ticket)) ticket.answer(results[i]);
    });
  }

  #advance(head: number): void {
    const { tickets } = this;
    this.head = head;
    this.#headSince = undefined;
    if (head < tickets.length) return;
    if (this.#ticks <= QUICK) {
      for (const ticket of tickets) {
        this.recordOf(ticket).wasQuick(head);
      }
    }
    this.pool.free();
  }

  /** Alone, a read gets its own error. Those behind it have only been refused. */
  #failed(start: number, end: number): void {
    if (start !== this.head) return;
    const { connection } = this;
    const tickets = this.tickets.slice(start, end).filter((ticket) => this.keeps(ticket));
    for (const ticket of tickets) ticket.alone = true;
    // It may be what ended the process, and must not end another.
    if (!connection.open && end === start + 1) tickets[0]?.reject(connection.error);
  }

  #learnAbout(ticket: Ticket): void {
    const record = this.recordOf(ticket);
    if (!record.needsExplaining || record.limit < WORTH_EXPLAINING) return;
    explainPointRead(this.connection, this.task, ticket.work!, record);
  }
}
