import { ShellError } from "../../pool.ts";
import type { Session } from "../shared/session.ts";
import { LibsqlError, toBatchError, toLibsqlError } from "./errors.ts";
import { execute } from "./execute.ts";
import { bind, checkSql, type StatementInput } from "./statement.ts";
import type { InArgs, InStatement, IntMode, ResultSet, Transaction } from "./types.ts";

export class ShellTransaction implements Transaction {
  readonly #session: Session;
  readonly #intMode: IntMode;
  readonly #open: Set<ShellTransaction>;
  /** The latest call. Each waits for the one before, so that nothing runs amid a batch. */
  #latest: Promise<unknown> = Promise.resolve();
  /** A commit or a rollback has been asked for, and has not failed. */
  #ending = false;

  /** `session` is one that `Session.begin` gave. `open` holds the transaction until it ends. */
  constructor(session: Session, intMode: IntMode, open: Set<ShellTransaction>) {
    this.#session = session;
    this.#intMode = intMode;
    this.#open = open.add(this);
  }

  get closed(): boolean {
    return this.#ending || !this.#session.inTransaction;
  }

  async execute(stmt: InStatement, args?: InArgs): Promise<ResultSet> {
    if (this.closed) throw transactionClosed();
    const statement = bind(typeof stmt === "string" ? [stmt, args] : stmt, this.#intMode);
    return await this.#inOrder(() => execute(this.#session, statement, this.#intMode));
  }

  async batch(stmts: StatementInput[]): Promise<ResultSet[]> {
    if (this.closed && stmts.length > 0) throw toBatchError(transactionClosed(), 0);
    const statements = stmts.map((stmt) => bind(stmt, this.#intMode));
    return await this.#inOrder(async () => {
      const results: ResultSet[] = [];
      try {
        for (const next of statements) {
          results.push(await execute(this.#session, next, this.#intMode));
        }
      } catch (error) {
        throw toBatchError(toTransactionError(error), results.length);
      }
      return results;
    });
  }

  async executeMultiple(sql: string): Promise<void> {
    if (this.closed) throw transactionClosed();
    checkSql(sql);
    await this.#inOrder(() => this.#session.script(sql));
  }

  commit(): Promise<void> {
    return this.#end("COMMIT");
  }

  rollback(): Promise<void> {
    return this.#end("ROLLBACK");
  }

  close(): void {
    this.#ending = true;
    // A shell that can't roll back is closed, which has the same effect.
    this.#inOrder(() => this.#session.close()).catch(() => {});
  }

  /** Settles once the calls that were made have run. */
  get settled(): Promise<unknown> {
    return this.#latest;
  }

  async #end(sql: string): Promise<void> {
    if (this.closed) throw transactionClosed();
    this.#ending = true;
    try {
      await this.#inOrder(() => this.#session.script(sql));
    } finally {
      // After a commit that failed, callers such as Drizzle go on to roll back.
      this.#ending = false;
    }
  }

  #inOrder<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#latest.then(work).finally(() => {
      if (!this.#session.inTransaction) this.#open.delete(this);
    });
    this.#latest = result.catch(() => {});
    return result.catch((error) => Promise.reject(toTransactionError(error)));
  }
}

function toTransactionError(error: unknown): unknown {
  const ended = error instanceof ShellError && error.code === "CLOSED";
  return ended ? transactionClosed() : toLibsqlError(error);
}

function transactionClosed(): LibsqlError {
  return new LibsqlError("The transaction is closed", "TRANSACTION_CLOSED");
}
