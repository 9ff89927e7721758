/**
 * The shell that a client has to itself, and its turn to write. A transaction borrows one until it
 * ends. A client that makes something private, such as a temporary table, keeps one from then on.
 * Neither counts against the pool's `max`, so they hold up no read.
 */

import type { Stop } from "../../base/cancellation.ts";
import { SqliteError } from "../../base/errors.ts";
import { CODE } from "../../base/result_codes.ts";
import { Task, type Transaction } from "../../base/task.ts";
import { isTransient } from "../../cli/mod.ts";
import { type Connection, Scope } from "../../connection/mod.ts";
import { nameOf, type ParsedStatement, tokenize } from "../../sql/mod.ts";
import { type ClientPool, ClientQueries } from "./client_pool.ts";
import type { Holder } from "./idle_holder.ts";
import type { Profile } from "./profile.ts";

/** A client's own wish to stop a statement, which ends a transaction on a native driver too. */
export class ClientInterrupt extends SqliteError {
  constructor() {
    super("interrupted", CODE.INTERRUPT);
  }
}

export interface Client {
  readonly pool: ClientPool;
  readonly profile: Profile;
}

/** What a statement needs of the turn. A deferred `BEGIN` takes it if it can. */
export type TurnNeed = "none" | "if possible" | "to write";

interface Borrowed {
  readonly pool: ClientPool;
  readonly connection: Connection;
  readonly queries: ClientQueries;
}

/** The transaction as its client sees it. */
interface Begun {
  readonly transaction: Transaction;
  /** The name of the savepoint that began it, if one did. */
  readonly savepoint: string | undefined;
  /** Undoes what a read transaction has done to the shell. */
  readonly onEnd?: () => Promise<unknown>;
}

export class OwnShell implements Holder {
  #client: Client;
  #shell: Borrowed | undefined;
  #kept = false;
  /** How many calls are on the shell, or on their way to it. */
  #running = 0;
  #turn: { readonly given: Promise<() => void>; hasWritten: boolean } | undefined;
  #begun: Begun | undefined;
  /** A shell that was kept has died between two calls, and the client has yet to hear of it. */
  #loss: Stop | undefined;

  constructor(client: Client) {
    this.#client = client;
  }

  handTo(client: Client): this {
    this.#client = client;
    return this;
  }

  /** Undefined while the client has no shell. */
  get queries(): ClientQueries | undefined {
    return this.#shell?.queries;
  }

  /** Also true once the transaction is {@linkcode lost}. */
  get inTransaction(): boolean {
    return this.#begun !== undefined;
  }

  /**
   * The transaction has ended for a cause that a native driver would not have, such as a signal from
   * outside. Its client goes on as if it had not, so its statements must be refused until it ends it.
   */
  get lost(): boolean {
    return this.#running === 0 && this.#begun?.transaction.ended !== undefined;
  }

  get idle(): boolean {
    return this.#running === 0;
  }

  stepAside(): boolean {
    if (this.#turn?.hasWritten) return false;
    this.#endTurn();
    return true;
  }

  /** Throws if the statement must not run. Gives true for the `ROLLBACK` of a lost transaction. */
  screen({ verb, text }: ParsedStatement): boolean {
    const loss = this.#loss;
    this.#loss = undefined;
    if (loss) throw loss.reason;
    if (!this.lost) return false;
    const { transaction, savepoint } = this.#begun!;
    const releases = verb === "RELEASE" && savepointIn(text) === savepoint;
    if (verb === "COMMIT" || verb === "ROLLBACK" || releases) this.#begun = undefined;
    if (verb === "ROLLBACK") return true;
    throw transaction.refusalOf(text)!.reason;
  }

  /** From now on the client has a shell until {@linkcode close}. */
  async keep(): Promise<ClientQueries> {
    const { queries } = this.#shell ?? await this.#borrow();
    this.#kept = true;
    return queries;
  }

  /** Begins a transaction that only reads, and so holds up no writer. */
  beginReading(begin: ParsedStatement): Promise<void> {
    return this.#use(begin, async () => {
      if (!this.#shell) await this.#client.pool.readers.enter(this);
      const { connection, queries } = this.#shell ?? await this.#borrow();
      const ask = (sql: string): Promise<unknown[][]> => connection.queryUntracked(sql);
      const [, [[before]]] = await Promise.all(
        [queries.execute(begin.text), ask("PRAGMA query_only"), ask("PRAGMA query_only = 1")],
      );
      const onEnd = (): Promise<unknown> => ask(`PRAGMA query_only = ${before}`);
      this.#begun = { transaction: connection.state.transaction!, savepoint: undefined, onEnd };
    });
  }

