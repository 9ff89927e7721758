/** The pool's connections: started on demand, kept while idle, and retired. */

import { MAX_MS } from "../base/limits.ts";
import { clearTimeout, now, setTimeout, type Timer, unref } from "../base/timers.ts";
import type { Connection } from "../connection/mod.ts";
import { CleanState } from "./clean_state.ts";
import { Profile } from "./clients/profile.ts";
import { noteOpened, profileOf, switchProfile } from "./clients/shell_profiles.ts";
import { LastingPragmas } from "./lasting_pragmas.ts";
import type { ShellStarter } from "./shell_starter.ts";

export class IdleConnections {
  readonly pragmas: LastingPragmas = new LastingPragmas();
  readonly #starter: ShellStarter;
  readonly #idleTimeout: number;
  /** The only connection to an in-memory database. A replacement would be silently empty. */
  readonly #only: Connection | undefined;
  #clean: CleanState | undefined;
  /** The one that was used last is at the end, and is taken first, so that spare ones retire. */
  readonly #idle: { connection: Connection; since: number }[] = [];
  #timer: Timer | undefined;

  /** `first` is not idle until it is given to {@linkcode give}. */
  constructor(
    first: Connection,
    starter: ShellStarter,
    idleTimeout: number,
    clean: CleanState | undefined,
  ) {
    this.#starter = starter;
    this.#only = clean && first;
    this.#clean = clean;
    this.#idleTimeout = this.#only ? Infinity : idleTimeout;
    this.#adopt(first);
  }

  /** False once the one shell of a pool in memory has ended. */
  get canServe(): boolean {
    return this.#only?.open ?? true;
  }

  get running(): number {
    return this.#starter.all.size;
  }

  get idle(): number {
    return this.#idle.length;
  }

  /** With a client's `profile`, gives a shell that has it. */
  take(profile?: Profile): Connection | Promise<Connection> {
    // A shell that has died is closed some time before it tells its listeners.
    for (let at; (at = this.#idle.findIndex(({ connection }) => !connection.open)) >= 0;) {
      this.#idle.splice(at, 1);
    }
    const idle = (profile ? this.#takeFor(profile) : this.#idle.pop()?.connection) ?? this.#only;
    if (idle?.state.altered && this.#clean) {
      this.pragmas.forget(idle);
      return this.#clean.restore(idle).then(() => this.#upToDate(idle, profile));
    }
    if (idle) return this.#upToDate(idle, profile);
    return this.#starter.start(profile?.settings, profile?.options.sqliteProgram).then((opened) => {
      if (profile) noteOpened(opened, new Profile(profile.options));
      return this.#upToDate(this.#adopt(opened), profile);
    });
  }

  #takeFor({ key, kind }: Profile): Connection | undefined {
    const idle = this.#idle;
    let at = idle.findLastIndex(({ connection }) => profileOf(connection)!.key === key);
    if (at < 0) at = idle.findLastIndex(({ connection }) => profileOf(connection)!.kind === kind);
    return at < 0 ? undefined : idle.splice(at, 1)[0].connection;
  }

  /** For a pool in memory: makes the present state of its connection the clean one. */
  async keepState(): Promise<void> {
    this.#clean = await CleanState.of(this.#only!);
    // The new state has these settings already, or newer ones that they must not replace.
    this.pragmas.clear();
  }

  #upToDate(
    connection: Connection,
    profile: Profile | undefined,
  ): Connection | Promise<Connection> {
    const sending = profile ? switchProfile(connection, profile) : this.pragmas.sendTo(connection);
    if (!sending) return connection;
    return sending.then(() => connection, (error) => {
      this.#starter.end(connection);
      throw error;
    });
  }

  /** Takes back a connection. One that its holder altered would behave unlike the others. */
  give(connection: Connection): void {
    if (!connection.open || (connection.state.altered && !this.#only)) {
      return this.#starter.end(connection);
    }
    this.#idle.push({ connection, since: now() });
    if (this.#timer === undefined) this.#retireIdle();
  }

  /** Ends the idle connections, and waits for those that are retiring too. */
  closeIdle(): Promise<void> {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    for (const { connection } of this.#idle.splice(0)) this.#starter.end(connection);
    return this.#starter.allEnded();
  }

  #adopt(connection: Connection): Connection {
    connection.onExit.add(() => {
      const at = this.#idle.findIndex((idle) => idle.connection === connection);
      if (at >= 0) this.#idle.splice(at, 1);
    });
    return connection;
  }

  #retireIdle(): void {
    this.#timer = undefined;
    // A last shell that can't be replaced stays.
    const kept = this.#starter.failing ? 1 : 0;
    while (this.#idle.length > kept && this.#idleTimeout <= MAX_MS) {
      const left = this.#idle[0].since + this.#idleTimeout - now();
      if (left > 0) {
        this.#timer = setTimeout(() => this.#retireIdle(), left);
        return unref(this.#timer);
      }
      this.#starter.end(this.#idle.shift()!.connection);
    }
  }
}
