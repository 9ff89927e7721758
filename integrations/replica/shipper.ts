/** One `litestream replicate`, from its first snapshot to its last upload. */

import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import type { ShellError } from "../../src/base/errors.ts";
import { exists } from "./files.ts";
import type { Job, Litestream } from "./litestream.ts";
import { type LitestreamProcess, type LogEntry, textOf } from "./process.ts";
import { stateFolderOf } from "./restore.ts";
import { Segments } from "./segments.ts";

const START = "ship the first snapshot";
const GO_ON = "go on replicating";
const FINISH = "ship the last changes";

/** Litestream gives up on a lock after a second, and tries again. A start fails after this many. */
const LOCKED_TRIES = 15;

export class Shipper {
  readonly #litestream: Litestream;
  readonly #job: Job;
  readonly #report: (error: Error) => void;
  readonly #segments: Segments;
  readonly #started = Promise.withResolvers<ShellError | undefined>();
  #process!: LitestreamProcess;
  #phase: "starting" | "running" | "finishing" = "starting";
  /** Whether 0.5 goes on from the files of an earlier run, which it uploads before any new one. */
  #resumed = false;
  #hasShippedSnapshot = false;
  #lockedTries = 0;
  /** When Litestream began its last sync, by its log. */
  #signalledAt = NaN;
  /** What Litestream logged when its last sync failed. */
  #closingError: string | undefined;

  private constructor(database: string, litestream: Litestream, report: (error: Error) => void) {
    this.#litestream = litestream;
    this.#job = { database, folder: stateFolderOf(database) };
    this.#report = report;
    this.#segments = new Segments(this.#job.folder, litestream.timeout, () => {
      this.#process.abort("an upload has stalled");
    });
  }

  /**
   * Resolves once Litestream has opened the database and reached the replica. Until then a signal
   * would end it with success and nothing shipped.
   */
  static async start(
    database: string,
    litestream: Litestream,
    report: (error: Error) => void,
  ): Promise<Shipper> {
    const shipper = new Shipper(database, litestream, report);
    await shipper.#start();
    return shipper;
  }

  /** Whether the log has shown that the replica has the database as it was at the start. */
  get hasShippedSnapshot(): boolean {
    return this.#hasShippedSnapshot;
  }

  async #start(): Promise<void> {
    const litestream = this.#litestream;
    const { database, folder } = this.#job;
    const series = await litestream.series();
    // 0.5 puts the path into a file: URI without escaping it, and would lock another file.
    const misread = series === "0.5" && /#|%[\da-f]{2}/i.exec(database);
    if (misread) {
      throw new TypeError(
        `The database's real path has "${misread[0]}", which Litestream 0.5 cannot handle`,
      );
    }
    this.#resumed = series === "0.5" && await exists(join(folder, "ltx"));
    await mkdir(folder, { recursive: true });
    // Without this file 0.3 begins with a snapshot. If it resumed, it would log nothing to wait for.
    await rm(join(folder, "generation"), { force: true });
    const process = await litestream.start(["replicate"], this.#job, (entry) => this.#hear(entry));
    this.#process = process;
    process.exited.then(() => this.#segments.stopWatching());
    const died = process.exited.then((status) => litestream.exitError(START, process, status));
    const outcome = Promise.race([this.#started.promise, died]);
    const error = await litestream.inTime(process, START, outcome);
    if (!error) return process.unref();
    process.signal("SIGKILL");
    await process.exited;
    throw error;
  }

  /** Resolves when the process has ended, with an error that says how. */
  async ended(): Promise<ShellError> {
    return this.#litestream.exitError(GO_ON, this.#process, await this.#process.exited);
  }

  /** Ends the process. It rejects unless all that was committed before this call is in the replica. */
  async finish(): Promise<void> {
    const litestream = this.#litestream;
    const process = this.#process;
    const askedAt = Date.now();
    this.#phase = "finishing";
    process.signal("SIGTERM");
    const status = await litestream.inTime(process, FINISH, process.exited);
    const old = await litestream.series() === "0.3";
    // The signal makes 0.3's own checkpoint fail, but by then it has read the WAL.
    const harmless = old && /^[^:]*: checkpoint: /.test(this.#closingError ?? "");
    if (!harmless && this.#closingError) throw litestream.error(FINISH, this.#closingError);
    if (status.signal || (!harmless && status.code !== 0)) {
      throw litestream.exitError(FINISH, process, status);
    }
    // A service manager signals every process of a service, and the program may have written since.
    if (!(this.#signalledAt >= askedAt)) throw litestream.error(FINISH, "it had been stopped");
    if (old) await this.#checkReplica();
  }

  /** The uploads must reach the end of what 0.3 has read, and their snapshot must still be there. */
  async #checkReplica(): Promise<void> {
    const litestream = this.#litestream;
    if (!await this.#segments.allShipped()) {
      throw litestream.error(FINISH, "it ended before its last upload");
    }
    const generation = this.#segments.generation!;
    const listing = await litestream.run(["snapshots", this.#job.database], this.#job, FINISH);
    if (!listing.some(({ level, msg }) => level === undefined && msg.includes(generation))) {
      throw litestream.error(FINISH, "the replica no longer has their snapshot");
    }
  }

  #hear(entry: LogEntry): void {
    this.#segments.hear(entry);
    if (entry.msg.startsWith("signal received")) this.#signalledAt = Date.parse(`${entry.time}`);
    if (entry.level === "ERROR") {
      this.#hearError(entry);
    } else if (this.#phase === "starting" && (showsUpload(entry) || showsEqualPositions(entry))) {
      this.#phase = "running";
      this.#hasShippedSnapshot = showsUpload(entry) && !this.#resumed;
      this.#started.resolve(undefined);
    }
  }

  #hearError(entry: LogEntry): void {
    const text = textOf(entry);
    // The first upload does not depend on 0.5's compactions, which begin alongside it.
    const isCompaction = /^(compaction|snapshot) /.test(entry.msg);
    if (this.#phase === "running" || (this.#phase === "starting" && isCompaction)) {
      this.#report(this.#litestream.error("replicate", text));
    } else if (this.#phase === "finishing") {
      // 0.5 logs this, and exits with success.
      if (/\bclos(e|ing)\b/.test(entry.msg)) this.#closingError ??= text;
    } else if (!text.includes("database is locked") || ++this.#lockedTries >= LOCKED_TRIES) {
      this.#started.resolve(this.#litestream.error(START, text));
    }
  }
}

/** 0.3 sends the WAL after the snapshot. With 0.5 the snapshot is the first LTX file. */
function showsUpload({ msg }: LogEntry): boolean {
  return msg === "wal segment written" || msg === "ltx file uploaded";
}

/** 0.5 logs this when it has nothing to upload, and also while it is still writing a new snapshot. */
function showsEqualPositions({ msg, txid }: LogEntry): boolean {
  const { replica, db } = (txid ?? {}) as Record<string, unknown>;
  return msg === "replica sync" && db !== undefined && replica === db;
}
