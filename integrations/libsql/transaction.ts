import type { Router } from "../shared/router.ts";
import type { SessionTransaction } from "../shared/session_transaction.ts";
import type { ClientSettings } from "./config.ts";
import { LibsqlError, toBatchError, toLibsqlError } from "./errors.ts";
import { execute } from "./execute.ts";
import { bind, checkSql, type StatementInput } from "./statement.ts";
import type { InArgs, InStatement, IntMode, ResultSet, Transaction } from "./types.ts";
import type { Behaviour } from "./versions.ts";

export class ShellTransaction implements Transaction {
  readonly #transaction: SessionTransaction;
  readonly #intMode: IntMode;
  readonly #clientHasClosed: () => boolean;
  /** A commit or a rollback has been asked for, and has not failed. */
  #ending = false;
  /** The latest of those, if one has been made. */
  #ended: { readonly sql: string; readonly done: Promise<unknown> } | undefined;
  readonly #behaviour: Behaviour;

  constructor(
    transaction: SessionTransaction,
    { intMode, behaviour }: ClientSettings,
    clientHasClosed: () => boolean,
  ) {
    this.#transaction = transaction;
    this.#intMode = intMode;
    this.#behaviour = behaviour;
    this.#clientHasClosed = clientHasClosed;
  }

  get closed(): boolean {
    return this.#ending || !this.#transaction.open || this.#clientHasClosed();
  }

  async execute(stmt: InStatement, args?: InArgs): Promise<ResultSet> {
    if (this.closed) throw transactionClosed();
    const statement = bind(typeof stmt === "string" ? [stmt, args] : stmt, this.#intMode);
    return await this.#run((router) => execute(router, statement, this.#intMode));
  }

  async batch(stmts: StatementInput[]): Promise<ResultSet[]> {
    if (stmts.length === 0) return [];
    if (this.closed) throw this.#behaviour.reshape(toBatchError(transactionClosed(), 0));
    const statements = stmts.map((stmt) => bind(stmt, this.#intMode));
    const results: ResultSet[] = [];
    await this.#run(async (router) => {
      for (const statement of statements) {
        if (!router.inTransaction) throw transactionClosed();
        results.push(await execute(router, statement, this.#intMode));
      }
    }).catch((error) =>
      Promise.reject(this.#behaviour.reshape(toBatchError(error, results.length)))
    );
    return results;
  }

  async executeMultiple(sql: string): Promise<void> {
    if (this.closed) throw transactionClosed();
    checkSql(sql);
    await this.#run((router) => router.script(sql));
  }

  commit(): Promise<void> {
    return this.#end("COMMIT");
  }

  async rollback(): Promise<void> {
    const { rollsBackAfter } = this.#behaviour;
    const resolves = rollsBackAfter === "any"
      ? this.#ended || this.#ending || this.#clientHasClosed()
      : rollsBackAfter === "a rollback" && this.#ended?.sql === "ROLLBACK";
    await (resolves && this.closed ? this.#ended?.done : this.#end("ROLLBACK"));
  }

  close(): void {
    this.#ending = true;
    this.#transaction.rollback();
  }

  async #end(sql: string): Promise<void> {
    const { failedCommitEnds } = this.#behaviour;
    if (this.closed) {
      if (failedCommitEnds) this.#ended ??= { sql, done: Promise.resolve() };
      throw transactionClosed();
    }
    this.#ending = true;
    const ending = this.#run((router) => router.script(sql));
    const done = ending.catch(() => failedCommitEnds ? this.#transaction.rollback() : undefined);
    this.#ended = { sql, done };
    await done;
    // After a commit that failed, callers such as Drizzle go on to roll back.
    this.#ending = false;
    await ending;
  }

  #run<T>(work: (router: Router) => Promise<T>): Promise<T> {
    let refused = true;
    return this.#transaction.run((router) => (refused = false, work(router)))
      .catch((error) =>
        Promise.reject(
          refused ? transactionClosed() : this.#behaviour.reshape(toLibsqlError(error)),
        )
      );
  }
}

function transactionClosed(): LibsqlError {
  return new LibsqlError("The transaction is closed", "TRANSACTION_CLOSED");
}
