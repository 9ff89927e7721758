/** Who may use a connection when: the shell's callers, a lease's holder, or a transaction. */

import { Call } from "../base/call.ts";
import type { Transaction } from "../base/task.ts";
import { ShellError } from "../base/errors.ts";
import { Fifo } from "../base/fifo.ts";
import type { ParsedStatement } from "../sql/mod.ts";
import { admit, type ScopeRestrictions } from "./admission.ts";
import type { Connection } from "./connection.ts";
import { findContext, runInside, waitsForItself } from "./contexts.ts";
import type { TransactionWrites } from "./transaction_writes.ts";

/** What a call has to do once it has a connection. */
export interface Work<T> {
  readonly call: Call;
  /** In a pool, the work must wait for its turn to write. */
  readonly writes: boolean;
  /** The work keeps a read lock for long, so without WAL it too waits for the turn to write. */
  readonly holdsSnapshot?: boolean;
  /** No other call may run between the steps of the work. If false, `run` queues them all at once. */
  readonly exclusive: boolean;
  run(scope: Scope): Promise<T>;
  /** For a stream: its reader is not coming back. */
  abandon?(error: Error): void;
}

/** Finds a scope for work, and runs it there. */
export type Submit = <T>(work: Work<T>) => Promise<T>;

/** Where the calls of a `Queryable` go. */
export interface Executor {
  readonly submit: Submit;
  /** The scope that a call made from here would run in, if that is settled already. */
  readonly current: Scope | undefined;
}

export interface ScopeRules extends ScopeRestrictions {
  /** The scope that this one is nested in. */
  readonly parent?: Scope;
  /** The transaction that all its calls belong to. */
  readonly transaction?: Transaction;
  /** Follows the writes of that transaction. */
  readonly writes?: TransactionWrites;
  /** Gets the turn to write, if there is any waiting to do. Each is matched by an `endWork(true)`. */
  beginWrite?(call: Call): Promise<void> | undefined;
  /** Called after any work, with whether it was a write. */
  endWork?(wrote: boolean): void;
  /** Throws for a statement that must not run here. */
  screen?(statement: ParsedStatement): void;
  /** Gives the promise that the caller gets in place of `result`. */
  holdBack?<T>(call: Call, result: Promise<T>): Promise<T>;
}

/** The innermost open scope that the caller is inside, among those that `matches`. */
export function enclosingScope(matches: (scope: Scope) => boolean): Scope | undefined {
  return findContext((scope): scope is Scope => scope instanceof Scope && matches(scope));
}

/** Calls run in the order they were made. An exclusive one holds back those behind it. */
export class Scope implements Executor {
  readonly connection: Connection;
  readonly rules: ScopeRules;
  /** Called before each call is queued. */
  onCall: (() => void) | undefined;
  readonly #waiting = new Fifo<() => void>();
  /** The work that is waiting or running. */
  readonly #unfinished = new Set<Work<unknown>>();
  /** A cancelled transaction's callback is still running, and its calls must be refused. */
  #callbackRuns = false;
  #held = false;
  #closedBecause: string | undefined;

  constructor(connection: Connection, rules: ScopeRules = {}) {
    this.connection = connection;
    this.rules = rules;
  }

  get open(): boolean {
    return this.#closedBecause === undefined;
  }

  /** Whether calls from inside the scope still come to it, if only to be refused. */
  get catchesCalls(): boolean {
    return this.open || this.#callbackRuns;
  }

