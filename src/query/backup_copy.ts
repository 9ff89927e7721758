/**
 * The copying for `backup`. The CLI's `.backup` reports no progress and heeds no signal. So a backup
 * that may have to be stopped runs in a process of its own, which is killed to stop it.
 */

import type { Call } from "../base/call.ts";
import { Task } from "../base/task.ts";
import { clearInterval, setInterval, type Timer } from "../base/timers.ts";
import type { BackupOptions } from "../base/types.ts";
import { backupCommand, HAS_MOVED, isTransient, toUri } from "../cli/mod.ts";
import { type Connection, withKey } from "../connection/mod.ts";
import { BackupTarget } from "./backup_target.ts";
import { failNamingFile } from "./file_errors.ts";
import { openSideConnection } from "./side_connection.ts";
import { inSnapshot } from "./transaction.ts";

/** How often the target's size is looked at, in ms. */
const PROGRESS_INTERVAL = 50;

/** A second connection to the same file. Undefined if only the first can read the database. */
async function openSecond(first: Connection): Promise<Connection | undefined> {
  const { settings } = first;
  if (isTransient(settings.database)) return undefined;
  const [[[, , path]], [[locking]], moved] = await Promise.all([
    first.queryUntracked("PRAGMA database_list"),
    first.queryUntracked("PRAGMA main.locking_mode"),
    first.runDotCommand(new Task(), HAS_MOVED),
  ]);
  if (locking !== "normal" || moved.includes("1")) return undefined;
  const uri = toUri(path, "The database's path") + (/\?[^#]*/.exec(settings.database) ?? "");
  return await openSideConnection(settings, uri, "ro").catch(() => undefined);
}

/** Tells `onProgress` of each step forward, and never of anything after `stop`. */
class Progress {
  readonly #onProgress: BackupOptions["onProgress"];
  #copied = -1;
  #total = 0;
  #timer: Timer | undefined;

  constructor(onProgress: BackupOptions["onProgress"]) {
    this.#onProgress = onProgress;
  }

  async start(source: Connection, target: BackupTarget): Promise<void> {
    if (!this.#onProgress) return;
    const [[[pages]], [[pageSize]]] = await Promise.all(
      ["page_count", "page_size"].map((name) => source.queryUntracked(`PRAGMA main.${name}`)),
    ) as number[][][];
    // The copy of an empty database has one page.
    this.#total = Math.max(pages, 1) * pageSize;
    this.#report(0);
    this.#timer = setInterval(async () => {
      const copied = await target.copied();
      if (this.#timer) this.#report(Math.min(copied, this.#total - pageSize));
    }, PROGRESS_INTERVAL);
  }

  stop(): void {
    clearInterval(this.#timer);
    this.#timer = undefined;
  }

  complete(): void {
    this.#report(this.#total);
  }

  #report(copied: number): void {
    if (copied <= this.#copied) return;
    this.#copied = copied;
    (async () => await this.#onProgress?.({ copied, total: this.#total }))().catch(() => {});
  }
}

export async function copyToFile(
  connection: Connection,
  call: Call,
  uri: string,
  onProgress: BackupOptions["onProgress"],
): Promise<void> {
  const progress = new Progress(onProgress);
  let copier = connection;
  let written: BackupTarget | undefined;
  const stop = (): void => {
    if (copier !== connection || call.cancelled!.urgency === "closing") copier.kill();
  };
  call.markStarted();
  call.startClock();
  call.watch(stop);
  try {
    const target = await BackupTarget.of(connection, uri);
    if (call.signal || call.timeout !== undefined) {
      copier = await openSecond(connection) ?? connection;
    }
    // Without a snapshot, each write by another process would start the copy again.
    await inSnapshot(copier, call, async () => {
      await progress.start(copier, target);
      if (call.cancelled) throw call.cancelled.reason;
      written = target;
      await copier.runDotCommand(call, backupCommand(withKey(uri, connection.settings.encryption)))
        .finally(() => {
          call.unwatch(stop);
          progress.stop();
        });
    });
  } catch (error) {
    const killed = !copier.open;
    // The process must be gone, with its locks, before its work is undone.
    if (killed) await copier.kill();
    const committed = await written?.undo(connection.settings, killed);
    if (!committed && call.cancelled) throw call.cancelled.reason;
    if (!committed) await failNamingFile(error, uri);
  } finally {
    call.unwatch(stop);
    progress.stop();
    if (copier !== connection) await copier.close();
  }
  progress.complete();
}
