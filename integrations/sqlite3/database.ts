import { EventEmitter } from "node:events";
import { type CreatePoolOptions, SqliteError } from "../../mod.ts";
import { isTransient } from "../../src/pool/clients/mod.ts";
import { Session } from "../shared/session.ts";
import { Backup } from "./backup.ts";
import { Backend, backends } from "./backend.ts";
import * as C from "./constants.ts";
import { checkCallback, checkString, misuse, tell, toDriverError, unsupported } from "./errors.ts";
import { type Complete, ONCE, type RowCallback, type RunResult, Statement } from "./statement.ts";

/** Is given an error, or null. */
export type Callback<This> = (this: This, error: Error | null) => void;

const UNFINISHED = "unable to close due to unfinalized statements or unfinished backups";
const DEFAULT_MODE = C.OPEN_READWRITE | C.OPEN_CREATE | C.OPEN_FULLMUTEX;

/**
 * A database. Calls may be made at once: they wait until it is open. It emits `open`, `close`, `error`,
 * `trace` and `profile`.
 */
export class Database extends EventEmitter {
  /** The name that it was opened with. */
  declare readonly filename: string;
  /** The flags that it was opened with. */
  declare readonly mode: number;
  readonly #backend: Backend;

  /** Opens a file, or `":memory:"`. `mode` is made of the `OPEN_` flags; by default a file is created. */
  constructor(filename: string, mode?: number | Callback<Database>, callback?: Callback<Database>) {
    super();
    if (typeof filename !== "string") throw new TypeError("String expected");
    const flags = Number.isInteger(mode) ? mode as number : DEFAULT_MODE;
    const opened = [mode, callback].find((arg) => typeof arg === "function");
    Object.defineProperties(this, { filename: { value: filename }, mode: { value: flags } });
    const path = filename.startsWith("file:") && !(flags & C.OPEN_URI) ? `./${filename}` : filename;
    const refusal = refusalOf(path, flags);
    const session = refusal ? undefined : new Session(path, optionsOf(flags));
    const { dispatcher } = this.#backend = new Backend(session!, this);
    backends.set(this, this.#backend);
    (session?.ready ?? Promise.reject(refusal)).then(() => undefined, toDriverError).then((error) =>
      dispatcher.opened(error, () => {
        tell(this, opened, error ?? null);
        if (!error) this.emit("open");
      })
    );
  }

  /** Whether it has been opened, and not yet closed. */
  get open(): boolean {
    const { phase } = this.#backend.dispatcher;
    return phase === "open" || phase === "closing";
  }

  /** Runs one statement. The callback's `this` has `lastID` and `changes`. */
  run(sql: string, ...args: [...params: unknown[], callback: Callback<RunResult>]): this;
  /** Runs one statement. An error is thrown as an uncaught exception. */
  run(sql: string, ...params: unknown[]): this;
  run(sql: string, ...args: unknown[]): this {
    new Statement(this, sql, ONCE).run(...args);
    return this;
  }

  /** Gives the first row, or undefined. */
  get<T>(sql: string, ...args: [...params: unknown[], callback: RowCallback<T>]): this;
  /** Runs a query up to its first row. */
  get(sql: string, ...params: unknown[]): this;
  get(sql: string, ...args: unknown[]): this {
    new Statement(this, sql, ONCE).get(...args);
    return this;
  }

  /** Gives all rows. */
  all<T>(sql: string, ...args: [...params: unknown[], callback: RowCallback<T[]>]): this;
  /** Runs a query to its end. */
  all(sql: string, ...params: unknown[]): this;
  all(sql: string, ...args: unknown[]): this {
    new Statement(this, sql, ONCE).all(...args);
    return this;
  }

  /** Calls `callback` for each row as it arrives, and then `complete`. */
  each<T>(
    sql: string,
    ...args: [...params: unknown[], callback: RowCallback<T>, complete: Complete]
  ): this;
  /** Calls `callback` for each row as it arrives. */
  each<T>(sql: string, ...args: [...params: unknown[], callback: RowCallback<T>]): this;
  /** Runs a query to its end. */
  each(sql: string, ...params: unknown[]): this;
  each(sql: string, ...args: unknown[]): this {
    new Statement(this, sql, ONCE).each(...args);
    return this;
  }

  /** See {@linkcode Statement.map}. */
  map<T>(
    sql: string,
    ...args: [...params: unknown[], callback: RowCallback<Record<string, T>>]
  ): this {
    new Statement(this, sql, ONCE).map(...args);
    return this;
  }

  /** Has SQLite check a statement, and binds any values to it. */
  prepare(sql: string, ...args: [...params: unknown[], callback: Callback<Statement>]): Statement;
  /** Has SQLite check a statement, and binds any values to it. An error is emitted by the statement. */
  prepare(sql: string, ...params: unknown[]): Statement;
  prepare(sql: string, ...args: unknown[]): Statement {
    const callback = args.at(-1);
    // After a success, `bind` calls it.
    const failed = typeof callback === "function"
      ? function (this: Statement, error: Error | null): void {
        if (error) callback.call(this, error);
      }
      : undefined;
    const statement = new Statement(this, sql, failed);
    return args.length > 0 ? statement.bind(...args) : statement;
  }

  /** Runs a script up to its first error, after every call before it. */
  exec(sql: string, callback?: Callback<Database>): this {
    checkString(sql);
    checkCallback(callback, 1);
    return this.#alone(callback, (signal) => this.#backend.exec(sql, signal));
  }

  /** Calls back once every call before it has finished. */
  wait(callback?: Callback<Database>): this {
    checkCallback(callback, 0);
    return this.#alone(callback, () => Promise.resolve());
  }

  /** Loads an extension. Do that before making temporary tables or attachments. */
  loadExtension(filename: string, callback?: Callback<Database>): this {
    checkString(filename);
    checkCallback(callback, 1);
    return this.#alone(
      callback,
      () => this.#backend.session.exclusive((router) => router.loadExtension(filename)),
    );
  }

