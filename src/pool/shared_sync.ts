/**
 * The option `sharedSync`. Shells commit without a sync, and the pool holds back each answer until
 * all that its call may have written or seen is on disk.
 *
 * `synchronous = NORMAL` leaves out only the sync of a commit. SQLite still syncs the WAL and the
 * database around each checkpoint, and the header and directory entry of a WAL that it begins.
 * Attached databases keep their own setting.
 */

import type { Call } from "../base/call.ts";
import { ShellError, SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import type { Transaction } from "../base/task.ts";
import { clearTimeout, setTimeout, type Timer, unref } from "../base/timers.ts";
import type { Connection, ScopeRules } from "../connection/mod.ts";
import { runtime, WINDOWS } from "../runtime/mod.ts";
import type { ParsedStatement } from "../sql/mod.ts";
import type { Scheduler } from "./scheduler.ts";
import { syncError, WalSync } from "./wal_sync.ts";

/** How long a sync may go on after the time that `close` allowed, in ms. */
const GRACE = 1000;

/** The values that two pragmas of the main database must keep. */
const SAFE_VALUES = new Map([
  ["journal_mode", /^wal$/],
  ["synchronous", /^([123]|normal|full|extra)$/],
]);

export class SharedSync {
  readonly #scheduler: Scheduler;
  readonly #wal: WalSync;
  /** How many turns to write had ended when the latest sync began. At first nothing is known. */
  #turnsCovered = -1;
  #graceTimer: Timer | undefined;

  /** `path` is the database's, if that is a file. `onFailure` must stop the calls that are running. */
  constructor(
    path: string | undefined,
    scheduler: Scheduler,
    onFailure: (refusal: () => Error) => void,
  ) {
    if (path === undefined) throw unsupported("needs a database file in WAL mode");
    const wal = `${path}-wal`;
    // Windows syncs only a file that is open for writing.
    for (const name of WINDOWS ? ["read", "write"] as const : ["read"] as const) {
      if (runtime.isGranted({ name, path: wal })) continue;
      throw unsupported(`needs permission to ${name} the WAL: --allow-${name}=${wal}`);
    }
    this.#scheduler = scheduler;
    this.#wal = new WalSync(wal, () => this.#turnsCovered = scheduler.turnsEnded);
    this.#wal.failed.then(() => onFailure(() => this.refusal!));
  }

  /** After a sync has failed: the error for a call that has not run. */
  get refusal(): Error | undefined {
    const { failure } = this.#wal;
    return failure && syncError(failure.cause, "This call did not run");
  }

  /** Makes a shell that has run its `setup` commit without a sync. */
  async adopt(connection: Connection): Promise<void> {
    for (const [name, safe] of SAFE_VALUES) {
      const [[value]] = await connection.queryUntracked(`PRAGMA main.${name}`);
      if (!safe.test(String(value))) throw unsafe(name);
    }
    await connection.queryUntracked("PRAGMA main.synchronous = NORMAL");
    await this.#wal.reopen();
    connection.leaveSyncsTo(() => this.whenDurable());
  }

  /** What the scope of a lease must do. */
  leaseRules({ state }: Connection): ScopeRules {
    let transaction: Transaction | undefined;
    let durable: Promise<void> | undefined;
    // An open transaction has the turn to write, so no other commit comes after its first statement.
    const wait = (): Promise<void> | undefined => {
      if (state.transaction && state.transaction === transaction) return durable;
      transaction = state.transaction;
      return durable = this.whenDurable();
    };
    return { screen, holdBack: (call, result) => this.holdBack(call, result, wait) };
  }

  /**
   * Resolves once every commit that a shell can have seen so far is on disk. Undefined if that is so
   * already. A reader may see a commit before its writer has reported it, so while anyone has the
   * turn to write, only a sync that begins later is sure to cover it.
   */
  whenDurable(): Promise<void> | undefined {
    const { writing, turnsEnded } = this.#scheduler;
    const unsynced = writing || turnsEnded > this.#turnsCovered || this.#wal.failure;
    return (unsynced ? this.#wal.next() : this.#wal.running)?.catch((cause) => {
      throw syncError(
        cause,
        "What this call wrote or read may have been committed, but may not survive a crash",
      );
    });
  }

  /** Settles as `result` does, but not before `wait` has. An error, too, can show what was read. */
  holdBack<T>(call: Call, result: Promise<T>, wait = () => this.whenDurable()): Promise<T> {
    return result.then((value) => wait()?.then(() => value) ?? value, async (error) => {
      const fromSqlite = error instanceof SqliteError && error.errcode !== CODE.IOERR_FSYNC;
      const sawNothing = call.cancelled && !call.report.mayWrite;
      if ((call.started || fromSqlite) && !sawNothing) await wait();
      throw error;
    });
  }

  /** For a `close` whose time is up: a disk that hangs must not hold it up. */
  cancelAll(): void {
    this.#graceTimer ??= setTimeout(() => this.#wal.fail(new Error("close() timed out")), GRACE);
    unref(this.#graceTimer);
  }

  async close(): Promise<void> {
    await this.whenDurable()?.catch(() => {});
    await Promise.race([this.#wal.close(), this.#wal.failed]);
    clearTimeout(this.#graceTimer);
  }
}

/** Throws for a statement that would take away what durability rests on. */
export function screen({ explained, pragma = explained?.pragma }: ParsedStatement): void {
  if (!pragma?.local || pragma.schema !== "main") return;
  if (SAFE_VALUES.get(pragma.name)?.test(pragma.value!) === false) throw unsafe(pragma.name);
}

function unsupported(need: string): ShellError {
  return new ShellError(`The option sharedSync ${need}`, "UNSUPPORTED");
}

function unsafe(pragma: string): ShellError {
  return unsupported(
    pragma === "journal_mode"
      ? "needs a database file in WAL mode"
      : "can't keep commits durable with synchronous = OFF, under which checkpoints don't sync",
  );
}
