import { EventEmitter } from "node:events";
import { isDeepStrictEqual } from "node:util";
import { type Row, SqliteError } from "../../shell.ts";
import { routeOf } from "../shared/statements.ts";
import { type Backend, backends, type Execution } from "./backend.ts";
import { ABORT, CONSTRAINT } from "./constants.ts";
import type { Callback, Database } from "./database.ts";
import { checkCallback, misuse, tell } from "./errors.ts";
import type { Invocation, Job } from "./dispatcher.ts";
import { type Bindings, toBindings } from "./values.ts";

/** What `this` is in the callback of `run`. */
export interface RunResult extends Statement {
  /** The rowid of the database's latest insert. */
  lastID: number;
  /** How many rows the latest insert, update or delete changed. */
  changes: number;
}

/** Is given an error, or else null and a result. */
export type RowCallback<T> = (this: Statement, error: Error | null, result: T) => void;

/** Is called after the last row of `each`, with the number of rows. */
export type Complete = RowCallback<number>;

type Listener = (this: unknown, error?: Error | null, result?: unknown) => void;

/** Makes the invocation for a call, from its callback and its own values. */
type Build<T> = (
  this: Statement,
  callback: Listener | undefined,
  bindings: Bindings,
) => Pick<Invocation<T>, "send" | "finish"> & { streams?: boolean };

/** A call that can start only while its statement is prepared. */
interface Waiting {
  readonly callback: Listener | undefined;
  start(): void;
}

/** In the place of the constructor's callback: makes a statement for one call of the database's. */
export const ONCE: Callback<Statement> = () => {};

/** Where a `get` without values goes on from. */
interface Cursor {
  rows: Promise<Execution>;
  /** Whether `rows` has them all, and not only the first. */
  complete: boolean;
  next: number;
}

/** A statement that SQLite has checked. Its calls run in order, and remember their values. */
export class Statement extends EventEmitter {
  /** The SQL, of which only the first statement runs. */
  declare readonly sql: string;
  readonly #db: Database;
  readonly #backend: Backend;
  #phase: "once" | "preparing" | "ready" | "finalizing" | "finalized" | "failed" = "preparing";
  /** The calls that wait for it to be prepared, or finalized. */
  #waiting: Waiting[] | undefined;
  #running = 0;
  #onIdle: (() => void) | undefined;
  #bindings: Bindings = [];
  #cursor: Cursor | undefined;

  /** Use {@linkcode Database.prepare}. */
  constructor(db: Database, sql: string, callback?: Callback<Statement>) {
    super();
    const backend = backends.get(db);
    if (!backend) throw new TypeError("Database object expected");
    if (typeof sql !== "string") throw new TypeError("SQL query expected");
    if (callback !== undefined && typeof callback !== "function") {
      throw new TypeError("Callback expected");
    }
    Object.defineProperty(this, "sql", { value: sql });
    this.#db = db;
    this.#backend = backend;
    if (callback === ONCE) this.#phase = "once";
    else this.#prepare(callback as Listener);
  }

