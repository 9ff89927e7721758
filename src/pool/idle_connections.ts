/** The pool's connections: started on demand, kept while idle, and retired. */

import { Call } from "../base/call.ts";
import { MAX_MS } from "../base/limits.ts";
import { clearTimeout, setTimeout, type Timer } from "../base/timers.ts";
import { withMode } from "../cli/mod.ts";
import { anchored, type Connection, type Settings } from "../connection/mod.ts";
import { openConnection } from "../query/mod.ts";
import { runtime } from "../runtime/mod.ts";
import { compile } from "../sql/mod.ts";
import { CleanState } from "./clean_state.ts";

/** Only the first connection may create the file or write to it while opening: it has no rivals. */
function laterSettings(settings: Settings): Settings {
  const pragmas = settings.pragmas.filter((sql) => {
    const { writes, pragma } = compile(sql).statement;
    return !writes || pragma?.name === "journal_mode";
  });
  const database = settings.readonly ? settings.database : withMode(settings.database, "rw");
  return { ...settings, database, pragmas, program: anchored(settings.program) };
}

export class IdleConnections {
  /** Every connection that is running. */
  readonly all = new Set<Connection>();
  /** Cancelling it ends the `setup` of every connection that is starting. */
  readonly opening: Call = new Call();
  readonly #settings: Settings;
  readonly #idleTimeout: number;
  readonly #prepare: (connection: Connection) => void;
  /** The only connection to an in-memory database. A replacement would be silently empty. */
  readonly #only: Connection | undefined;
  #clean: CleanState | undefined;
  /** The one that was used last is at the end, and is taken first, so that spare ones retire. */
  readonly #idle: { connection: Connection; since: number }[] = [];
  readonly #retiring = new Set<Promise<void>>();
  /** Pragmas that were set for every shell after opening, by name. Replaced on each change. */
  #pragmas: ReadonlyMap<string, string> = new Map();
  readonly #applied = new WeakMap<Connection, ReadonlyMap<string, string>>();
  readonly #unscreened = new WeakSet<Connection>();
  #timer: Timer | undefined;

  constructor(
    first: Connection,
    idleTimeout: number,
    clean: CleanState | undefined,
    prepare: (connection: Connection) => void,
  ) {
    this.#settings = laterSettings(first.settings);
    this.#only = clean && first;
    this.#clean = clean;
    this.#idleTimeout = this.#only ? Infinity : idleTimeout;
    this.#prepare = prepare;
    this.give(this.#adopt(first));
  }

  get idle(): number {
    return this.#idle.length;
  }

  take(): Connection | Promise<Connection> {
    const idle = this.#idle.pop()?.connection ?? this.#only;
    if (idle?.state.altered && this.#clean) {
      return this.#clean.restore(idle).then(() => idle);
    }
    if (idle) return this.#upToDate(idle);
    return openConnection(this.#settings, this.opening).then((opened) =>
      this.#upToDate(this.#adopt(opened))
    );
  }

  /** Makes a statement that one connection has just run part of the clean state of all. */
  async makeLasting(sql: string): Promise<void> {
    if (this.#only) return void (this.#clean = await CleanState.of(this.#only));
    const { text, pragma } = compile(sql).statement;
    const name = text.toLowerCase().slice(0, text.toLowerCase().indexOf(pragma!.name));
    const key = name.replace(/\s/g, "") + pragma!.name;
    this.#pragmas = new Map([...[...this.#pragmas].filter(([other]) => other !== key), [key, sql]]);
  }

  /** The database has been replaced, and each connection must screen it before its next use. */
  screenSchemasAgain(): void {
    for (const connection of this.all) this.#unscreened.add(connection);
  }

  #upToDate(connection: Connection): Connection | Promise<Connection> {
    if (this.#unscreened.delete(connection)) {
      // If it can't be read now, `-safe` still guards it.
      return connection.inspectSchemas().catch(() => {}).then(() => this.#upToDate(connection));
    }
    const pragmas = this.#pragmas;
    if (pragmas.size === 0 || this.#applied.get(connection) === pragmas) return connection;
    const setting = [...pragmas.values()].map((sql) => connection.control(new Call(), sql));
    return Promise.all(setting).then(() => {
      connection.state.altered = false;
      this.#applied.set(connection, pragmas);
      return connection;
    }, (error) => {
      this.#retire(connection);
      throw error;
    });
  }

  /** Takes back a connection. One that its holder altered would behave unlike the others. */
  give(connection: Connection): void {
    if (!connection.open || (connection.state.altered && !this.#only)) {
      return this.#retire(connection);
    }
    this.#idle.push({ connection, since: performance.now() });
    if (this.#timer === undefined) this.#retireIdle();
  }

  /** One after another, so that the last finds itself alone and folds the WAL into the database. */
  async close(): Promise<void> {
    clearTimeout(this.#timer);
    await Promise.all(this.#retiring);
    for (const { connection } of this.#idle.splice(0)) await connection.close();
  }

  #adopt(connection: Connection): Connection {
    this.all.add(connection);
    this.#prepare(connection);
    connection.onExit.add(() => {
      this.all.delete(connection);
      const at = this.#idle.findIndex((idle) => idle.connection === connection);
      if (at >= 0) this.#idle.splice(at, 1);
    });
    return connection;
  }

  #retire(connection: Connection): void {
    const closing = connection.close().finally(() => this.#retiring.delete(closing));
    this.#retiring.add(closing);
  }

  #retireIdle(): void {
    this.#timer = undefined;
    while (this.#idle.length > 0 && this.#idleTimeout <= MAX_MS) {
      const left = this.#idle[0].since + this.#idleTimeout - performance.now();
      if (left > 0) {
        this.#timer = setTimeout(() => this.#retireIdle(), left);
        return runtime.unref(this.#timer);
      }
      this.#retire(this.#idle.shift()!.connection);
    }
  }
}