  /**
   * Waits for the user's code, which makes calls in this scope, unless `call` is cancelled first. Until
   * that code ends, its calls then still come here to be refused. They would otherwise run outside.
   */
  waitFor<T>(callback: Promise<T>, call: Call): Promise<T> {
    return call.race(callback, () => {
      this.#callbackRuns = true;
      const stop = (): void => void (this.#callbackRuns = false);
      callback.then(stop, stop);
    });
  }

  /** Runs `fn` so that the calls it makes, however they are made, come to this scope. */
  enter<T>(fn: () => T): T {
    return runInside(this, fn);
  }

  /** The scope that a call made from here through this scope's handle belongs to. */
  get current(): Scope {
    return enclosingScope(this.#contains) ?? this;
  }

  #contains = (scope: Scope | undefined): boolean =>
    scope !== undefined && (scope === this || this.#contains(scope.rules.parent));

  readonly submit: Submit = (work) => {
    const scope = this.current;
    if (!scope.open) return Promise.reject(new ShellError(scope.#closedBecause!, "CLOSED"));
    if (scope.connection.waitsForCaller) return Promise.reject(waitsForItself("its own shell"));
    scope.onCall?.();
    const result = scope.#enqueue(work);
    scope.#unfinished.add(work);
    const finish = (): void => void scope.#unfinished.delete(work);
    result.then(finish, finish);
    return scope.rules.holdBack?.(work.call, result) ?? result;
  };

  /** For a scope that runs one call at a time, and has nothing to wait for: runs `work` at once. */
  start<T>(work: Work<T>): Promise<T> {
    return attempt(work, this);
  }

  /** Refuses new calls, and runs `last` after those that were made. */
  close<T>(because: string, last: () => Promise<T>): Promise<T> {
    this.#closedBecause = because;
    return this.#enqueue({ call: new Call(), writes: false, exclusive: true, run: last });
  }

  /** Ends the streams that are still open. */
  abandonStreams(because: string): void {
    for (const work of [...this.#unfinished]) work.abandon?.(new ShellError(because, "CLOSED"));
  }

  /** Gives each call that is waiting or running to `cancel`. */
  cancelCalls(cancel: (call: Call) => void): void {
    for (const { call } of [...this.#unfinished]) cancel(call);
  }

  /** Throws for a statement that this scope does not allow, such as `COMMIT` in a transaction. */
  admit(statement: ParsedStatement, atomic = this.rules.transaction !== undefined): void {
    admit(statement, this.rules, atomic);
    this.rules.screen?.(statement);
  }

  #enqueue<T>(work: Work<T>): Promise<T> {
    return this.#held ? this.#wait(work) : this.#start(work);
  }

  #wait<T>(work: Work<T>): Promise<T> {
    if (!work.exclusive) return this.#inTurn(work.call, () => this.#start(work));
    // The work may run user code, which must see the caller's context, as a `then` does. Binding
    // the context instead would have Deno keep every earlier one of a chain of transactions.
    return this.#inTurn(work.call, () => void (this.#held = true)).then(() => this.#start(work));
  }

  #inTurn<T>(call: Call, start: () => T | Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const onCancel = (): void => reject(call.cancelled!.reason);
      call.watch(onCancel);
      this.#waiting.push(() => {
        call.unwatch(onCancel);
        if (!call.cancelled) resolve(start());
      });
    });
  }

  #start<T>(work: Work<T>): Promise<T> {
    const { transaction, beginWrite, endWork } = this.rules;
    work.call.join(transaction);
    const turn = work.writes ? beginWrite?.(work.call) : undefined;
    const result = turn || work.exclusive ? this.#hold(work, turn) : attempt(work, this);
    return endWork ? result.finally(() => endWork(work.writes)) : result;
  }

  async #hold<T>(work: Work<T>, turn: Promise<void> | undefined): Promise<T> {
    this.#held = true;
    let result: Promise<T>;
    try {
      if (turn) await turn;
      result = work.run(this);
      await (work.exclusive ? result : undefined);
    } finally {
      this.#held = false;
      while (!this.#held && this.#waiting.size > 0) this.#waiting.shift()!();
    }
    return await result;
  }
}

function attempt<T>(work: Work<T>, scope: Scope): Promise<T> {
  try {
    return work.run(scope);
  } catch (error) {
    return Promise.reject(error);
  }
}
