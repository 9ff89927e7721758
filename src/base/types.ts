/** The public types of running SQL. */

/**
 * A value that can be bound to a placeholder. A `Date` becomes ISO 8601 text: to compare it with
 * `CURRENT_TIMESTAMP`, write `datetime(?)`.
 */
export type SqlValue =
  | null
  | undefined
  | boolean
  | number
  | bigint
  | string
  | Date
  | ArrayBufferView
  | ArrayBufferLike;

/** A value as it comes out of the database. */
export type ColumnValue = null | number | bigint | string | Uint8Array;

/** A row, by column name. Of columns with the same name, the last one counts. */
export type Row = Record<string, ColumnValue>;

/**
 * Values for a statement's placeholders: an array for `?` and `?NNN`, or an object for `:a`, `@a` and
 * `$a`, whose keys may leave out the prefix. An object may have keys that the statement does not use.
 */
export type Params = readonly SqlValue[] | object;

/** SQL text together with the values that are bound in it. The `sql` tag makes one. */
export interface SqlFragment {
  /** The SQL, with a `?` for each value. */
  readonly text: string;
  /** The values, in the order of their placeholders. */
  readonly values: readonly SqlValue[];
}

/** A fragment that carries the type of its rows, as `` sql<T>`…` `` gives. */
export interface TypedSqlFragment<T> extends SqlFragment {
  /** Holds the type for the compiler. It is never there at run time. */
  readonly "~row"?: T;
}

/** The type of the `sql` tag. */
export interface SqlTag {
  /**
   * Builds a fragment. Each `${}` is a bound value, or another fragment to be spliced in. `T` is the
   * type of its rows, for the methods that run it.
   */
  <T = unknown>(
    strings: TemplateStringsArray,
    ...values: (SqlValue | SqlFragment)[]
  ): unknown extends T ? SqlFragment : TypedSqlFragment<T>;
  /** Quotes the name of a table, column or other object. */
  identifier(name: string): SqlFragment;
  /** Gives `(?, ?, …)` with the values bound, as for `IN`. */
  list(values: Iterable<SqlValue | SqlFragment>): SqlFragment;
  /**
   * Gives the items with `separator` between them. A fragment is spliced in, and anything else is
   * bound. The separator is SQL: never pass it a user's input.
   */
  join(items: Iterable<SqlValue | SqlFragment>, separator?: string | SqlFragment): SqlFragment;
  /**
   * Gives `("a", "b") VALUES (?, ?), (?, ?)` for an `INSERT`, from one object or several. `columns`
   * picks the keys, and a missing one gives NULL. Without `columns`, all rows must have the same keys,
   * and each is written: so name the columns if the object is a user's input.
   */
  values(rowOrRows: object | readonly object[], columns?: readonly string[]): SqlFragment;
  /**
   * Gives `"a" = ?, "b" = ?` for an `UPDATE`. Keys whose value is `undefined` are left out. `columns`
   * picks the keys: name them if the object is a user's input.
   */
  set(row: object, columns?: readonly string[]): SqlFragment;
  /** Gives `value` as JSON text, to be bound in a template or among `params`. */
  json(value: unknown): SqlValue;
  /** Gives a value that is bound as a REAL even if it is whole. It is good only for binding. */
  real(value: number): SqlValue;
  /** Takes `text` as SQL, as written. Never pass it a user's input. */
  raw(text: string): SqlFragment;
}

/** SQL text, or a fragment from the `sql` tag. */
export type Sql = string | SqlFragment;

/** `"auto"` gives a number where that is exact and a bigint otherwise. `"bigint"` always a bigint. */
export type IntegerMode = "auto" | "bigint";

/**
 * Options of one call. They come after the parameters, so pass `[]` or `undefined` if there are
 * no parameters.
 */
