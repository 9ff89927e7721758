/** Syncs a database's WAL to disk from this process, once for all who are waiting. */

import { messageOf, SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import { runtime, type SyncableFile } from "../runtime/mod.ts";

export class WalSync {
  readonly #path: string;
  readonly #onStart: () => void;
  /**
   * Kept open, since Linux reports a failed write only to descriptors that were open at the time.
   * SQLite has no locks on a WAL. Closing a descriptor of the database or of its `-shm` file would
   * drop those of any native driver in this process.
   */
  #file: SyncableFile | undefined;
  /** The end of the operations on the file, which run one at a time. Never rejects. */
  #last: Promise<unknown> = Promise.resolve();
  #running: PromiseWithResolvers<void> | undefined;
  #next: PromiseWithResolvers<void> | undefined;
  #failure: { readonly cause: unknown } | undefined;
  readonly #failed = Promise.withResolvers<void>();

  /** `onStart` is called just before each sync begins. */
  constructor(path: string, onStart: () => void) {
    this.#path = path;
    this.#onStart = onStart;
  }

  /** Set for good once a sync has failed: a later one could succeed although the data is lost. */
  get failure(): { readonly cause: unknown } | undefined {
    return this.#failure;
  }

  /** Resolves when {@linkcode failure} is set. */
  get failed(): Promise<void> {
    return this.#failed.promise;
  }

  /** The sync that is under way, if one is. */
  get running(): Promise<void> | undefined {
    return this.#running?.promise;
  }

  /** Resolves when a sync that has not begun yet has finished. */
  next(): Promise<void> {
    if (this.#failure) return Promise.reject(this.#failure.cause);
    if (this.#next) return this.#next.promise;
    const next = this.#next = Promise.withResolvers<void>();
    this.#inTurn(async () => {
      if (this.#failure) return;
      this.#running = next;
      this.#next = undefined;
      this.#onStart();
      await this.#sync(this.#file);
      this.#running = undefined;
      next.resolve();
    });
    return next.promise;
  }

  /**
   * Opens the file that is at the path now. The last connection to close deletes the WAL, once all of
   * it is safe in the database, and the next to open makes a new one.
   */
  reopen(): Promise<void> {
    return this.#inTurn(async () => {
      const old = this.#file;
      this.#file = await runtime.files.openToSync(this.#path);
      // Only the old descriptor may know of a failed write.
      await this.#sync(old);
      old?.close();
    });
  }

  /** Fails all who wait, now and later. */
  fail(cause: unknown): void {
    this.#failure ??= { cause };
    this.#running?.reject(cause);
    this.#next?.reject(cause);
    this.#failed.resolve();
  }

  close(): Promise<void> {
    return this.#inTurn(() => this.#file?.close());
  }

  async #sync(file: SyncableFile | undefined): Promise<void> {
    await file?.sync().catch((error) => this.fail(error));
  }

  #inTurn(operation: () => void | Promise<void>): Promise<void> {
    const result = this.#last.then(operation);
    this.#last = result.catch(() => {});
    return result;
  }
}

/** `consequence` says what the failure means for the call that gets the error. */
export function syncError(cause: unknown, consequence: string): SqliteError {
  const message = `disk I/O error: the WAL could not be synced (${messageOf(cause)}). ` +
    `${consequence}. The pool takes no more calls`;
  return new SqliteError(message, CODE.IOERR_FSYNC, { cause });
}
