import { EventEmitter } from "node:events";
import { type Backend, backends } from "./backend.ts";
import { BUSY, LOCKED } from "./constants.ts";
import type { Callback, Database } from "./database.ts";
import { checkCallback, misuse, tell, unsupported } from "./errors.ts";

/** A copy of a database to or from a file. Its first step copies every page, off the event loop. */
export class Backup extends EventEmitter {
  /** The other file. */
  readonly filename: string;
  /** Whether the copy has been made. */
  completed = false;
  /** Whether it has ended without that. */
  failed = false;
  /** How many pages are left to copy, or -1 before the first step. */
  remaining: number = -1;
  /** How many pages the database has, or -1 before the first step. */
  pageCount: number = -1;
  /** After an error with one of these codes, `step` may be tried again. */
  retryErrors: number[] = [BUSY, LOCKED];
  readonly #backend: Backend;
  readonly #toFile: boolean;
  /** The call that is running, and then those that wait for it. The first is the constructor. */
  readonly #calls: (() => void)[] = [() => {}];
  #finished = false;

  /** Use {@linkcode Database.backup}. */
  constructor(
    db: Database,
    filename: string,
    sourceName: string,
    destName: string,
    filenameIsDest: boolean,
    callback?: Callback<Backup>,
  ) {
    super();
    const backend = backends.get(db);
    if (!backend) throw new TypeError("Database object expected");
    if (typeof filename !== "string") throw new TypeError("Filename expected");
    if (typeof filenameIsDest !== "boolean") throw new TypeError("Direction flag expected");
    checkCallback(callback, 5);
    if (sourceName !== "main" || destName !== "main") {
      throw unsupported('back up any database but "main"', "Use VACUUM … INTO");
    }
    this.filename = filename;
    this.#backend = backend;
    this.#toFile = filenameIsDest;
    backend.dispatcher.schedule({
      hasCallback: callback !== undefined,
      send: () => Promise.resolve(backend.backups.add(this)),
      finish: (error) => this.#next(() => tell(this, callback, error)),
    });
  }

  /** Whether no call of its own is running or waiting. */
  get idle(): boolean {
    return this.#calls.length === 0;
  }

  /** Copies all pages, unless `pages` is 0. The callback is told whether the copy is complete. */
  step(
    pages: number,
    callback?: (this: Backup, error: Error | null, done?: boolean) => void,
  ): this {
    if (typeof pages !== "number") throw new TypeError("Argument 0 must be an integer");
    checkCallback(callback, 1);
    return this.#call(callback, () => this.#copy(pages), (error) => {
      if (!error) return callback?.call(this, null, this.completed);
      const { errno } = error as { errno?: number };
      this.failed ||= this.retryErrors.length > 0 &&
        !this.retryErrors.includes(errno!);
      tell(this, callback, error);
    });
  }

  /** Ends it. If the copy has not been made, it has failed. */
  finish(callback?: (this: Backup, error?: Error | null) => void): this {
    checkCallback(callback, 0);
    return this.#call(callback, () => Promise.resolve(), () => {
      this.#finished = true;
      this.failed = !this.completed;
      callback?.call(this);
    });
  }

  async #copy(pages: number): Promise<void> {
    if (this.completed) return;
    if (this.failed) throw misuse("Backup has failed");
    const { session } = this.#backend;
    if (pages !== 0) {
      await session.copy(this.#toFile ? "backup" : "restore", this.filename);
      this.completed = true;
    }
    this.pageCount = Number(await session.run("PRAGMA page_count", (db, sql) => db.value(sql)));
    this.remaining = this.completed ? 0 : this.pageCount;
  }

  #call(
    callback: Callback<Backup> | undefined,
    send: () => Promise<void>,
    finish: (error: Error | null) => void,
  ): this {
    const start = (): void => {
      if (this.#finished) {
        return this.#next(() => tell(this, callback, misuse("Backup is already finished")));
      }
      this.#backend.dispatcher.startNow({
        hasCallback: callback !== undefined,
        send,
        finish: (error) => this.#next(() => finish(error)),
      });
    };
    if (this.#calls.push(start) === 1) start();
    return this;
  }

  /** Ends the running call with `finish`, and starts the one behind it. */
  #next(finish: () => void): void {
    try {
      finish();
    } finally {
      if (this.completed || this.failed) this.#backend.backups.delete(this);
      this.#calls.shift();
      this.#calls[0]?.();
    }
  }
}
