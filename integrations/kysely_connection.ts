import type {
  AbortableOperationOptions,
  CompiledQuery,
  DatabaseConnection,
  QueryResult,
  TransactionSettings,
} from "kysely";
import { type Lease, type Pool, type Queryable, ShellError, sql } from "../pool.ts";

/** Raw SQL that may both change rows and return some. */
const MAY_CHANGE_ROWS = /^(?:\s|--.*\n|\/\*[^]*?\*\/)*(?:insert|replace|update|delete|with)\b/i;

/** A `transaction()` that is kept open, since Kysely begins and ends it in separate calls. */
interface OpenTransaction {
  readonly tx: Queryable;
  readonly callback: PromiseWithResolvers<void>;
  readonly ended: Promise<void>;
}

/** One of Kysely's connections. It holds nothing until it needs to. */
export class ShellConnection implements DatabaseConnection {
  readonly #database: Queryable;
  #lease: Lease | undefined;
  #transaction: OpenTransaction | undefined;
  #running: AbortController | undefined;

  constructor(database: Queryable) {
    this.#database = database;
  }

  get #target(): Queryable {
    return this.#transaction?.tx ?? this.#lease ?? this.#database;
  }

  async executeQuery<R>(
    query: CompiledQuery,
    options?: AbortableOperationOptions,
  ): Promise<QueryResult<R>> {
    // Kysely decides whether an abort stops the statement, and then calls `cancelQuery`.
    this.#running = options?.signal && new AbortController();
    try {
      return await this.#run<R>(query);
    } catch (error) {
      // A pool refuses, before running it, what needs one connection. So this one takes a lease.
      const refused = error instanceof ShellError && error.code === "UNSUPPORTED";
      if (!refused || !("acquire" in this.#target)) throw error;
      this.#lease = await (this.#database as Pool).acquire();
      return await this.#run<R>(query);
    }
  }

  async #run<R>({ sql, parameters: params, query }: CompiledQuery): Promise<QueryResult<R>> {
    const options = { signal: this.#running?.signal };
    const changesRows = /^(Insert|Update|Delete)QueryNode$/.test(query.kind);
    const returns = query.kind === "RawNode" || ("returning" in query && query.returning) ||
      ("explain" in query && query.explain);
    if (!changesRows && !(query.kind === "RawNode" && MAY_CHANGE_ROWS.test(sql))) {
      return { rows: await this.#target.all<R>(sql, params, options) };
    }
    // Only a batch gives both the rows and the counts.
    const { rows, changes, lastInsertRowId } = returns
      ? (await this.#target.batch<R>([{ sql, params }], options))[0]
      : { rows: [], ...await this.#target.execute(sql, params, options) };
    return { rows, numAffectedRows: BigInt(changes), insertId: BigInt(lastInsertRowId) };
  }

  cancelQuery(): Promise<void> {
    return Promise.resolve(this.#running?.abort());
  }

  async *streamQuery<R>(
    { sql, parameters }: CompiledQuery,
    chunkSize: number,
    options?: AbortableOperationOptions,
  ): AsyncIterableIterator<QueryResult<R>> {
    let rows: R[] = [];
    for await (const row of this.#target.query<R>(sql, parameters, { signal: options?.signal })) {
      if (rows.push(row) < chunkSize) continue;
      yield { rows };
      rows = [];
    }
    if (rows.length > 0) yield { rows };
  }

  begin({ accessMode }: TransactionSettings): Promise<void> {
    const callback = Promise.withResolvers<void>();
    return new Promise((resolve, reject) => {
      const ended = this.#target.transaction((tx) => {
        this.#transaction = { tx, callback, ended };
        resolve();
        return callback.promise;
      }, { mode: accessMode === "read only" ? "deferred" : undefined });
      ended.catch(reject);
    });
  }

  async commit(): Promise<void> {
    const transaction = this.#transaction;
    if (!transaction) throw new ShellError("The transaction has ended", "CLOSED");
    transaction.callback.resolve();
    await transaction.ended;
    this.#transaction = undefined;
  }

  /** After a commit that failed, there is nothing left to roll back. */
  async rollback(): Promise<void> {
    this.#transaction?.callback.reject(new Error("Rolled back"));
    await this.#transaction?.ended.catch(() => {});
    this.#transaction = undefined;
  }

  async onSavepoint(verb: string, name: string): Promise<void> {
    await this.#target.execute(sql`${sql.raw(verb)} ${sql.identifier(name)}`);
  }

  async release(): Promise<void> {
    await this.rollback();
    await this.#lease?.release();
  }
}
