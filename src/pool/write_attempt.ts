/** One try of a group's writes, in one transaction, up to the moment before its commit. */

import type { SqliteError } from "../base/errors.ts";
import type { Task } from "../base/task.ts";
import { AllRows, type Connection, isCleanFailure } from "../connection/mod.ts";
import { Batch, type Output } from "../query/mod.ts";
import { compile } from "../sql/mod.ts";
import { failedAtFunction, newTask } from "./bundle.ts";
import type { KnownWork } from "./ticket.ts";
import type { WritePlans } from "./write_plans.ts";

/** Reading `sqlite_master` also brings the connection's copy of the schema up to date. */
const SCHEMA_VERSION = {
  ...compile(
    "SELECT schema_version FROM pragma_schema_version " +
      "WHERE NOT EXISTS (SELECT 1 FROM main.sqlite_master WHERE rowid = 0)",
  ).statement,
  // The library's own SQL need not be screened, which would tokenize it for each group.
  mentionsRefused: false,
};

/** The output of each of a write's statements, or the error that it would have had alone. */
export type Answer = Output[] | SqliteError;

/**
 * - `written`: the transaction holds just the writes that have an answer, and may be committed.
 * - `spoilt`: it must be rolled back, and the writes may be tried again.
 * - `unfit`: the same, but without the write at `index` and those behind it.
 * - `not begun`: there is no transaction.
 */
export type AttemptOutcome =
  | { readonly type: "written"; readonly answers: readonly Answer[] }
  | { readonly type: "spoilt" }
  | { readonly type: "unfit"; readonly index: number }
  | { readonly type: "not begun"; readonly error: unknown };

export interface AttemptListener {
  /** The write at `head` has changed, or the attempt has its lock. */
  advanced(): void;
  /** The statement's plan keeps it out of every group. */
  refused(statement: KnownWork["statements"][number]): void;
}

export class WriteAttempt {
  readonly #connection: Connection;
  readonly #plans: WritePlans;
  readonly #listener: AttemptListener;
  readonly #answers: Answer[] = [];
  #writes: readonly KnownWork[];
  #task = newTask();
  #head = 0;
  #writing = false;
  #outcome: AttemptOutcome | undefined;

  constructor(
    connection: Connection,
    plans: WritePlans,
    writes: readonly KnownWork[],
    listener: AttemptListener,
  ) {
    this.#connection = connection;
    this.#plans = plans;
    this.#writes = writes;
    this.#listener = listener;
  }

  get task(): Task {
    return this.#task;
  }

  /** The index of the write that is running. */
  get head(): number {
    return this.#head;
  }

  /** False while it waits for its lock, or explains its statements. */
  get writing(): boolean {
    return this.#writing;
  }

  /** Keeps the attempt from being committed, unless it has another outcome already. */
  spoil(): void {
    this.#outcome ??= { type: "spoilt" };
  }

  async run(): Promise<AttemptOutcome> {
    await this.#write().catch((error) => this.#outcome = { type: "not begun", error });
    return this.#outcome ?? { type: "written", answers: this.#answers };
  }

  async #write(): Promise<void> {
    const plans = this.#plans;
    const connection = this.#connection;
    const begun = this.#begin();
    // Writes that were explained before go out with the `BEGIN`, in the hope of the same schema.
    if (!this.#writes.every((work) => work.statements.every((each) => plans.get(each)?.mayJoin))) {
      plans.keepOnly(await begun);
      this.#writing = false;
      await this.#plan();
      this.#writing = true;
    }
    const [schemaVersion] = await Promise.all([begun, this.#writeFromHead()]);
    // An error has the CLI drop what it was sent, so the rest is sent again.
    while (this.#head < this.#writes.length && !this.#outcome) {
      this.#task = newTask().join(this.#task.transaction);
      await this.#writeFromHead();
    }
    if (!plans.keepOnly(schemaVersion)) this.spoil();
    const index = this.#writes.findIndex((work) =>
      !(work instanceof Batch || work.knowsColumns(connection, schemaVersion))
    );
    if (index >= 0) this.#outcome ??= { type: "unfit", index };
  }

  /** Gives the schema's version. If this fails, nothing more of the task runs. */
  async #begin(): Promise<unknown> {
    const receiver = new AllRows<unknown[]>();
    await Promise.all([
      this.#connection.begin(this.#task, "immediate", true),
      this.#connection.runForCaller(this.#task, SCHEMA_VERSION, SCHEMA_VERSION.text, { receiver }),
    ]);
    this.#writing = true;
    this.#listener.advanced();
    return receiver.rows[0][0];
  }

  /** Explains each statement that is new, and leaves out the writes from the first that can't join. */
  async #plan(): Promise<void> {
    for (const [index, work] of this.#writes.entries()) {
      for (const statement of work.statements) {
        const plan = this.#plans.get(statement) ?? await this.#plans.explain(this.#task, statement);
        if (plan?.mayJoin) continue;
        if (plan) this.#listener.refused(statement);
        // An `EXPLAIN` that failed has ended the task.
        if (!plan || index === 0) this.#outcome ??= { type: "unfit", index };
        this.#writes = this.#writes.slice(0, index);
        return;
      }
    }
  }

  /** Runs the writes from `head` on, up to the first that fails. */
  async #writeFromHead(): Promise<void> {
    if (this.#outcome) return;
    const task = this.#task;
    const running: Promise<void>[] = [];
    for (let index = this.#head; index < this.#writes.length; index++) {
      const work = this.#writes[index];
      const outputs: Output[] = this.#answers[index] = [];
      work.statements.forEach((_, i) => running.push(this.#runStatement(work, i, outputs)));
    }
    await Promise.all(running);
    if (!task.failed || !this.#writing) return;
    if (this.#failedAsAlone(task.failed.reason)) {
      this.#answers[this.#head] = task.failed.reason as SqliteError;
      this.#advance();
    } else {
      this.#outcome = { type: "unfit", index: this.#head };
    }
  }

  async #runStatement(work: KnownWork, index: number, outputs: Output[]): Promise<void> {
    const task = this.#task;
    const { statements } = work;
    const { compiled: { statement }, text } = statements[index];
    const result = new AllRows(work);
    try {
      const options = { receiver: result, undoneOnSignal: true, caller: work.call };
      const changes = await this.#connection.runForCaller(task, statement, text, options);
      const described = work instanceof Batch ? result : work.withColumns(result, this.#connection);
      outputs[index] = { result: described, changes };
      if (index === statements.length - 1) this.#advance();
    } catch (error) {
      if (failedAtFunction(error) && work === this.#writes[this.#head]) {
        this.#listener.refused(statements[index]);
      }
      task.skipRest(error);
    }
  }

  #advance(): void {
    this.#head++;
    this.#listener.advanced();
  }

  /** Whether the write at `head` has the error, and has left the rows, that it would have alone. */
  #failedAsAlone(error: unknown): boolean {
    if (!this.#connection.state.transaction || !isCleanFailure(error)) return false;
    // The batch's earlier statements must be undone too.
    if (this.#writes[this.#head] instanceof Batch) return false;
    // A virtual table may keep part of a failed write. It also logs the errors that it ignores, and
    // one of those could be taken for this one.
    return !this.#writes.slice(0, this.#head + 1).some((work) =>
      work.statements.some((each) => this.#plans.get(each)!.writesVirtualTable)
    );
  }
}