export interface QueryOptions<Json extends string = string> {
  /** Aborting it rejects the call with its `reason`. A call that is still waiting never runs. */
  signal?: AbortSignal;
  /**
   * How long the call may run once it has started, in ms, in place of `queryTimeout`. After that it
   * is stopped and rejects with `SQLITE_INTERRUPT`.
   */
  timeout?: number;
  /** Replaces the shell's `integers` option for this call. */
  integers?: IntegerMode;
  /** If true, `query`, `all`, `get` and `batch` give rows as arrays, as `values` does. */
  arrays?: boolean;
  /**
   * The columns to pass through `JSON.parse`. NULL stays `null`. Text that is not JSON is a
   * `SyntaxError`. An unknown name is a `RangeError`, unless there are no rows.
   */
  json?: readonly Json[];
}

/** The columns that the option `json` names. They are `unknown`, unless the row's type has them. */
export type ParsedColumns<Json extends string> = string extends Json ? unknown
  : Record<Json, unknown>;

/** {@linkcode QueryOptions} that ask for rows as arrays. */
export interface ArrayOptions<Json extends string = string> extends QueryOptions<Json> {
  /** Rows are arrays. */
  arrays: true;
}

/** A row under {@linkcode ArrayOptions}: an array of values, unless the caller names its type. */
export type ArrayRow<T> = T & (Row extends T ? ColumnValue[] : unknown);

/** Options of `watch`. `timeout` limits each run of the query. */
export interface WatchOptions<Json extends string = string> extends QueryOptions<Json> {
  /** How often to look for other processes' commits, in ms. 250 by default. */
  interval?: number;
}

/** What a write did. */
export interface ExecuteResult {
  /** How many rows the write changed, not counting triggers. 0 unless it is an insert, update or delete. */
  changes: number;
  /** The rowid of the connection's latest insert, or 0. */
  lastInsertRowId: number | bigint;
}

/** One statement of a batch, with its values. A batch also takes plain SQL and fragments. */
export interface BatchStatement {
  /** One statement. */
  sql: Sql;
  /** The values for the statement's placeholders. */
  params?: Params;
}

/** What one statement of a batch gave. */
export interface BatchResult<T = Row> extends ExecuteResult {
  /** The statement's rows, if it has any. */
  rows: T[];
}

/** A column of a query's result. */
export interface ColumnInfo {
  /** The column's name, as in rows. */
  name: string;
  /** The type that its table declares. Null for an expression, or a column declared without one. */
  type: string | null;
}

/** All that one statement gave. */
export interface QueryResult<T = ColumnValue[]> extends ExecuteResult {
  /** The columns, also when there are no rows. Empty for a statement that gives none. */
  columns: ColumnInfo[];
  /** The rows, as arrays. */
  rows: T[];
}

/** What it cost to run a statement once. */
export interface StatementProfile {
  /** How many rows the statement gave. */
  rows: number;
  /** How long the statement ran, in ms. */
  duration: number;
  /** How many instructions SQLite's virtual machine ran. */
  vmSteps: number;
  /** How many steps SQLite took through tables without an index. */
  fullScanSteps: number;
  /** How many sorts SQLite did. */
  sorts: number;
  /** How many rows SQLite put into indexes that it had to build for itself. */
  autoIndexes: number;
}

/** How a transaction takes its locks. See SQLite's `BEGIN`. */
export type TransactionMode = "immediate" | "deferred" | "exclusive";

/** Options of a transaction. */
export interface TransactionOptions {
  /**
   * `"immediate"` by default, and `"deferred"` if the database is read-only. `"read"` gives one
   * snapshot, taken before the callback starts, in which writes fail with `SQLITE_READONLY`. A nested
   * transaction ignores any other mode.
   */
  mode?: TransactionMode | "read";
  /** Aborting it rolls the transaction back, which rejects with the signal's `reason`. */
  signal?: AbortSignal;
  /**
   * How long the transaction may take, in ms, counted from the call. After that it rolls back and
   * rejects with `SQLITE_INTERRUPT`, and its callback's later calls reject with `CLOSED`.
   */
  timeout?: number;
}

/** How far a backup has come, in bytes. */
export interface BackupProgress {
  /** About how many have been copied. Equal to `total` only once the backup is complete. */
  copied: number;
  /** The size of the database. */
  total: number;
}

