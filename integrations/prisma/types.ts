/** Prisma's interface for driver adapters, written out so that no Prisma package is needed. */

/** What Prisma knows of an argument's type. */
export interface ArgType {
  /** Such as `"int"`, `"datetime"` or `"bytes"`. */
  scalarType: string;
}

/** One statement with its values. */
export interface SqlQuery {
  /** The SQL. */
  sql: string;
  /** The values, many of them as text. */
  args: unknown[];
  /** The type of each value. */
  argTypes: ArgType[];
}

/** The members of Prisma's `ColumnTypeEnum` that SQLite has a use for. */
export type ColumnType = 0 | 1 | 2 | 3 | 4 | 5 | 7 | 8 | 9 | 10 | 11 | 13 | 128;

/** A statement's rows. */
export interface SqlResultSet {
  /** The names of the columns. */
  columnNames: string[];
  /** The type of each column. */
  columnTypes: ColumnType[];
  /** The rows, as arrays. */
  rows: unknown[][];
}

/** What a connection and a transaction have in common. */
export interface SqlQueryable {
  /** Always `"sqlite"`. */
  readonly provider: "sqlite";
  /** The name that Prisma shows in its errors. */
  readonly adapterName: string;
  /** Runs a statement, and gives its rows. */
  queryRaw(query: SqlQuery): Promise<SqlResultSet>;
  /** Runs a statement, and gives the number of rows that it changed. */
  executeRaw(query: SqlQuery): Promise<number>;
}

/** An open transaction. */
export interface SqlTransaction extends SqlQueryable {
  /** Tells Prisma to call `commit` and `rollback`, and not to send them as SQL. */
  readonly options: { usePhantomQuery: boolean };
  /** Commits. If that fails, the transaction is rolled back. */
  commit(): Promise<void>;
  /** Rolls back. */
  rollback(): Promise<void>;
  /** Begins a nested transaction. */
  createSavepoint(name: string): Promise<void>;
  /** Undoes a nested transaction. */
  rollbackToSavepoint(name: string): Promise<void>;
  /** Ends a nested transaction. */
  releaseSavepoint(name: string): Promise<void>;
}

/** An open database. */
export interface SqlDriverAdapter extends SqlQueryable {
  /** Runs a script up to its first error. */
  executeScript(script: string): Promise<void>;
  /** Begins a transaction. SQLite's only isolation level is `"SERIALIZABLE"`. */
  startTransaction(isolationLevel?: string): Promise<SqlTransaction>;
  /** Closes the database. */
  dispose(): Promise<void>;
}

/** How a `DateTime` is stored: as ISO 8601 text, or as milliseconds as Prisma 6 stored it. */
export type TimestampFormat = "iso8601" | "unixepoch-ms";
