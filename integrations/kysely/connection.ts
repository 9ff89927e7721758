import { AsyncLocalStorage } from "node:async_hooks";
import * as kysely from "kysely";
import type { CompiledQuery, DatabaseConnection, QueryResult, TransactionSettings } from "kysely";
import {
  type Lease,
  type OpenTransaction,
  type Pool,
  type Queryable,
  ShellError,
} from "../../pool.ts";
import type { Shell } from "../../shell.ts";
import { sleep } from "../../src/base/timers.ts";
import { isPool, runQuery } from "./statements.ts";

type ShellOrPool = Shell | Pool;

/** A pool's shell, for the callback of a `connection()`. */
interface Reserved {
  readonly lease: Lease;
  /** Calls on the pool from inside this go to the lease. */
  inside<T>(fn: () => T): T;
  end(): Promise<void>;
}

/** Kysely's `AbortableOperationOptions`, which 0.28 lacks. */
export interface Abortable {
  readonly signal?: AbortSignal;
}

/** Tells Kysely that an error ended the transaction. Its older versions can't be told. */
const { markAsAbortedTransactionErrorOrThrow: markAsAborted } = kysely as {
  markAsAbortedTransactionErrorOrThrow?: (error: unknown) => void;
};

/** Made anew for each query, transaction or `connection()`. For a query it holds no shell. */
export class ShellConnection implements DatabaseConnection {
  readonly #database: ShellOrPool;
  /** A `reserved` connection is that of a `connection()`, and so outlives its transactions. */
  #phase: "open" | "reserved" | "released" = "open";
  #reserved: Reserved | undefined;
  #transaction: OpenTransaction | undefined;
  /** An error has ended the transaction. */
  #aborted = false;
  /** Kysely has been given the error that ended the transaction, unless this signal came first. */
  #reported: Abortable | undefined;
  /** A `begin`, `commit` or `rollback` on its way through Kysely's log, and what it stands for. */
  #control: { readonly query: CompiledQuery; run(): Promise<void> } | undefined;
  #running: AbortController | undefined;

  constructor(database: ShellOrPool) {
    this.#database = database;
  }

  /** Where the next statement goes. Throws if it must not run. */
  #target(): Queryable {
    if (this.#phase === "released") throw ended("transaction or connection");
    // Kysely sends no rollback for a transaction that it knows has ended, and no more of its queries.
    if (this.#phase === "reserved" && this.#reported && !this.#reported.signal?.aborted) {
      this.#leave();
    }
    return this.#transaction ?? this.#reserved?.lease ?? this.#database;
  }

  async executeQuery<R>(query: CompiledQuery, options?: Abortable): Promise<QueryResult<R>> {
    if (query === this.#control?.query) return await this.#control.run().then(() => ({ rows: [] }));
    // Kysely decides whether an abort stops the statement, and then calls `cancelQuery`.
    const running = this.#running = options?.signal && new AbortController();
    try {
      return await runQuery<R>(this.#target(), query, running && { signal: running.signal });
    } catch (error) {
      throw this.#report(error, options);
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
    const rows: R[] = [];
    try {
      const source = this.#target().query<R>(sql, parameters, { signal: options?.signal });
      for await (const row of source) {
        if (rows.push(row) >= chunkSize) yield { rows: rows.splice(0) };
      }
    } catch (error) {
      throw this.#report(error, options);
    }
    if (rows.length > 0) yield { rows };
  }

  /** Runs the callback of a `connection()`. On a pool, it has one shell until {@linkcode release}. */
  async reserve<T>(callback: () => Promise<T>, options?: Abortable): Promise<T> {
    const pool = this.#database;
    if (this.#phase !== "open") return await callback();
    this.#phase = "reserved";
    if (!isPool(pool)) return await callback();
    return await new Promise((resolve, reject) => {
      // Started inside `use`, a call on the outer `db` shares the shell, so a pool of one can't hang.
      const used: Promise<void> = pool.use((lease) =>
        new Promise<void>((finish) => {
          const inside = AsyncLocalStorage.snapshot();
          this.#reserved = { lease, inside, end: () => (finish(), used) };
          resolve(Promise.resolve().then(callback));
        }), { signal: options?.signal, share: true });
      used.catch(reject);
    });
  }

  begin({ accessMode }: TransactionSettings): Promise<void> {
    return this.#logged("begin", async () => {
      const mode = accessMode === "read only" ? "read" : undefined;
      this.#target();
      const begin = (): Promise<OpenTransaction> => this.#database.begin({ mode });
      this.#transaction = await (this.#reserved?.inside(begin) ?? begin());
    });
  }

  commit(): Promise<void> {
    return this.#logged("commit", async () => {
      if (!this.#transaction) throw ended("transaction");
      const transaction = this.#transaction;
      // A statement's refusal says that the transaction was rolled back, and has the cause.
      if (this.#aborted) await transaction.execute("");
      await transaction.commit().finally(() => transaction.rollback());
      this.#leave();
    });
  }

  rollback(): Promise<void> {
    return this.#logged("rollback", async () => {
      await this.#transaction?.rollback();
      // Kysely 0.28 may still have queries in line for it. They must be refused, not run outside it.
      if (this.#aborted) await sleep(0);
      this.#leave();
    });
  }

  async release(): Promise<void> {
    this.#phase = "released";
    if (this.#transaction) await this.#transaction.rollback();
    if (this.#reserved) await this.#reserved.end();
  }

  /** Kysely logs by wrapping `executeQuery`, so `run` is called from there, in the name of `sql`. */
  async #logged(sql: string, run: () => Promise<void>): Promise<void> {
    this.#control = { query: kysely.CompiledQuery.raw(sql), run };
    await this.executeQuery(this.#control.query);
  }

  #leave(): void {
    this.#transaction = this.#reported = undefined;
    this.#aborted = false;
  }

  /** Gives `error` back, marked for Kysely if it has ended the transaction. */
  #report(error: unknown, options: Abortable = {}): unknown {
    // A shell's calls hear of its exit before its own state shows it.
    const exited = error instanceof ShellError && error.code === "EXITED";
    if (this.#transaction && (exited || !this.#transaction.open)) this.#aborted = true;
    // After an abort Kysely has stopped listening. It hears from the transaction's next query.
    if (this.#aborted && markAsAborted && !options.signal?.aborted) {
      this.#reported = options;
      markAsAborted(error);
    }
    return error;
  }
}

function ended(what: string): ShellError {
  return new ShellError(`The ${what} has ended`, "CLOSED");
}
