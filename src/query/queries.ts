import { AsyncLocalStorage } from "node:async_hooks";
import { Call } from "../base/call.ts";
import { checkFunction } from "../base/checks.ts";
import type {
  ArrayOptions,
  ArrayRow,
  BatchResult,
  BatchStatement,
  ByteSource,
  ColumnValue,
  ExecuteResult,
  Params,
  ParsedColumns,
  Queryable,
  QueryOptions,
  QueryResult,
  ReadBlobOptions,
  Row,
  Rows,
  Sql,
  SqlFragment,
  SqlValue,
  Statement,
  TransactionOptions,
  TypedSqlFragment,
  WriteBlobOptions,
} from "../base/types.ts";
import { now } from "../base/timers.ts";
import { type Executor, type Scope, watched, type Work } from "../connection/mod.ts";
import { fromTemplate } from "../sql/mod.ts";
import { BlobRead, type Piece } from "./blobs/read.ts";
import { writeBlob } from "./blobs/write.ts";
import type { Database } from "./database.ts";
import { asCall } from "./public_call.ts";
import { reported } from "./query_events.ts";
import { RowBuffer } from "./row_buffer.ts";
import { withErrorsKept } from "./row_source.ts";
import { QueryRows } from "./rows.ts";
import { SingleStatement } from "./single_statement.ts";
import { prepare } from "./statement.ts";
import { runTransaction } from "./transaction.ts";
import * as work from "./work.ts";

/**
 * The methods of {@linkcode Queryable}. A shell, a pool, a lease and a transaction differ only in
 * where they submit the work.
 *
 * @internal
 */
export class Queries implements Queryable {
  readonly #executor: Executor;
  readonly #database: Database;

  /** @ignore */
  constructor(executor: unknown, database: unknown) {
    this.#executor = executor as Executor;
    this.#database = database as Database;
  }