/** Options of `backup`. A backup that is stopped leaves what was at its path. */
export interface BackupOptions {
  /** Aborting it stops the backup, which rejects with the signal's `reason`. */
  signal?: AbortSignal;
  /** How long the backup may run once it has started, in ms, before `SQLITE_INTERRUPT`. */
  timeout?: number;
  /** Called at the start, at the end, and in between. If it throws or rejects, that is ignored. */
  onProgress?: (progress: BackupProgress) => void;
}

/** Options of `readBlob`. */
export interface ReadBlobOptions extends Pick<QueryOptions, "signal" | "timeout"> {
  /** The database that holds the table. `"main"` by default. */
  database?: string;
  /** The offset of the first byte. 0 by default. */
  start?: number;
  /** The offset past the last byte. By default, and at most, the value's size. */
  end?: number;
}

/** Options of `writeBlob`. */
export interface WriteBlobOptions extends Pick<ReadBlobOptions, "signal" | "timeout" | "database"> {
  /** How many bytes the source gives. */
  size: number;
}

/** Bytes that come in pieces. */
export type ByteSource =
  | Iterable<Uint8Array>
  | AsyncIterable<Uint8Array>
  | ReadableStream<Uint8Array>;

/** Options of `close`. */
export interface CloseOptions {
  /**
   * After this many ms, running calls reject with `SQLITE_INTERRUPT` and waiting ones with
   * `CLOSED`. Leases are ended, and open transactions roll back. By default `close` waits for all
   * of them.
   */
  timeout?: number;
}

/**
 * The result of a query, which can be consumed once: `for await` streams it in bounded memory, and
 * `await` gives all its rows. Leaving the loop early stops a read, and lets a write finish.
 */
export interface Rows<T = Row> extends AsyncIterable<T>, Promise<T[]> {}

/**
 * What a shell, a pool, a lease and a transaction have in common.
 *
 * Every call is queued when it is made, so calls need not be awaited one by one. Only `execute`
 * without parameters takes more than one statement. No method throws: bad arguments reject.
 */
export interface Queryable {
  /**
   * Runs a statement. Without `params` it runs a whole script, and stops at the first error. A
   * transaction that the script began then stays open.
   */
  execute(sql: Sql, params?: Params, options?: QueryOptions): Promise<ExecuteResult>;

  /** With `arrays: true`, gives rows as arrays. */
  query<T = Row, Json extends string = string>(
    sql: Sql,
    params: Params | undefined,
    options: ArrayOptions<Json>,
  ): Rows<ArrayRow<T>>;
  /**
   * Runs a query, to be streamed with `for await` or collected with `await`.
   *
   * @example
   * ```ts
   * import { connect } from "@sqlite-shell/client";
   *
   * const db = await connect();
   * for await (const row of db.query("SELECT ? AS n UNION SELECT ?", [1, 2])) {
   *   console.log(row.n);
   * }
   * await db.close();
   * ```
   */
  query<T = Row, Json extends string = string>(
    sql: Sql | TypedSqlFragment<T>,
    params?: Params,
    options?: QueryOptions<Json>,
  ): Rows<T & ParsedColumns<Json>>;

  /** With `arrays: true`, gives rows as arrays. */
  all<T = Row, Json extends string = string>(
    sql: Sql,
    params: Params | undefined,
    options: ArrayOptions<Json>,
  ): Promise<ArrayRow<T>[]>;
  /** Gives all rows as objects. */
  all<T = Row, Json extends string = string>(
    sql: Sql | TypedSqlFragment<T>,
    params?: Params,
    options?: QueryOptions<Json>,
  ): Promise<(T & ParsedColumns<Json>)[]>;

  /** With `arrays: true`, gives rows as arrays. */
  get<T = Row, Json extends string = string>(
    sql: Sql,
    params: Params | undefined,
    options: ArrayOptions<Json>,
  ): Promise<ArrayRow<T> | undefined>;
  /** Gives the first row, or undefined. A `SELECT` is not read any further. */
  get<T = Row, Json extends string = string>(
    sql: Sql | TypedSqlFragment<T>,
    params?: Params,
    options?: QueryOptions<Json>,
  ): Promise<(T & ParsedColumns<Json>) | undefined>;