  #prepare(callback: Listener | undefined): void {
    const { dispatcher } = this.#backend;
    dispatcher.schedule({
      kind: "prepare",
      hasCallback: callback !== undefined,
      send: () => this.#backend.check(this.sql),
      finish: (error) => {
        try {
          tell(this, callback, error);
        } finally {
          this.#phase = error ? "failed" : "ready";
          this.#resume();
        }
      },
    });
  }

  /** Gives it values for later calls that have none. */
  bind(...args: [...params: unknown[], callback: Callback<Statement>]): this;
  /** Gives it values for later calls that have none. */
  bind(...params: unknown[]): this;
  bind(...args: unknown[]): this {
    return this.#call(
      args,
      (callback) => ({
        send: () => this.#backend.checkBindings(this.sql, this.#bindings),
        finish: (error) => tell(this, callback, error),
      }),
    );
  }

  /** Runs it. The callback's `this` has `lastID` and `changes`. */
  run(...args: [...params: unknown[], callback: Callback<RunResult>]): this;
  /** Runs it. An error is emitted. */
  run(...params: unknown[]): this;
  run(...args: unknown[]): this {
    return this.#call(args, this.#buildRun);
  }

  #buildRun(callback: Listener | undefined): ReturnType<Build<Execution>> {
    return ({
      send: ({ signal }) => {
        this.#cursor = undefined;
        return this.#backend.query(this.sql, this.#bindings, "nothing", signal);
      },
      finish: (error, result) => {
        if (!this.#succeeded(callback, error, result) || !callback) return;
        const run = this as Statement as RunResult;
        run.lastID = this.#backend.lastID;
        run.changes = this.#backend.changes;
        callback.call(this, null);
      },
    });
  }

  /** Gives the first row. Without values, it gives the next row each time, until `reset`. */
  get<T>(...args: [...params: unknown[], callback: RowCallback<T | undefined>]): this;
  /** Moves on by one row. An error is emitted. */
  get(...params: unknown[]): this;
  get(...args: unknown[]): this {
    const once = this.#phase === "once";
    return this.#call<Execution>(
      args,
      (callback, bindings) => ({
        send: ({ signal }) =>
          once
            ? this.#backend.query(this.sql, this.#bindings, "first", signal)
            : this.#step(bindings.length > 0, signal),
        finish: (error, result) => {
          if (!this.#succeeded(callback, error, result)) return;
          if (result.rows.length > 0) callback?.call(this, null, result.rows[0]);
          else callback?.call(this, null);
        },
      }),
    );
  }

  /** Gives all rows. */
  all<T>(...args: [...params: unknown[], callback: RowCallback<T[]>]): this;
  /** Runs it to its end. An error is emitted. */
  all(...params: unknown[]): this;
  all(...args: unknown[]): this {
    return this.#call<Execution>(args, (callback) => ({
      send: ({ signal }) => {
        this.#cursor = exhausted();
        return this.#backend.query(this.sql, this.#bindings, "all", signal);
      },
      finish: (error, result) => {
        if (this.#succeeded(callback, error, result)) callback?.call(this, null, result.rows);
      },
    }));
  }

  /** Calls `callback` for each row as it arrives, and then `complete`. */
  each<T>(...args: [...params: unknown[], callback: RowCallback<T>, complete: Complete]): this;
  /** Calls `callback` for each row as it arrives. */
  each<T>(...args: [...params: unknown[], callback: RowCallback<T>]): this;
  /** Runs it to its end. An error is emitted. */
  each(...params: unknown[]): this;
  each(...args: unknown[]): this {
    const complete = typeof args.at(-2) === "function" ? takeCallback(args) : undefined;
    const once = this.#phase === "once";
    let count = 0;
    let ran = false;
    return this.#call<Execution>(args, (callback) => {
      const give = (row: Row): void => void (callback && (count++, callback.call(this, null, row)));
      /** The rows that came before earlier calls had called back. */
      let early: Row[] | undefined = [];
      const send = async (job: Job<Execution>): Promise<Execution> => {
        this.#cursor = exhausted();
        const read = (row: Row): void => void (early ? early.push(row) : job.call(() => give(row)));
        job.onFirst = () => {
          const rows = early ?? [];
          early = undefined;
          rows.forEach(read);
        };
        try {
          const result = await this.#backend.query(this.sql, this.#bindings, read, job.signal);
          ran = true;
          return result;
        } catch (error) {
          ran = !once ||
            await this.#backend.check(this.sql).then(() => true, () => false);
          throw error;
        }
      };
      return {
        streams: true,
        send,
        finish: (error, result) => {
          // If the statement could not even be prepared, only the last function hears of it.
          if (!ran) return tell(this, once ? complete ?? callback : callback, error);
          early?.forEach(give);
          if (this.#succeeded(callback, error, result)) result.rows.forEach(give);
          complete?.call(this, null, count);
        },
      };
    });
  }

  /** Gives an object whose keys are the first column, with the second or the whole row as values. */
  map<T>(...args: [...params: unknown[], callback: RowCallback<Record<string, T>>]): this {
    const callback = takeCallback(args)!;
    return this.all<Row>(
      ...args as unknown[],
      function (this: Statement, error: Error | null, rows: Row[]) {
        if (error) return callback.call(this, error);
        const [key, value, more] = Object.keys(rows[0] ?? {});
        const entries = rows.map((row) => [row[key], more === undefined ? row[value] : row]);
        callback.call(this, null, Object.fromEntries(entries));
      },
    );
  }

  /** Has the next `get` start from the first row. Its values stay. */
  reset(callback?: Callback<Statement>): this {
    checkCallback(callback, 0);
    return this.#call(
      callback ? [callback] : [],
      (callback) => ({
        send: () => Promise.resolve(this.#cursor = undefined),
        finish: (error) => tell(this, callback, error),
      }),
    );
  }

  /** Ends its use, after the calls that were made. Gives the database. */
  finalize(callback?: (this: Statement, error?: Error) => void): Database {
    checkCallback(callback, 0);
    const start = (): void => {
      this.#phase = "finalizing";
      this.#onIdle = () => {
        this.#phase = "finalized";
        this.#backend.dispatcher.statements--;
        this.#resume();
        callback?.call(this);
      };
      if (this.#running === 0) this.#onIdle();
    };
    this.#whenReady({ callback: callback as Listener, start });
    return this.#db;
  }

  /** Takes a call's callback and values from `args`, and runs what `build` makes of them. */
  #call<T>(args: unknown[], build: Build<T>): this {
    const callback = takeCallback(args);
    const hasCallback = callback !== undefined;
    const bindings = toBindings(args);
    const { dispatcher } = this.#backend;
    if (this.#phase === "once") {
      const { send, finish, streams } = build.call(this, callback, bindings);
      this.#phase = "finalized";
      this.#bindings = bindings;
      dispatcher.schedule({ kind: streams ? undefined : "early", hasCallback, send, finish });
    } else {
      this.#whenReady(new Statement.#Call(this, callback, bindings, build));
    }
    return this;
  }

  /** A call on a prepared statement. A million may be waiting, so it has no closures until it is sent. */
  static #Call = class<T> implements Invocation<T>, Waiting {
    #invocation: Pick<Invocation<T>, "send" | "finish"> | undefined;

    constructor(
      readonly statement: Statement,
      readonly callback: Listener | undefined,
      readonly bindings: Bindings,
      readonly build: Build<T>,
    ) {}

    get hasCallback(): boolean {
      return this.callback !== undefined;
    }

    start(): void {
      this.statement.#running++;
      this.statement.#backend.dispatcher.startNow(this);
    }

    send(job: Job<T>): Promise<T> {
      const { statement, bindings } = this;
      if (bindings.length > 0) [statement.#bindings, statement.#cursor] = [bindings, undefined];
      this.#invocation = this.build.call(statement, this.callback, bindings);
      return this.#invocation.send(job);
    }

    finish(error: Error | null, result: T): void {
      try {
        this.#invocation!.finish(error, result);
      } finally {
        if (--this.statement.#running === 0) this.statement.#onIdle?.();
      }
    }
  };

  /** The calls of a statement that could not be prepared are dropped: its error has been given. */
  #whenReady(call: Waiting): void {
    if (this.#phase === "ready") call.start();
    else if (this.#phase === "finalized") {
      tell(this, call.callback, misuse("Statement is already finalized"));
    } else if (this.#phase !== "failed") (this.#waiting ??= []).push(call);
  }

  #resume(): void {
    const waiting = this.#waiting ?? [];
    this.#waiting = undefined;
    for (const call of waiting) this.#whenReady(call);
  }

  /**
   * The CLI has no cursors, so all rows are read at once. But a `get` with values is nearly always
   * the only one, so it reads one row, and the query runs again if more are asked for.
   */
  #step(hasValues: boolean, signal: AbortSignal): Promise<Execution> {
    const query = (wanted: "first" | "all"): Promise<Execution> =>
      this.#backend.query(this.sql, this.#bindings, wanted, signal);
    const complete = !hasValues || !isPlainRead(this.sql);
    const cursor = this.#cursor ??= { rows: query(complete ? "all" : "first"), complete, next: 0 };
    const index = cursor.next++;
    if (index > 0 && !cursor.complete) {
      cursor.complete = true;
      cursor.rows = Promise.all([cursor.rows, query("all")]).then(([first, all]) => {
        if (first.rows.length === 0) return first;
        if (isDeepStrictEqual(first.rows[0], all.rows[0])) return all;
        const message = "the rows have changed since the first get(). Use bind(), and then get()";
        throw new SqliteError(message, ABORT);
      });
    }
    return cursor.rows.then(
      (result) => ({
        ...index === 0 && result,
        rows: result.rows.slice(index, index + 1).map((row) => ({ ...row })),
      }),
      (error) => {
        if (this.#cursor === cursor) this.#cursor = undefined;
        throw error;
      },
    );
  }

  #succeeded(callback: Listener | undefined, error: Error | null, result: Execution): boolean {
    if (!error) this.#backend.count(result);
    else {
      if ((error as { errno?: number }).errno === CONSTRAINT) this.#backend.changes = 0;
      tell(this, callback, error);
    }
    return !error;
  }
}

function exhausted(): Cursor {
  return { rows: NO_ROWS, complete: true, next: 0 };
}

const NO_ROWS: Promise<Execution> = Promise.resolve({ rows: [] });

function isPlainRead(sql: string): boolean {
  try {
    return routeOf(sql).kind === "read";
  } catch {
    return false;
  }
}

function takeCallback(args: unknown[]): Listener | undefined {
  return typeof args.at(-1) === "function" ? args.pop() as Listener : undefined;
}
