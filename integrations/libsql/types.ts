/** The types of `@libsql/client`, written out so that the package need not be installed. */

/** The options of `createClient`. */
export interface Config {
  /** `file:relative/app.db`, `file:/absolute/app.db`, `file:///absolute/app.db` or `:memory:`. */
  url: string;
  /** How integers are read. `"number"` by default. */
  intMode?: IntMode;
  /** How long to wait for another process's lock before `SQLITE_BUSY`, in ms. 5000 by default. */
  timeout?: number;
  /** Refused: the `sqlite3` CLI has no encryption. */
  encryptionKey?: string;
  /** Refused: there are no embedded replicas. */
  syncUrl?: string;
  /** For embedded replicas. Has no effect on a local file. */
  syncInterval?: number;
  /** For embedded replicas. Has no effect on a local file. */
  readYourWrites?: boolean;
  /** For embedded replicas. Has no effect on a local file. */
  offline?: boolean;
  /** For remote databases. Has no effect on a local file. */
  authToken?: string;
  /** For remote databases. Has no effect on a local file. */
  remoteEncryptionKey?: string;
  /** For remote databases. Has no effect on a local file. */
  tls?: boolean;
  /** For remote databases. Has no effect on a local file. */
  fetch?: unknown;
  /** For remote databases. Has no effect on a local file. */
  concurrency?: number | undefined;
}

/** How integers are read. Under `"number"`, one past 2^53 is a `RangeError`. */
export type IntMode = "number" | "bigint" | "string";

/** A client of one database. Its calls take effect in the order in which they are made. */
export interface Client {
  /** Runs one statement. Any statement after the first in the string is ignored. */
  execute(stmt: InStatement): Promise<ResultSet>;
  /** Runs one statement with `args` as its values. */
  execute(sql: string, args?: InArgs): Promise<ResultSet>;
  /** Runs statements in one transaction, all or nothing. The mode is `"deferred"` by default. */
  batch(stmts: (InStatement | [string, InArgs?])[], mode?: TransactionMode): Promise<ResultSet[]>;
  /** Runs a batch with foreign keys off, and turns them on afterwards. */
  migrate(stmts: InStatement[]): Promise<ResultSet[]>;
  /** Begins a transaction on a connection of its own. The mode is `"write"` by default. */
  transaction(mode?: TransactionMode): Promise<Transaction>;
  /** Runs a script up to its first error. A transaction that the script leaves open rolls back. */
  executeMultiple(sql: string): Promise<void>;
  /** Always rejects: there are no embedded replicas. */
  sync(): Promise<Replicated>;
  /** Refuses new calls, finishes those that were made, and rolls back open transactions. */
  close(): void;
  /** Closes the client if it is open, and opens it again with default settings. */
  reconnect(): void;
  /** Whether `close` has been called. */
  closed: boolean;
  /** Always `"file"`. */
  protocol: string;
}

/** An open transaction. Other writers wait until it is committed, rolled back or closed. */
export interface Transaction {
  /** Runs one statement. Any statement after the first in the string is ignored. */
  execute(stmt: InStatement): Promise<ResultSet>;
  /** Runs one statement with `args` as its values. */
  execute(sql: string, args?: InArgs): Promise<ResultSet>;
  /** Runs statements up to the first error. Those before the error keep their effect. */
  batch(stmts: (InStatement | [string, InArgs?])[]): Promise<ResultSet[]>;
  /** Runs a script up to its first error. */
  executeMultiple(sql: string): Promise<void>;
  /** Undoes the transaction's changes. */
  rollback(): Promise<void>;
  /** Commits. If that fails, as for a deferred foreign key, the transaction stays open. */
  commit(): Promise<void>;
  /** Rolls back unless the transaction has ended. */
  close(): void;
  /** Whether the transaction has ended. */
  closed: boolean;
}

/** `"write"` takes the write lock at once, `"deferred"` at the first write, and `"read"` never. */
export type TransactionMode = "write" | "read" | "deferred";

/** What one statement gave. */
export interface ResultSet {
  /** The names of the columns. */
  columns: string[];
  /** The declared type of each column, or `""` for an expression. */
  columnTypes: string[];
  /** The rows. */
  rows: Row[];
  /** How many rows were changed. 0 for a statement that has columns, even with `RETURNING`. */
  rowsAffected: number;
  /** The rowid of the latest insert. Undefined for a statement that has columns. */
  lastInsertRowid: bigint | undefined;
  /** Gives a form for `JSON.stringify`: rows as arrays, bigints as text and blobs as base64. */
  toJSON(): ResultSetJson;
}

/** A {@linkcode ResultSet} in a form that JSON can hold. */
export interface ResultSetJson {
  /** The names of the columns. */
  columns: string[];
  /** The declared type of each column, or `""` for an expression. */
  columnTypes: string[];
  /** The rows, with bigints as text and blobs as base64. */
  rows: (null | string | number)[][];
  /** How many rows were changed. */
  rowsAffected: number;
  /** The rowid of the latest insert, as text. */
  lastInsertRowid: string | null;
}

/** A row, by column name and by position. Only the names are enumerable. */
export interface Row {
  /** The number of columns. */
  length: number;
  /** A value by its position. */
  [index: number]: Value;
  /** A value by its column's name. Of two columns with one name, the first counts. */
  [name: string]: Value;
}

/** What `sync` gives for an embedded replica. */
export type Replicated = { frame_no: number; frames_synced: number } | undefined;

/** A value as it comes out of the database. */
export type Value = null | string | number | bigint | ArrayBuffer;

/** A value that can be bound. A number is bound as a REAL, and a `Date` as its milliseconds. */
export type InValue = Value | boolean | Uint8Array | Date;

/** SQL, alone or with its values. */
export type InStatement = { sql: string; args?: InArgs } | string;

/** Values by position or by name. A placeholder that has none is NULL. */
export type InArgs = InValue[] | Record<string, InValue>;