  /** Has `work` run `statement` on the shell. In a transaction, calls must come one at a time. */
  run<T>(
    statement: ParsedStatement,
    need: TurnNeed,
    work: (db: ClientQueries) => Promise<T>,
  ): Promise<T> {
    return this.#use(statement, async () => {
      if (need === "to write") await this.#takeTurn(false);
      if (need === "if possible") await this.#takeTurn(true).catch(() => {});
      if (need === "to write" && this.#turn) this.#turn.hasWritten = true;
      // The shell may have died during the wait.
      const refusal = this.#begun?.transaction.refusalOf(statement.text);
      if (refusal) throw refusal.reason;
      return await work((this.#shell ?? await this.#borrow()).queries);
    });
  }

  /** Rolls back the transaction, if one is open. No call may be running. */
  async rollBack(): Promise<void> {
    await this.#shell?.connection.abandon(new Task(), undefined);
    await this.#afterTransaction();
    this.#begun = undefined;
  }

  async close(): Promise<void> {
    this.#kept = false;
    await this.rollBack();
  }

  async #use<T>(statement: ParsedStatement, action: () => Promise<T>): Promise<T> {
    this.#running++;
    try {
      return await action();
    } finally {
      const connection = this.#shell?.connection;
      const transaction = connection?.open ? connection.state.transaction : undefined;
      const savepoint = statement.verb === "SAVEPOINT" ? savepointIn(statement.text) : undefined;
      if (transaction) this.#begun ??= { transaction, savepoint };
      else if (this.#running === 1) {
        await this.#afterTransaction();
        const endedByClient = statement.verb === "COMMIT" || statement.verb === "ROLLBACK";
        if (endedByClient || !isForeign(this.#begun?.transaction.ended)) this.#begun = undefined;
      }
      this.#running--;
    }
  }

  /** Gives back what a transaction or a single write has held. */
  async #afterTransaction(): Promise<void> {
    const shell = this.#shell;
    if (shell && this.#begun?.onEnd) await this.#begun.onEnd().catch(() => shell.connection.kill());
    // A process that is being killed has SQLite's lock until it is gone.
    if (shell && !shell.connection.open) await shell.connection.close();
    if (shell && !this.#kept) this.#giveBack();
    // The shell is idle again before the next transaction looks for one.
    this.#endTurn();
    this.#client.pool?.readers.leave(this);
  }

  async #borrow(): Promise<Borrowed> {
    const { pool, profile } = this.#client;
    const connection = await pool.borrow(profile);
    const scope = new Scope(connection, pool.core.sharedSync?.leaseRules(connection));
    connection.onExit.add(this.#onExit);
    const queries = new ClientQueries(scope, pool.databaseOf(profile));
    return this.#shell = { pool, connection, queries };
  }

  #giveBack(): void {
    const shell = this.#shell;
    this.#shell = undefined;
    shell?.connection.onExit.delete(this.#onExit);
    shell?.pool.core.connections.give(shell.connection);
  }

  readonly #onExit = (): void => {
    const { connection } = this.#shell!;
    // A database in memory has ended with its shell, and another would be silently empty.
    if (isTransient(connection.settings.database)) return;
    if (this.#kept && this.idle && !this.#begun) this.#loss = { reason: connection.error };
    this.#kept = false;
    if (this.idle) this.#afterTransaction();
  };

  #takeTurn(optional: boolean): Promise<unknown> {
    if (this.#turn) return this.#turn.given;
    const given = this.#client.pool.takeTurn(this.#client.profile, this, optional);
    given.catch(() => this.#turn = undefined);
    this.#turn = { given, hasWritten: false };
    return given;
  }

  #endTurn(): void {
    this.#turn?.given.then((end) => end(), () => {});
    this.#turn = undefined;
  }
}

function savepointIn(text: string): string {
  return nameOf(text, tokenize(text).findLast(({ kind }) => kind !== "semicolon"));
}

function isForeign(end: Stop | undefined): boolean {
  if (end?.reason === undefined || end.reason instanceof ClientInterrupt) return false;
  return !(end.reason instanceof SqliteError) || end.reason.errcode === CODE.INTERRUPT;
}