  /** Gives all rows as arrays, which keeps columns that have the same name. */
  values<T = ColumnValue[]>(sql: Sql, params?: Params, options?: QueryOptions): Promise<T[]>;

  /** Runs any one statement, and gives its rows as arrays, their columns, and what it changed. */
  result<T = ColumnValue[]>(
    sql: Sql,
    params?: Params,
    options?: QueryOptions,
  ): Promise<QueryResult<T>>;

  /** Gives the first column of the first row, or undefined if there is no row. */
  value<T = ColumnValue>(sql: Sql, params?: Params, options?: QueryOptions): Promise<T | undefined>;

  /** Like {@linkcode Queryable.query}, as a template tag with each `${}` bound. */
  sql<T = Row>(strings: TemplateStringsArray, ...values: (SqlValue | SqlFragment)[]): Rows<T>;

  /**
   * Runs one statement for each set of values, all or nothing, and sums the changes. The sets are
   * read as they are needed, so there may be more than fit in memory.
   *
   * @example
   * ```ts
   * import { connect } from "@sqlite-shell/client";
   *
   * const db = await connect();
   * await db.execute("CREATE TABLE squares (n, square)");
   * function* squares() {
   *   for (let n = 1; n <= 1000; n++) yield [n, n * n];
   * }
   * await db.executeMany("INSERT INTO squares VALUES (?, ?)", squares());
   * await db.close();
   * ```
   */
  executeMany(
    sql: Sql,
    paramSets: Iterable<Params> | AsyncIterable<Params>,
    options?: QueryOptions,
  ): Promise<ExecuteResult>;

  /** With `arrays: true`, gives rows as arrays. */
  batch<T = Row, Json extends string = string>(
    statements: readonly (Sql | BatchStatement)[],
    options: ArrayOptions<Json>,
  ): Promise<BatchResult<ArrayRow<T>>[]>;
  /** Runs several statements, all or nothing, and gives the result of each. */
  batch<T = Row, Json extends string = string>(
    statements: readonly (Sql | BatchStatement)[],
    options?: QueryOptions<Json>,
  ): Promise<BatchResult<T & ParsedColumns<Json>>[]>;

  /** Gives the bytes of one blob or text, all from one snapshot. Cancelling the stream ends the read. */
  readBlob(
    table: string,
    column: string,
    rowid: number | bigint,
    options?: ReadBlobOptions,
  ): ReadableStream<Uint8Array>;

  /**
   * Replaces one value of an existing row with the bytes of `source`, all or nothing. If that does not
   * give exactly `size` bytes, it rejects with a `RangeError`.
   */
  writeBlob(
    table: string,
    column: string,
    rowid: number | bigint,
    source: ByteSource,
    options: WriteBlobOptions,
  ): Promise<void>;

  /** Has SQLite check a statement without running it, and gives it back for reuse. */
  prepare<T = Row>(sql: Sql | TypedSqlFragment<T>): Promise<Statement<T>>;

  /**
   * Runs `fn` in a transaction, which commits if `fn` returns and rolls back if it throws. Calls made
   * from inside `fn` join it, whether through `tx` or not; all others wait until it ends. A nested
   * call makes a savepoint.
   *
   * @example
   * ```ts
   * import { connect } from "@sqlite-shell/client";
   *
   * const db = await connect();
   * await db.execute("CREATE TABLE accounts (id, cents); INSERT INTO accounts VALUES (1, 9), (2, 0)");
   * await db.transaction(async (tx) => {
   *   await tx.execute("UPDATE accounts SET cents = cents - 5 WHERE id = 1");
   *   await tx.execute("UPDATE accounts SET cents = cents + 5 WHERE id = 2");
   * });
   * await db.close();
   * ```
   */
  transaction<T>(
    fn: (tx: Queryable) => T | PromiseLike<T>,
    options?: TransactionOptions,
  ): Promise<T>;
}

/**
 * A transaction from `begin`, which lasts until `commit` or `rollback`. Only calls on this object join
 * it. `await using` rolls it back, unless it has ended.
 */
