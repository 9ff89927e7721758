import * as kysely from "kysely";
import type { CompiledQuery, DatabaseConnection, QueryResult, TransactionSettings } from "kysely";
import { type Lease, type Pool, type Queryable, ShellError } from "../../pool.ts";
import { describeSql } from "../raw_sql.ts";
import { holdsShell, isRefusal, runPoolWide } from "./local_statements.ts";
import { runQuery } from "./run_query.ts";
import { OpenTransaction } from "./transaction.ts";

/** Kysely's `AbortableOperationOptions`, which 0.28 lacks. */
export interface Abortable {
  readonly signal?: AbortSignal;
}

/** Tells Kysely that an error ended the transaction. Its older versions can't be told. */
const { markAsAbortedTransactionErrorOrThrow: markAsAborted } = kysely as {
  markAsAbortedTransactionErrorOrThrow?: (error: unknown) => void;
};

/**
 * One of Kysely's connections, made anew for each query, transaction or `connection()`. For a query
 * it holds nothing.
 */
export class ShellConnection implements DatabaseConnection {
  readonly #database: Queryable;
  /** It is that of a `connection()`, and so outlives its transactions. */
  #reserved = false;
  #released = false;
  #lease: { readonly db: Lease; release(): Promise<void> } | undefined;
  #transaction: OpenTransaction | undefined;
  /** Kysely has been given the error that ended the transaction, unless this signal came first. */
  #reported: Abortable | undefined;
  /** A `begin`, `commit` or `rollback` on its way through Kysely's log, and what it stands for. */
  #control: { readonly query: CompiledQuery; run(): Promise<void> } | undefined;
  #running: AbortController | undefined;

  constructor(database: Queryable) {
    this.#database = database;
  }

  /** Where the next statement goes. Throws if it must not run. */
  #target(): Queryable {
    if (this.#released) throw new ShellError("The transaction or connection has ended", "CLOSED");
    // Kysely sends no rollback for a transaction that it knows has ended, and no more of its queries.
    if (this.#reserved && this.#reported && !this.#reported.signal?.aborted) this.#leave();
    if (this.#transaction?.refusal) throw this.#transaction.refusal;
    return this.#transaction?.tx ?? this.#lease?.db ?? this.#database;
  }

  async executeQuery<R>(query: CompiledQuery, options?: Abortable): Promise<QueryResult<R>> {
    if (query === this.#control?.query) return await this.#control.run().then(() => ({ rows: [] }));
    // Kysely decides whether an abort stops the statement, and then calls `cancelQuery`.
    const running = this.#running = options?.signal && new AbortController();
    let target: Queryable | undefined;
    try {
      target = this.#target();
      return await runQuery<R>(target, query, running && { signal: running.signal });
    } catch (error) {
      if (isPool(target) && isRefusal(error) && describeSql(query.sql).local) {
        return { rows: await runPoolWide(target, query.sql, query.parameters) as R[] };
      }
      await this.#reportRollback(error, options);
      throw error;
    }
  }

  cancelQuery(): Promise<void> {
    return Promise.resolve(this.#running?.abort());
  }

  async *streamQuery<R>(
    { sql, parameters }: CompiledQuery,
    chunkSize: number,
    options?: Abortable,
  ): AsyncIterableIterator<QueryResult<R>> {
    let rows: R[] = [];
    try {
      const source = this.#target().query<R>(sql, parameters, { signal: options?.signal });
      for await (const row of source) {
        if (rows.push(row) < chunkSize) continue;
        yield { rows };
        rows = [];
      }
    } catch (error) {
      await this.#reportRollback(error, options);
      throw error;
    }
    if (rows.length > 0) yield { rows };
  }

  /** Runs the callback of a `connection()`. On a pool, it has one shell until {@linkcode release}. */
  async reserve<T>(callback: () => Promise<T>, options?: Abortable): Promise<T> {
    const pool = this.#database;
    const nested = this.#reserved;
    this.#reserved = true;
    if (nested || !isPool(pool) || await holdsShell(pool)) return await callback();
    const result = Promise.withResolvers<T>();
    const wanted = Promise.withResolvers<void>();
    // Inside `use`, a call on the outer `db` shares the shell, so even a pool of one can't deadlock.
    const ended: Promise<void> = pool.use((db) => {
      this.#lease = { db, release: () => (wanted.resolve(), ended) };
      result.resolve((async () => await callback())());
      return wanted.promise;
    }, { signal: options?.signal });
    ended.catch(result.reject);
    return await result.promise;
  }

  begin({ accessMode }: TransactionSettings): Promise<void> {
    return this.#logged("begin", async () => {
      const mode = accessMode === "read only" ? "read" : undefined;
      this.#transaction = await OpenTransaction.begin(this.#target(), mode);
    });
  }

  commit(): Promise<void> {
    return this.#logged("commit", async () => {
      if (!this.#transaction) throw new ShellError("The transaction has ended", "CLOSED");
      await this.#transaction.commit();
      this.#leave();
    });
  }

  rollback(): Promise<void> {
    return this.#logged("rollback", async () => {
      await this.#transaction?.rollback();
      // Kysely 0.28 may still have queries in line for it. They must be refused, not run outside it.
      if (this.#transaction?.refusal) await new Promise((resolve) => setTimeout(resolve));
      this.#leave();
    });
  }

  async release(): Promise<void> {
    this.#released = true;
    if (this.#transaction) await this.#transaction.rollback();
    if (this.#lease) await this.#lease.release();
  }

  /** Kysely logs by wrapping `executeQuery`, so `run` is called from there, in the name of `sql`. */
  async #logged(sql: string, run: () => Promise<void>): Promise<void> {
    this.#control = { query: kysely.CompiledQuery.raw(sql), run };
    await this.executeQuery(this.#control.query);
  }

  #leave(): void {
    this.#transaction = this.#reported = undefined;
  }

  async #reportRollback(error: unknown, options: Abortable = {}): Promise<void> {
    if (!await this.#transaction?.checkRolledBack()) return;
    // After an abort Kysely no longer listens. It hears from the transaction's next query.
    if (!markAsAborted || options.signal?.aborted) return;
    this.#reported = options;
    markAsAborted(error);
  }
}

function isPool(db: Queryable | undefined): db is Pool {
  return db !== undefined && "acquire" in db;
}
