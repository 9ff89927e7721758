/**
 * `watch`, for one shell or pool. Nothing runs unless a reader waits for a result. While one does,
 * there is a round after each write and each interval: one look at whether anything has changed, and if
 * so, one run of each query that is waited for.
 */

import { Call } from "../../base/call.ts";
import { ShellError, SqliteError } from "../../base/errors.ts";
import { MAX_MS } from "../../base/limits.ts";
import { clearTimeout, now, setTimeout, type Timer } from "../../base/timers.ts";
import {
  type Connection,
  type Executor,
  insideTransaction,
  isInFunctionOf,
  outsideTransaction,
  Scope,
  waitsForItself,
} from "../../connection/mod.ts";
import type { Database } from "../database.ts";
import { exclusive } from "../work.ts";
import { ChangeCounter } from "./change_counter.ts";
import { toLiveQuery } from "./live_query.ts";
import { Watcher, type WatcherHost } from "./watcher.ts";

/** A pause this many times as long as a round follows it, which leaves the rest of the time to writes. */
const PAUSE_FACTOR = 9;
const MAX_PAUSE = 250;

/** Whether the next round may well succeed: the database was busy, or a pool has lost one shell. */
function isPassing(error: unknown): boolean {
  if (error instanceof SqliteError) return error.code.startsWith("SQLITE_BUSY");
  return error instanceof ShellError && /^(POOL_|EXITED|CLOSED)/.test(error.code);
}

function unwanted(): ShellError {
  return new ShellError("The query is no longer watched", "CLOSED");
}

export class Watchers implements WatcherHost {
  readonly #executor: Executor;
  readonly #database: Database;
  readonly #isOpen: () => boolean;
  readonly #changes = new ChangeCounter();
  readonly #waiting = new Set<Watcher>();
  /** For a watcher whose query is running: the scope of that run, and how many still wait for it. */
  readonly #runs = new Map<Watcher, { readonly scope: Scope; wanted: number }>();
  #round: Call | undefined;
  /** When the next round is wanted, and when the pause after the last one ends. */
  #dueAt = Infinity;
  #pauseEnd = 0;
  #timer: Timer | undefined;
  #closed = false;

  constructor(executor: Executor, database: Database, isOpen: () => boolean) {
    this.#executor = executor;
    this.#database = database;
    this.#isOpen = isOpen;
  }

  watch<T>(sql: unknown, params: unknown, options: unknown): AsyncIterableIterator<T[]> {
    const prepare = (): ReturnType<typeof toLiveQuery> => {
      if (this.#closed) throw new ShellError("The database is closed", "CLOSED");
      return toLiveQuery(this.#database, sql, params, options);
    };
    return new Watcher(this, prepare) as AsyncIterableIterator<T[]>;
  }

  wait(watcher: Watcher): void {
    if (this.#closed) return watcher.end();
    const scope = this.#executor.current;
    if (scope && scope !== this.#executor) return watcher.fail(insideTransaction("watch()"));
    if (isInFunctionOf(this.#database.settings.functions)) {
      return watcher.fail(waitsForItself("its own shell"));
    }
    this.#waiting.add(watcher);
    this.#database.onWrite = this.#wantRoundNow;
    this.#wantRoundNow();
  }

  stopWaiting(watcher: Watcher): void {
    this.#waiting.delete(watcher);
    if (this.#waiting.size > 0) return;
    this.#database.onWrite = undefined;
    this.#dueAt = Infinity;
    clearTimeout(this.#timer);
  }

  leaveRun(watcher: Watcher): void {
    const run = this.#runs.get(watcher);
    if (!run || --run.wanted > 0) return;
    run.scope.cancelCalls((call) => call.cancel(unwanted(), "if possible"));
  }

  close(): void {
    this.#closed = true;
    for (const watcher of this.#waiting) watcher.end();
    this.#round?.cancel(unwanted(), "if possible");
  }

  readonly #wantRoundNow = (): void => {
    if (this.#dueAt > 0) this.#wantRoundAt(0);
  };

  #wantRoundAt(time: number): void {
    this.#dueAt = Math.min(this.#dueAt, time);
    if (this.#round) return;
    clearTimeout(this.#timer);
    const wait = Math.max(this.#dueAt, this.#pauseEnd) - now();
    const start = (): Promise<void> => outsideTransaction(() => this.#runRound());
    this.#timer = setTimeout(start, Math.min(Math.max(wait, 0), MAX_MS));
  }

  async #runRound(): Promise<void> {
    const call = this.#round = new Call();
    let busyFor = 0;
    this.#dueAt = Infinity;
    try {
      await this.#executor.submit(exclusive(call, false, async ({ connection }) => {
        await connection.settled(call);
        // After a plain BEGIN, this shell would see what has not been committed.
        if (connection.state.transaction) return;
        const start = now();
        await this.#refresh(connection);
        busyFor = now() - start;
      }));
    } catch (error) {
      this.#fail([...this.#waiting], error);
    }
    this.#round = undefined;
    let interval = Infinity;
    for (const watcher of this.#waiting) interval = Math.min(interval, watcher.query.interval);
    this.#pauseEnd = now() + Math.min(busyFor * PAUSE_FACTOR, MAX_PAUSE, interval);
    if (this.#waiting.size > 0) this.#wantRoundAt(now() + interval);
  }

  async #refresh(connection: Connection): Promise<void> {
    const version = await this.#changes.read(connection);
    const stale = [...this.#waiting].filter((watcher) => watcher.version !== version);
    const sharing = Map.groupBy(stale, (watcher) => watcher.query.key);
    await Promise.all([...sharing.values()].map(async (watchers) => {
      const scope = new Scope(connection);
      const run = { scope, wanted: watchers.length };
      for (const watcher of watchers) this.#runs.set(watcher, run);
      try {
        const result = await watchers[0].query.run(scope);
        await connection.whenDurable?.();
        for (const watcher of watchers) watcher.offer(result, version);
      } catch (error) {
        this.#fail(watchers, error);
      }
      for (const watcher of watchers) this.#runs.delete(watcher);
    }));
  }

  #fail(watchers: Watcher[], error: unknown): void {
    if (this.#isOpen() && isPassing(error)) return;
    for (const watcher of watchers) watcher.fail(error);
  }
}