export interface OpenTransaction extends Queryable, AsyncDisposable {
  /** False once it is ending or has ended: by a call, by its `signal` or `timeout`, or by SQLite. */
  readonly open: boolean;
  /**
   * Commits, after the calls that have been made. If the transaction has been rolled back, rejects with
   * the cause. If SQLite refuses the commit and keeps the transaction, as for a deferred foreign key,
   * it stays {@linkcode open}: commit again or roll back.
   */
  commit(): Promise<void>;
  /** Rolls back, after the calls that have been made, and ends open streams. After the end, does nothing. */
  rollback(): Promise<void>;
}

/**
 * A checked statement. It holds nothing in the `sqlite3` process, so there is nothing to finalize.
 * The methods are those of {@linkcode Queryable} without the SQL. `R` is the type of its rows.
 *
 * @example
 * ```ts
 * import { connect } from "@sqlite-shell/client";
 *
 * const db = await connect();
 * const add = await db.prepare("SELECT :a + :b");
 * console.log(await add.value({ a: 1, b: 2 })); // 3
 * await db.close();
 * ```
 */
export interface Statement<R = Row> {
  /** The SQL, as it was given. */
  readonly sql: string;
  /** Whether the statement leaves the database as it is. */
  readonly readonly: boolean;
  /** Whether the statement gives rows: a `SELECT`, a write with `RETURNING`, `EXPLAIN`, or a pragma that answers. */
  readonly reader: boolean;
  /** How many values the statement takes. A name that is repeated counts once. */
  readonly parameterCount: number;
  /** Gives a new statement with `params` as its values. Throws if they do not fit. */
  bind(params: Params): Statement<R>;
  /** Gives the columns of its rows, or an empty list if it is no `reader`. It never runs a write. */
  columns(): Promise<ColumnInfo[]>;
  /** Gives the SQL with its values as plain literals, for logs. Throws if they do not fit. */
  expand(params?: Params): string;
  /** Runs the statement, and gives what that cost. A write takes effect. */
  profile(params?: Params, options?: QueryOptions): Promise<StatementProfile>;
  /** Runs the statement, and gives what it changed. */
  execute(params?: Params, options?: QueryOptions): Promise<ExecuteResult>;
  /** Runs the statement for each set of values, all or nothing. */
  executeMany(
    paramSets: Iterable<Params> | AsyncIterable<Params>,
    options?: QueryOptions,
  ): Promise<ExecuteResult>;
  /** With `arrays: true`, gives rows as arrays. */
  query<T = Row, Json extends string = string>(
    params: Params | undefined,
    options: ArrayOptions<Json>,
  ): Rows<ArrayRow<T>>;
  /** Runs the statement, to be streamed or awaited. */
  query<T = R, Json extends string = string>(
    params?: Params,
    options?: QueryOptions<Json>,
  ): Rows<T & ParsedColumns<Json>>;
  /** With `arrays: true`, gives rows as arrays. */
  all<T = Row, Json extends string = string>(
    params: Params | undefined,
    options: ArrayOptions<Json>,
  ): Promise<ArrayRow<T>[]>;
  /** Gives all rows as objects. */
  all<T = R, Json extends string = string>(
    params?: Params,
    options?: QueryOptions<Json>,
  ): Promise<(T & ParsedColumns<Json>)[]>;
  /** With `arrays: true`, gives rows as arrays. */
  get<T = Row, Json extends string = string>(
    params: Params | undefined,
    options: ArrayOptions<Json>,
  ): Promise<ArrayRow<T> | undefined>;
  /** Gives the first row, or undefined. */
  get<T = R, Json extends string = string>(
    params?: Params,
    options?: QueryOptions<Json>,
  ): Promise<(T & ParsedColumns<Json>) | undefined>;
  /** Gives all rows as arrays. */
  values<T = ColumnValue[]>(params?: Params, options?: QueryOptions): Promise<T[]>;
  /** Gives the first column of the first row, or undefined. */
  value<T = ColumnValue>(params?: Params, options?: QueryOptions): Promise<T | undefined>;
}
