/**
 * Starts and ends a pool's processes, so that they keep out of each other's way. A shell locks the
 * whole file for a moment as it closes, and so does the first to open a WAL. Another that opened
 * just then would get `SQLITE_BUSY`.
 */

import { ShellError } from "../base/errors.ts";
import { Task } from "../base/task.ts";
import { clearTimeout, setTimeout } from "../base/timers.ts";
import { withMode } from "../cli/mod.ts";
import { anchored, type Connection, type Settings } from "../connection/mod.ts";
import { openConnection } from "../query/mod.ts";
import { compile } from "../sql/mod.ts";
import type { DatabaseFile } from "./database_file.ts";

/** How long one process waits for another, in ms. One that is stuck must not stop the pool. */
const PATIENCE = 5000;

/** The system has no descriptors or processes left, or the program is gone or was killed. */
export function cannotStart(error: unknown): boolean {
  return error instanceof ShellError && /^(POOL_FULL|NOT_FOUND|EXITED)$/.test(error.code);
}

export class ShellStarter {
  /** Cancelling this task ends the `setup` of every shell that is starting. */
  readonly starting: Task = new Task();
  /** Every shell that is running. */
  readonly all = new Set<Connection>();
  readonly #file: DatabaseFile;
  readonly #prepare: (connection: Connection) => Promise<void> | undefined;
  #settings: Settings;
  /** Each resolves when a shell has the file open, which is before its `setup`, or has failed to. */
  readonly #opening = new Set<Promise<void>>();
  readonly #closing = new Set<Promise<void>>();
  #failing = false;

  /** `connection` is the pool's first. `prepare` is awaited for each later one. */
  constructor(
    connection: Connection,
    file: DatabaseFile,
    prepare: (connection: Connection) => Promise<void> | undefined,
  ) {
    const first = connection.settings;
    const database = first.readonly ? file.uri : withMode(file.uri, "rw");
    this.#settings = forLaterShells({ ...first, database, program: anchored(first.program) });
    this.#file = file;
    this.#prepare = prepare;
    this.#follow(connection);
  }

  /** The latest shell could not be started. */
  get failing(): boolean {
    return this.#failing;
  }

  /** From now on, shells open in the journal mode that the file has. */
  dropJournalMode(): void {
    const pragmas = this.#settings.pragmas.filter((sql) => !compile(sql).statement.writes);
    this.#settings = { ...this.#settings, pragmas };
  }

  /** `other` replaces the pool's settings, but for its file and, unless one is named, its program. */
  async start(other?: Settings, program = this.#settings.program): Promise<Connection> {
    const [first] = this.#opening;
    const closing = [...this.#closing];
    const { promise: opened, resolve } = Promise.withResolvers<void>();
    const onOpened = (): void => (this.#opening.delete(opened), resolve());
    this.#opening.add(opened);
    try {
      await waitFor(closing);
      if (first && this.all.size === 0) await waitFor([first]);
      // A shell on a new file would take the old file's WAL for its own.
      await this.#file.check();
      const { database, surroundings } = this.#settings;
      const own = other ? forLaterShells(other) : this.#settings;
      const settings = { ...own, database, surroundings, program };
      const { setup } = settings;
      if (setup) settings.setup = (db) => (onOpened(), setup(db));
      const connection = await openConnection(settings, this.starting);
      this.#follow(connection);
      await this.#file.check().then(() => this.#prepare(connection)).catch((error) => {
        this.end(connection);
        throw error;
      });
      this.#failing = false;
      return connection;
    } catch (error) {
      this.#failing = cannotStart(error);
      throw error;
    } finally {
      onOpened();
    }
  }

  /** Shells end one after another, so that the last finds itself alone and removes the WAL. */
  end(connection: Connection): void {
    const closing = waitFor([...this.#opening, ...this.#closing])
      .then(() => connection.close())
      .finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }

  /** Resolves when the shells that have been given to {@linkcode end} are gone. */
  async allEnded(): Promise<void> {
    while (this.#closing.size > 0) await Promise.all(this.#closing);
  }

  #follow(connection: Connection): void {
    this.all.add(connection);
    connection.onExit.add(() => this.all.delete(connection));
  }
}

/** Only the first shell may create the file or write to it while opening: it has no rivals. */
function forLaterShells(settings: Settings): Settings {
  const pragmas = settings.pragmas.filter((sql) => {
    const { writes, pragma } = compile(sql).statement;
    return !writes || pragma?.name === "journal_mode";
  });
  return { ...settings, pragmas };
}

function waitFor(rivals: Promise<void>[]): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, PATIENCE);
    Promise.allSettled(rivals).then(() => (clearTimeout(timer), resolve()));
  });
}
