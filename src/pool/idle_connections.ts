/** The pool's connections: started on demand, kept while idle, and retired. */

import { Task } from "../base/task.ts";
import { MAX_MS } from "../base/limits.ts";
import { clearTimeout, setTimeout, type Timer } from "../base/timers.ts";
import { withMode } from "../cli/mod.ts";
import { anchored, type Connection, type Settings } from "../connection/mod.ts";
import { openConnection } from "../query/mod.ts";
import { runtime } from "../runtime/mod.ts";
import { compile } from "../sql/mod.ts";
import { CleanState } from "./clean_state.ts";
import { LastingPragmas } from "./lasting_pragmas.ts";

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
  readonly opening: Task = new Task();
  readonly pragmas: LastingPragmas = new LastingPragmas();
  #settings: Settings;
  readonly #idleTimeout: number;
  readonly #prepare: (connection: Connection) => void;
  /** The only connection to an in-memory database. A replacement would be silently empty. */
  readonly #only: Connection | undefined;
  #clean: CleanState | undefined;
  /** The one that was used last is at the end, and is taken first, so that spare ones retire. */
  readonly #idle: { connection: Connection; since: number }[] = [];
  readonly #retiring = new Set<Promise<void>>();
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

  /** False once the one shell of a pool in memory has ended. */
  get canServe(): boolean {
    return this.#only?.open ?? true;
  }

  get idle(): number {
    return this.#idle.length;
  }

  take(): Connection | Promise<Connection> {
    const idle = this.#idle.pop()?.connection ?? this.#only;
    if (idle?.state.altered && this.#clean) {
      this.pragmas.forget(idle);
      return this.#clean.restore(idle).then(() => this.#upToDate(idle));
    }
    if (idle) return this.#upToDate(idle);
    return openConnection(this.#settings, this.opening).then((opened) =>
      this.#upToDate(this.#adopt(opened))
    );
  }

  /** Makes a statement that one connection has just run part of the clean state of all. */
  async makeLasting(sql: string): Promise<void> {
    if (this.#only) this.#clean = await CleanState.of(this.#only);
    else this.pragmas.add(sql);
  }

  /** Later shells open in the journal mode that the file has, and then take on {@linkcode pragmas}. */
  dropOpeningJournalMode(): void {
    const pragmas = this.#settings.pragmas.filter((sql) => !compile(sql).statement.writes);
    this.#settings = { ...this.#settings, pragmas };
  }

  #upToDate(connection: Connection): Connection | Promise<Connection> {
    const sending = this.pragmas.sendTo(connection);
    if (!sending) return connection;
    return sending.then(() => connection, (error) => {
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
  async closeIdle(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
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
