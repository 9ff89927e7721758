/**
 * The shell that a client has to itself, and its turn to write. A transaction borrows one until it
 * ends. A client that makes something private, such as a temporary table, keeps one from then on.
 */

import type { Shell, TransactionMode } from "../../mod.ts";
import type { Connections } from "./files.ts";
import { type Route, routeOf, type Work } from "./statements.ts";
import type { Holder, Patience, Turns } from "./turns.ts";

/** The client. Its settings may change these. */
export interface Owner {
  readonly connections: Connections;
  /** How long a write waits for a transaction that is doing nothing, in ms. */
  readonly patience: number;
}

export class OwnShell {
  readonly #turns: Turns;
  readonly #owner: Owner;
  #shell: Shell | undefined;
  #kept = false;
  /** How many calls are on the shell. */
  #running = 0;
  /** The open transaction's turn to write. */
  #turn: { readonly given: Promise<() => void>; hasWritten: boolean } | undefined;
  /** {@linkcode begin} has set `query_only`, which must end with the transaction. */
  #madeReadOnly = false;

  constructor(turns: Turns, owner: Owner) {
    this.#turns = turns;
    this.#owner = owner;
  }

  /** Undefined while the client has none. */
  get shell(): Shell | undefined {
    return this.#shell;
  }

  get inTransaction(): boolean {
    return this.#shell?.inTransaction ?? false;
  }

  /** Whether the client has a shell, and no call on it. */
  get idle(): boolean {
    return this.#running === 0 && this.#shell !== undefined;
  }

  /** From now on the client has a shell until {@linkcode close}. */
  async keep(): Promise<Shell> {
    this.#shell ??= await this.#owner.connections.borrow();
    this.#kept = true;
    return this.#shell;
  }

  /** Keeps `shell`, and closes the one that was kept. */
  async replaceWith(shell: Shell): Promise<void> {
    const old = this.#shell;
    this.#shell = shell;
    await old?.close();
  }

  /** Begins a transaction. One that only reads holds up no writer. */
  async begin(mode: TransactionMode | "read"): Promise<void> {
    const execute: Work<unknown> = (db, sql) => db.execute(sql);
    if (mode !== "read") return void await this.control(routeOf(`BEGIN ${mode}`), execute);
    await this.#borrowAndRun(routeOf("BEGIN deferred"), execute);
    try {
      this.#madeReadOnly = !await this.#shell!.value("PRAGMA query_only");
      await this.#shell!.execute("PRAGMA query_only = 1");
    } catch (error) {
      await this.rollBack();
      throw error;
    }
  }

  /**
   * Runs a statement that begins or ends a transaction or a savepoint.
   *
   * Transactions take turns from their `BEGIN` on, so that one that reads and then writes can't fail
   * for another's commit. SQLite itself lets deferred ones overlap, and a program may rely on that. So
   * behind an idle transaction a deferred one goes on without the turn, until it writes.
   */
  async control<T>(route: Route, work: Work<T>): Promise<T> {
    const { connections, patience } = this.#owner;
    const begins = /^(BEGIN|SAVEPOINT)$/.test(route.statement.verb) && !this.inTransaction;
    if (begins && route.writes) await this.#takeTurn(patience);
    else if (begins && !connections.profile.options.readonly) {
      await this.#takeTurn("optional").catch(() => {});
    }
    return await this.#borrowAndRun(route, work);
  }

  async #borrowAndRun<T>(route: Route, work: Work<T>): Promise<T> {
    try {
      this.#shell ??= await this.#owner.connections.borrow();
    } catch (error) {
      this.#endTurn();
      throw error;
    }
    return await this.run(route, work);
  }

  /** Runs any other statement. The client must have a shell. */
  async run<T>(route: Route, work: Work<T>): Promise<T> {
    const shell = this.#shell!;
    const { patience } = this.#owner;
    const send = (): Promise<T> => work(shell, route.sql);
    this.#running++;
    try {
      if (!route.writes) return await send();
      if (!this.#turn && !shell.inTransaction) return await this.#turns.run(shell, patience, send);
      await this.#takeTurn(patience);
      if (this.#turn) this.#turn.hasWritten = true;
      return await send();
    } finally {
      if (--this.#running === 0 && !(shell.inTransaction && shell.open)) await this.#leave();
    }
  }

  /** Rolls back the transaction, if one is open. No call may be running. */
  async rollBack(): Promise<void> {
    const shell = this.#shell;
    if (shell?.inTransaction) await shell.execute("ROLLBACK").catch(() => shell.close());
    await this.#leave();
  }

  async close(): Promise<void> {
    await this.rollBack();
    await this.#shell?.close();
    this.#shell = undefined;
  }

  /** Gives back what a transaction has held. */
  async #leave(): Promise<void> {
    const shell = this.#shell;
    if (this.#madeReadOnly) {
      this.#madeReadOnly = false;
      await shell!.execute("PRAGMA query_only = 0").catch(() => shell!.close());
    }
    if (!shell || this.#kept) return this.#endTurn();
    this.#shell = undefined;
    // The shell is among the spares before the next transaction looks for one.
    const given = this.#owner.connections.giveBack(shell);
    this.#endTurn();
    await given;
  }

  #takeTurn(patience: Patience): Promise<unknown> {
    if (this.#turn) return this.#turn.given;
    const holder: Holder = {
      isIdle: () => this.idle,
      stepAside: () => {
        if (this.#turn?.hasWritten && this.#shell!.open) return false;
        this.#endTurn();
        return true;
      },
    };
    const given = this.#turns.hold(holder, patience).catch((error) => {
      this.#turn = undefined;
      throw error;
    });
    this.#turn = { given, hasWritten: false };
    return given;
  }

  #endTurn(): void {
    this.#turn?.given.then((end) => end(), () => {});
    this.#turn = undefined;
  }
}
