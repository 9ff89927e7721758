/**
 * Runs each of a client's statements on a connection that is right for it. Plain reads and writes go
 * to a pool that all clients with the same settings share, unless the client has a shell of its own.
 * The caller sees to their order.
 */

import { type QueryOptions, ShellError } from "../../mod.ts";
import { Counters } from "./counters.ts";
import { type Connections, isInMemory, type SharedFile } from "./files.ts";
import { type Owner, OwnShell } from "./own_shell.ts";
import { partsOf, type Route, routeOf, settingOf, type Work } from "./statements.ts";

const JOURNAL_MODE = routeOf("PRAGMA journal_mode");

export class Router implements Owner {
  readonly counters: Counters;
  readonly own: OwnShell;
  readonly #file: SharedFile;
  #connections: Connections;
  #patience: number;
  /** The own shell has more than data and its profile's settings, so no other can replace it. */
  #irreplaceable = false;
  /** The own shell's `changes()` and `last_insert_rowid()` are not left over from another client. */
  #hasOwnCounters: boolean;

  constructor(file: SharedFile, { connections, patience }: Owner, counters = new Counters()) {
    this.counters = counters;
    this.own = new OwnShell(file.turns, this);
    this.#file = file;
    this.#connections = connections;
    this.#patience = patience;
    this.#hasOwnCounters = isInMemory(connections.profile.path);
  }

  get connections(): Connections {
    return this.#connections;
  }

  get patience(): number {
    return this.#patience;
  }

  get inTransaction(): boolean {
    return this.own.inTransaction;
  }

  /** Has `work` run one statement. */
  run<T>(route: Route, work: Work<T>): Promise<T> {
    if (!route.changesRows) return this.#dispatch(route, work);
    return this.#dispatch(route, async (db, sql) => {
      const result = await work(db, sql);
      this.counters.count(route, result);
      return result;
    });
  }

  /** Runs a script up to its first error. */
  async script(script: string, options?: QueryOptions): Promise<void> {
    for await (const part of partsOf(script)) {
      await this.#dispatch(part, async (db, sql) => {
        const { changes, lastInsertRowId } = await db.execute(sql, undefined, options);
        if (part.changesRows) this.counters.changes = changes;
        if (part.inserts) this.counters.lastInsertRowId = lastInsertRowId;
      });
    }
  }

  /**
   * Moves the client to connections that have loaded an extension. A shell that is open could load
   * one only if it were `unsafe`, so a database in memory is copied to a new shell.
   */
  async loadExtension(path: string): Promise<void> {
    if (this.#irreplaceable || this.inTransaction) {
      const message = "An extension must be loaded outside a transaction, and before anything " +
        "that only this connection has, such as a temporary table or an attachment";
      throw new ShellError(message, "UNSUPPORTED");
    }
    const { profile } = this.#connections;
    const extensions = [...profile.options.extensions ?? [], path];
    const next = this.#file.connections({
      ...profile,
      options: { ...profile.options, extensions },
    });
    const old = this.own.shell;
    const shell = old ? await next.borrow() : void await next.pool();
    try {
      if (isInMemory(profile.path)) await shell!.restore(await old!.serialize());
    } catch (error) {
      await shell!.close();
      throw error;
    }
    this.#connections = next;
    this.#hasOwnCounters = false;
    if (shell) await this.own.replaceWith(shell);
  }

  #dispatch<T>(route: Route, work: Work<T>): Promise<T> {
    const { kind, statement: { pragma } } = route;
    // Inside a transaction SQLite ignores the first of these, and the second ends with it.
    if (pragma && /^(defer_)?foreign_keys$/.test(pragma.name) && this.inTransaction) {
      return this.own.run(route, work);
    }
    if (kind === "journal") return this.#setJournalMode(route, work);
    if (kind === "setting") return this.#set(route, work);
    if (kind === "private") return this.#runPrivately(route, work);
    if (kind === "transaction") return this.own.control(route, work);
    if (this.own.shell) return this.own.run(route, work);
    const connections = this.#connections;
    const send = (): Promise<T> => connections.pool().then((pool) => work(pool, route.sql));
    return kind === "read" ? send() : this.#file.turns.run(connections, this.#patience, send);
  }

  /** Moves the client to the connections that have the new setting. */
  async #set<T>(route: Route, work: Work<T>): Promise<T> {
    const { name, answers } = route.statement.pragma!;
    const value = settingOf(route.statement.text)!;
    const { path, options } = this.#connections.profile;
    const others = Object.entries(options.pragmas ?? {}).filter(([other]) => other !== name);
    const pragmas = Object.fromEntries([...others, [name, value]]);
    const next = this.#file.connections({ path, options: { ...options, pragmas } });
    const result = this.own.shell
      ? await this.#runPrivately(route, work)
      : await work(await next.pool(), answers ? `PRAGMA ${name}` : "");
    this.#connections = next;
    if (name === "busy_timeout") this.#patience = Number(value) || 0;
    return result;
  }

  /** Other connections would keep the file from leaving WAL mode, or go on reporting the old mode. */
  async #setJournalMode<T>(route: Route, work: Work<T>): Promise<T> {
    const { local } = route.statement;
    if (local || await this.#dispatch(JOURNAL_MODE, (db, sql) => db.value(sql)) !== "wal") {
      await this.#file.closeIdle();
    }
    return await this.#dispatch({ ...route, kind: local ? "private" : "write" }, work);
  }

  async #runPrivately<T>(route: Route, work: Work<T>): Promise<T> {
    const { local } = route.statement;
    const shell = await this.own.keep();
    this.#irreplaceable ||= local && route.kind !== "setting";
    if (!local && !this.#hasOwnCounters) {
      await this.counters.copyTo(shell);
      this.#hasOwnCounters = true;
    }
    return await this.own.run(route, work);
  }
}
