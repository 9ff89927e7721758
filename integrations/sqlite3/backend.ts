/** Runs SQL as the `sqlite3` package does, for one `Database` and its statements. */

import type { EventEmitter } from "node:events";
import { now, queueMicrotask } from "../../src/base/timers.ts";
import {
  type ExecuteResult,
  type Queryable,
  type Row,
  ShellError,
  SqliteError,
  type SqlValue,
} from "../../shell.ts";
import type { Session } from "../shared/session.ts";
import { type Route, routeOf } from "../shared/statements.ts";
import { ERROR, MISUSE } from "./constants.ts";
import { Dispatcher } from "./dispatcher.ts";
import { expand, liftLiterals, placeholdersOf, statementsOf } from "./sql_text.ts";
import { type Bindings, toDriverRow, toParams } from "./values.ts";

/** What a statement gave. It has counts only if it changes rows. */
export interface Execution extends Partial<ExecuteResult> {
  readonly rows: Row[];
  readonly inserts?: boolean;
}

/** How much of a statement's result is wanted. A function is given each row of a read as it comes. */
export type Wanted = "nothing" | "first" | "all" | ((row: Row) => void);

/** The backend of each `Database`. */
export const backends: WeakMap<object, Backend> = new WeakMap();

export class Backend {
  readonly session: Session;
  readonly dispatcher: Dispatcher;
  /** SQLite's counters as of the latest callback. The session's own may be some calls ahead. */
  changes = 0;
  lastID = 0;
  /** The backups that have begun and not ended. SQLite does not close while there are any. */
  readonly backups: Set<object> = new Set();
  readonly #events: EventEmitter;
  /** The `PRAGMA table_info` queries that have not been sent yet, and have only reads behind them. */
  readonly #tableInfos = new Map<string, Promise<Execution>>();

  constructor(session: Session, events: EventEmitter) {
    this.session = session;
    this.#events = events;
    this.dispatcher = new Dispatcher((error) => events.emit("error", error));
  }

  get #traced(): boolean {
    return this.#events.listenerCount("trace") + this.#events.listenerCount("profile") > 0;
  }

  /** Has SQLite compile the first statement of `sql`, and not run it. */
  async check(sql: string): Promise<void> {
    const { text } = routeOf(sql).statement;
    await this.session.run("", (db) => db.prepare(text)).catch((error) => {
      // A pool refuses to prepare what only makes sense on one connection.
      if (!(error instanceof ShellError && error.code === "UNSUPPORTED")) throw error;
    });
  }

  /** Rejects if a value has no placeholder. */
  // deno-lint-ignore require-await
  async checkBindings(sql: string, bindings: Bindings): Promise<void> {
    toParams(bindings, placeholdersOf(routeOf(sql).statement));
  }

  /** Runs the first statement of `sql`. */
  query(sql: string, bindings: Bindings, wanted: Wanted, signal: AbortSignal): Promise<Execution> {
    let route: Route;
    let params: SqlValue[];
    try {
      const lifted = bindings.length > 0 || this.#traced ? undefined : liftLiterals(sql);
      route = routeOf(lifted?.sql ?? sql);
      if (route.statement.verb === "") throw new SqliteError("not an error", MISUSE);
      params = lifted?.params ?? toParams(bindings, placeholdersOf(route.statement));
    } catch (error) {
      // A fault in the SQL comes before one in its values.
      return this.check(sql).then(() => Promise.reject(error));
    }
    if (route.kind !== "read") this.#tableInfos.clear();
    else if (route.statement.pragma?.name === "table_info" && wanted === "all" && !this.#traced) {
      return this.#tableInfo(route, signal);
    }
    return this.session.run(route, (db, sql) => {
      const result = send(db, route, sql, params, wanted, signal);
      return this.#traced ? this.#trace(route.statement.text, params, result) : result;
    });
  }

  async exec(script: string, signal: AbortSignal): Promise<void> {
    try {
      if (!this.#traced) return await this.session.script(script, { signal });
      for (const sql of statementsOf(script)) await this.query(sql, [], "all", signal);
    } finally {
      this.changes = this.session.counters.changes;
      this.lastID = Number(this.session.counters.lastInsertRowId);
    }
  }

  /** Takes in a result, just before its callback runs. */
  count({ changes, lastInsertRowId, inserts }: Execution): void {
    if (changes === undefined) return;
    this.changes = changes;
    if (inserts && changes > 0) this.lastID = Number(lastInsertRowId);
  }

  /**
   * Sequelize asks this before each of its reads, and a pool sends each pragma alone. One answer serves
   * all who asked before it was sent, so nobody is told of a schema that is older than the call.
   */
  #tableInfo(route: Route, signal: AbortSignal): Promise<Execution> {
    let result = this.#tableInfos.get(route.sql);
    if (!result) {
      let sent = false;
      const forget = (): void => {
        if (!sent) this.#tableInfos.delete(route.sql);
        sent = true;
      };
      result = this.session.run(route, async (db, sql) => {
        // Those who ask before the caller next awaits share the answer too.
        await undefined;
        forget();
        return await send(db, route, sql, [], "all", signal);
      });
      result.catch(forget);
      if (!sent) this.#tableInfos.set(route.sql, result);
    }
    return result.then(({ rows }) => ({ rows: rows.map((row) => ({ ...row })) }));
  }

  #trace(sql: string, params: SqlValue[], result: Promise<Execution>): Promise<Execution> {
    const start = now();
    const emit = (): void =>
      queueMicrotask(() => {
        this.#events.emit("trace", expand(sql, params));
        this.#events.emit("profile", sql, Math.round(now() - start));
      });
    // A statement that does not compile never runs.
    result.then(emit, (error) => error instanceof SqliteError && error.errcode !== ERROR && emit());
    return result;
  }
}

async function send(
  db: Queryable,
  { changesRows, writes, statement }: Route,
  sql: string,
  params: SqlValue[],
  wanted: Wanted,
  signal: AbortSignal,
): Promise<Execution> {
  const options = { signal };
  if (changesRows) {
    const inserts = statement.verb === "INSERT";
    if (wanted === "nothing" || !statement.returning) {
      const { changes, lastInsertRowId } = await db.execute(sql, params, options);
      return { rows: [], changes, lastInsertRowId, inserts };
    }
    const { columns, rows, changes, lastInsertRowId } = await db.result(sql, params, options);
    const named = rows.map((row) =>
      Object.fromEntries(columns.map(({ name }, i) => [name, row[i]]))
    );
    return { rows: named.map(toDriverRow), changes, lastInsertRowId, inserts };
  }
  if (wanted === "nothing" || wanted === "first") {
    const row = await db.get(sql, params, options);
    return { rows: row ? [toDriverRow(row)] : [] };
  }
  if (wanted === "all" || writes) {
    return { rows: (await db.all(sql, params, options)).map(toDriverRow) };
  }
  for await (const row of db.query(sql, params, options)) wanted(toDriverRow(row));
  return { rows: [] };
}