  #perform<T>(
    entry: (...args: never[]) => unknown,
    options: QueryOptions | undefined,
    build: (db: Database, call: Call) => Work<T>,
  ): Promise<T> {
    const call = new Call(options);
    const result = this.#submit(entry, call, options, build);
    return this.#joinsTransaction(call, result) ? watched(call, result) : result;
  }

  #submit<T>(
    entry: (...args: never[]) => unknown,
    call: Call,
    options: QueryOptions | undefined,
    build: (db: Database, call: Call) => Work<T>,
  ): Promise<T> {
    const { onQuery, authorize, functions } = this.#database.settings;
    if (authorize || functions.length > 0) call.inCallersContext = AsyncLocalStorage.snapshot();
    const start = onQuery ? now() : 0;
    const result = asCall(
      entry,
      options,
      () => this.#start(build(this.#database, call)),
      call,
    );
    return onQuery && call.report.runsSql ? reported(result, call, start, onQuery) : result;
  }

  #start<T>(work: Work<T>): Promise<T> {
    work.call.handle = this;
    const result = this.#executor.submit(work);
    // `COMMIT` counts as local, and not as a write.
    const mayCommit = work.writes ||
      (work instanceof SingleStatement && work.compiled.statement.local);
    return mayCommit ? this.#database.followWrite(result) : result;
  }

  /** Tells the enclosing transaction of a write, so that it can roll back if the write fails. */
  #joinsTransaction(call: Call, result: Promise<unknown>): boolean {
    const scope = call.report.mayWrite ? this.#executor.current : undefined;
    const writes = scope?.open ? scope.rules.writes : undefined;
    writes?.follow(call, result);
    return writes !== undefined;
  }

  /** See {@linkcode Queryable.execute}. */
  execute(sql: Sql, params?: Params, options?: QueryOptions): Promise<ExecuteResult> {
    return this.#perform(OWN.execute, options, (db, c) => work.execute(db, c, sql, params));
  }

  /** With `arrays: true`, gives rows as arrays. */
  query<T = Row, Json extends string = string>(
    sql: Sql,
    params: Params | undefined,
    options: ArrayOptions<Json>,
  ): Rows<ArrayRow<T>>;
  /** See {@linkcode Queryable.query}. */
  query<T = Row, Json extends string = string>(
    sql: Sql | TypedSqlFragment<T>,
    params?: Params,
    options?: QueryOptions<Json>,
  ): Rows<T & ParsedColumns<Json>>;
  query<T>(sql: Sql, params?: Params, options?: QueryOptions): Rows<T> {
    return this.#stream(
      OWN.query,
      options,
      (db, c, buffer) => work.stream(db, c, sql, params, buffer),
    );
  }

  /** See {@linkcode Queryable.sql}. */
  sql<T = Row>(strings: TemplateStringsArray, ...values: (SqlValue | SqlFragment)[]): Rows<T> {
    return this.#stream(
      OWN.sql,
      undefined,
      (db, c, buffer) => work.stream(db, c, fromTemplate(strings, values), undefined, buffer),
    );
  }

  #stream<T>(
    entry: (...args: never[]) => unknown,
    options: QueryOptions | undefined,
    build: (db: Database, call: Call, buffer: RowBuffer<T>) => Work<unknown>,
  ): Rows<T> {
    const call = new Call(options);
    const buffer = new RowBuffer<T>(call);
    const rows = new QueryRows(buffer);
    const result = this.#submit(
      entry,
      call,
      options,
      (db) => build(db, call, buffer),
    );
    const joins = this.#joinsTransaction(call, result);
    buffer.endWith(
      result,
      call.report.mayWrite && !joins ? this.#database.unseenFailures : undefined,
    );
    return rows;
  }

  /** With `arrays: true`, gives rows as arrays. */
  all<T = Row, Json extends string = string>(
    sql: Sql,
    params: Params | undefined,
    options: ArrayOptions<Json>,
  ): Promise<ArrayRow<T>[]>;
  /** See {@linkcode Queryable.all}. */
  all<T = Row, Json extends string = string>(
    sql: Sql | TypedSqlFragment<T>,
    params?: Params,
    options?: QueryOptions<Json>,
  ): Promise<(T & ParsedColumns<Json>)[]>;
  all<T>(sql: Sql, params?: Params, options?: QueryOptions): Promise<T[]> {
    return this.#perform(OWN.all, options, (db, c) => work.all(db, c, sql, params, false));
  }

  /** With `arrays: true`, gives rows as arrays. */
  get<T = Row, Json extends string = string>(
    sql: Sql,
    params: Params | undefined,
    options: ArrayOptions<Json>,
  ): Promise<ArrayRow<T> | undefined>;
  /** See {@linkcode Queryable.get}. */
  get<T = Row, Json extends string = string>(
    sql: Sql | TypedSqlFragment<T>,
    params?: Params,
    options?: QueryOptions<Json>,
  ): Promise<(T & ParsedColumns<Json>) | undefined>;
  get<T>(sql: Sql, params?: Params, options?: QueryOptions): Promise<T | undefined> {
    return this.#perform(OWN.get, options, (db, c) => work.first(db, c, sql, params, false));
  }

  /** See {@linkcode Queryable.values}. */
  values<T = ColumnValue[]>(sql: Sql, params?: Params, options?: QueryOptions): Promise<T[]> {
    return this.#perform(OWN.values, options, (db, c) => work.all(db, c, sql, params, true));
  }

  /** See {@linkcode Queryable.result}. */
  result<T = ColumnValue[]>(
    sql: Sql,
    params?: Params,
    options?: QueryOptions,
  ): Promise<QueryResult<T>> {
    return this.#perform(OWN.result, options, (db, c) => work.result<T>(db, c, sql, params));
  }

  /** See {@linkcode Queryable.value}. */
  value<T = ColumnValue>(
    sql: Sql,
    params?: Params,
    options?: QueryOptions,
  ): Promise<T | undefined> {
    return this.#perform(OWN.value, options, (db, c) => work.first(db, c, sql, params, true));
  }

  /** See {@linkcode Queryable.executeMany}. */
  executeMany(
    sql: Sql,
    paramSets: Iterable<Params> | AsyncIterable<Params>,
    options?: QueryOptions,
  ): Promise<ExecuteResult> {
    const source = withErrorsKept(paramSets);
    return this.#perform(OWN.executeMany, options, (db, call) => {
      return work.executeMany(db, call, sql, source);
    });
  }

  /** With `arrays: true`, gives rows as arrays. */
  batch<T = Row, Json extends string = string>(
    statements: readonly (Sql | BatchStatement)[],
    options: ArrayOptions<Json>,
  ): Promise<BatchResult<ArrayRow<T>>[]>;
  /** See {@linkcode Queryable.batch}. */
  batch<T = Row, Json extends string = string>(
    statements: readonly (Sql | BatchStatement)[],
    options?: QueryOptions<Json>,
  ): Promise<BatchResult<T & ParsedColumns<Json>>[]>;
  batch<T>(
    statements: readonly (Sql | BatchStatement)[],
    options?: QueryOptions,
  ): Promise<BatchResult<T>[]> {
    return this.#perform(OWN.batch, options, (db, c) => work.batch(db, c, statements));
  }

  /** See {@linkcode Queryable.readBlob}. */
  readBlob(
    table: string,
    column: string,
    rowid: number | bigint,
    options?: ReadBlobOptions,
  ): ReadableStream<Uint8Array> {
    const { signal, timeout } = options ?? {};
    const read = new BlobRead(table, column, rowid, options);
    return read.toStream(
      this.#stream<Piece>(OWN.readBlob, { signal, timeout }, read.work.bind(read)),
    );
  }

  /** See {@linkcode Queryable.writeBlob}. */
  writeBlob(
    table: string,
    column: string,
    rowid: number | bigint,
    source: ByteSource,
    options: WriteBlobOptions,
  ): Promise<void> {
    const { signal, timeout } = options ?? {};
    const bytes = withErrorsKept(source);
    return this.#perform(
      OWN.writeBlob,
      { signal, timeout },
      (db, call) => writeBlob(db, call, [table, column, rowid], bytes, options),
    );
  }

  /** See {@linkcode Queryable.prepare}. */
  prepare<T = Row>(sql: Sql | TypedSqlFragment<T>): Promise<Statement<T>> {
    const host = { queryable: this, database: this.#database, perform: this.#perform.bind(this) };
    return this.#perform(OWN.prepare, undefined, (_, call) => prepare(host, call, sql));
  }

  /** See {@linkcode Queryable.transaction}. */
  transaction<T>(
    fn: (tx: Queryable) => T | PromiseLike<T>,
    options: TransactionOptions = {},
  ): Promise<T> {
    const { signal, timeout } = options ?? {};
    return this.#perform(OWN.transaction, { signal, timeout }, (db, call) => {
      checkFunction("The transaction's callback", fn);
      const run = (scope: Scope): Promise<T> =>
        runTransaction(scope, call, options.mode, (inner) => fn(new Queries(inner, db)));
      return work.transactionWork(db, call, options, run);
    });
  }
}

/** Stacks are cut at these methods, so that they begin with the caller. */
const OWN: Queries = Queries.prototype;