  /** Closes it after every call before this one, and rolls back an open transaction. */
  close(callback?: Callback<Database>): this {
    checkCallback(callback, 0);
    const { dispatcher, session, backups } = this.#backend;
    dispatcher.schedule({
      kind: "barrier",
      hasCallback: callback !== undefined,
      send: () => {
        if (backups.size > 0) return Promise.reject(new SqliteError(UNFINISHED, C.BUSY));
        dispatcher.phase = "closing";
        return session.close();
      },
      finish: (error) => {
        if (dispatcher.phase === "open") return tell(this, callback, error);
        const closed = dispatcher.phase === "closing";
        dispatcher.phase = "closed";
        tell(this, callback, error);
        if (closed) this.emit("close");
      },
    });
    return this;
  }

  /** Each call made in `callback` starts after the one before has called back. Without one, all do. */
  serialize(callback?: (this: Database) => void): this {
    return this.#setSerializing(true, callback);
  }

  /** The opposite of {@linkcode serialize}. Calls still take effect in the order that they start in. */
  parallelize(callback?: (this: Database) => void): this {
    return this.#setSerializing(false, callback);
  }

  /** Sets how long to wait for a lock, in ms. SQLite's limits can't be set. */
  configure(option: "busyTimeout", value: number): this {
    const name: string = option;
    if (arguments.length < 2) throw new TypeError("Expected 2 arguments");
    if (name === "trace" || name === "profile") return this;
    if (name === "change") throw noUpdateHook();
    if (name === "limit") {
      throw unsupported("change SQLite's limits", "Check sizes in your program");
    }
    if (name !== "busyTimeout") throw new TypeError(`${name} is not a valid configuration option`);
    if (typeof value !== "number") throw new TypeError("Value must be an integer");
    const { dispatcher, session } = this.#backend;
    dispatcher.schedule({
      kind: "early",
      hasCallback: false,
      send: () => session.script(`PRAGMA busy_timeout = ${Math.max(value | 0, 0)}`),
      finish: (error) => tell(this, undefined, error),
    });
    return this;
  }

