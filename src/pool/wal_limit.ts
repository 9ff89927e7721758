/**
 * Keeps a pool's WAL small. SQLite begins a WAL again only at a moment when nobody reads from it, and
 * a pool's reads overlap. So once it is large, the writers pause until the reads under way have ended.
 */

import { clearTimeout, now, setTimeout, sleep, type Timer, unref } from "../base/timers.ts";
import type { Connection } from "../connection/mod.ts";
import { runtime } from "../runtime/mod.ts";

/** The size at which a WAL is emptied, in bytes. It goes on growing until the next look. */
const LIMIT = 16 * 2 ** 20;
/** SQLite's `wal_autocheckpoint`. Any other value is the user's choice, and is left alone. */
const DEFAULT_CHECKPOINT = 1000;
/** How long after a write the size is looked at, in ms: in the file system, or through a shell. */
const LOOK_AFTER = 25;
const ASK_AFTER = 500;
/** The pause that a reader whom the pool can't see gets, and the most that its own get, in ms. */
const SHORT_PAUSE = 100;
const LONGEST_PAUSE = 5000;
/** After a pause in vain, the writers are left alone for this many times as long. */
const REST_FACTOR = 50;

export interface WalHost {
  /** Whether a checkpoint may wait for its turn now. */
  isWanted(): boolean;
  /** Runs `action` with a shell and the turn to write. */
  withTurn(action: (connection: Connection) => Promise<void>): Promise<void>;
}

export class WalLimit {
  readonly #host: WalHost;
  /** Undefined if its size can't be read from here. */
  readonly #path: string | undefined;
  /** Set from a write until the look that follows it has ended. */
  #timer: Timer | undefined;
  #looking: Promise<void> | undefined;
  #wroteAgain = false;
  /** The longest read that has ended since the WAL was last small, in ms. */
  #longestRead = 0;
  /** No checkpoint is tried before this time, unless reads turn out to need a longer pause. */
  #rest = { until: 0, pause: 0 };

  constructor(database: string | undefined, host: WalHost) {
    const path = `${database}-wal`;
    this.#path = database && runtime.isGranted({ name: "read", path }) ? path : undefined;
    this.#host = host;
  }

  wrote(): void {
    this.#wroteAgain = true;
    if (this.#timer !== undefined) return;
    this.#timer = setTimeout(
      () => this.#looking = this.#look(),
      this.#path ? LOOK_AFTER : ASK_AFTER,
    );
    unref(this.#timer);
  }

  readEnded(duration: number): void {
    if (duration > this.#longestRead) this.#longestRead = duration;
  }

  /** Nothing may be written any more. */
  async stop(): Promise<void> {
    clearTimeout(this.#timer);
    await this.#looking;
    clearTimeout(this.#timer);
  }

  /** Each of two generations of reads must end: those of old snapshots, and those of the last one. */
  get #pause(): number {
    return Math.min(SHORT_PAUSE + 3 * this.#longestRead, LONGEST_PAUSE);
  }

  get #isResting(): boolean {
    return now() < this.#rest.until && this.#pause < this.#rest.pause * 1.5;
  }

  async #look(): Promise<void> {
    this.#wroteAgain = false;
    if (this.#host.isWanted() && !this.#isResting) {
      const size = this.#path === undefined
        ? undefined
        : await runtime.files.stat(this.#path).then(({ size }) => size, () => 0);
      if (size !== undefined && size < LIMIT) this.#longestRead = 0;
      else await this.#empty(size).catch(() => this.#restFor(ASK_AFTER));
    }
    this.#timer = undefined;
    if (this.#wroteAgain) this.wrote();
  }

  #empty(known: number | undefined): Promise<void> {
    return this.#host.withTurn(async (connection) => {
      const pragma = async (text: string): Promise<number[]> =>
        (await connection.queryUntracked(`PRAGMA main.${text}`))[0].map(Number);
      const [[pages], [sizeLimit], [pageSize], [busyTimeout]] = await Promise.all(
        ["wal_autocheckpoint", "journal_size_limit", "page_size", "busy_timeout"].map(pragma),
      );
      if (pages !== DEFAULT_CHECKPOINT) return this.#restFor(ASK_AFTER);
      const size = known ?? (await pragma("wal_checkpoint(PASSIVE)"))[1] * pageSize;
      if (size < LIMIT) return void (this.#longestRead = 0);
      if (size <= sizeLimit) return this.#restFor(ASK_AFTER);
      // SQLite's own wait is for one reader's lock, which later readers may keep taking.
      await pragma("busy_timeout = 0");
      try {
        await this.#truncate(async () => (await pragma("wal_checkpoint(TRUNCATE)"))[0] === 0);
      } finally {
        await pragma(`busy_timeout = ${busyTimeout}`).catch(() => connection.kill());
      }
    }).finally(() => this.#wroteAgain = false);
  }

  async #truncate(attempt: () => Promise<boolean>): Promise<void> {
    for (let waited = 0; !await attempt();) {
      if (waited >= this.#pause || !this.#host.isWanted()) {
        return this.#restFor(waited * REST_FACTOR);
      }
      const start = now();
      await sleep(2);
      waited += now() - start;
    }
  }

  #restFor(time: number): void {
    this.#rest = { until: now() + time, pause: this.#pause };
  }
}