  /** Stops the statement that is running, which fails with `SQLITE_INTERRUPT`. */
  interrupt(): this {
    const { dispatcher } = this.#backend;
    if (!this.open) throw new Error("Database is not open");
    if (dispatcher.phase === "closing") throw new Error("Database is closing");
    dispatcher.interrupt();
    return this;
  }

  /** Starts a copy of the database to `filename`. */
  backup(filename: string, callback?: Callback<Backup>): Backup;
  /** Starts a copy to `filename`, or from it if `filenameIsDest` is false. Both names must be `main`. */
  backup(
    filename: string,
    sourceName: string,
    destName: string,
    filenameIsDest: boolean,
    callback?: Callback<Backup>,
  ): Backup;
  backup(filename: string, ...args: unknown[]): Backup {
    const rest = args.length > 1 ? args : ["main", "main", true, args[0]];
    return new Backup(this, filename, ...rest as [string, string, boolean]);
  }

  /** Adds a listener. There is no `change` event, so asking for one throws. */
  override on(event: "trace", listener: (sql: string) => void): this;
  /** `time` is in ms. */
  override on(event: "profile", listener: (sql: string, time: number) => void): this;
  /** Hears the errors of calls without a callback, other than those that run one statement. */
  override on(event: "error", listener: (error: Error) => void): this;
  /** Adds a listener. */
  override on(event: string | symbol, listener: (...args: never[]) => void): this;
  override on(event: string | symbol, listener: (...args: never[]) => void): this {
    if (event === "change") throw noUpdateHook();
    return super.on(event, listener as () => void);
  }

  /** The same as {@linkcode on}. */
  override addListener(event: string | symbol, listener: (...args: never[]) => void): this {
    return this.on(event, listener);
  }

  #alone(
    callback: Callback<Database> | undefined,
    work: (signal: AbortSignal) => Promise<void>,
  ): this {
    this.#backend.dispatcher.schedule<void>({
      kind: "barrier",
      hasCallback: callback !== undefined,
      send: ({ signal }) => work(signal),
      finish: (error) => tell(this, callback, error),
    });
    return this;
  }

  #setSerializing(serializing: boolean, callback?: (this: Database) => void): this {
    checkCallback(callback, 0);
    const { dispatcher } = this.#backend;
    const before = dispatcher.serializing;
    dispatcher.serializing = serializing;
    try {
      callback?.call(this);
    } finally {
      if (callback) dispatcher.serializing = before;
    }
    return this;
  }
}

function optionsOf(flags: number): CreatePoolOptions {
  return {
    readonly: (flags & C.OPEN_READONLY) !== 0,
    create: (flags & C.OPEN_CREATE) !== 0,
    busyTimeout: 1000,
    doubleQuotedStrings: true,
    pragmas: { foreign_keys: false },
  };
}

function refusalOf(path: string, flags: number): Error | undefined {
  const access = flags & (C.OPEN_READONLY | C.OPEN_READWRITE | C.OPEN_CREATE);
  if (
    ![C.OPEN_READONLY, C.OPEN_READWRITE, C.OPEN_READWRITE | C.OPEN_CREATE]
      .includes(access)
  ) return misuse("bad parameter or other API misuse");
  const shared = flags & C.OPEN_SHAREDCACHE || /[?&]cache=shared\b/.test(path);
  if (shared && path.startsWith("file:") && isTransient(path)) {
    return unsupported("share a database in memory between connections", "Use a temporary file");
  }
}

function noUpdateHook(): Error {
  return unsupported('report changed rows, so there is no "change" event', "Use a trigger");
}
