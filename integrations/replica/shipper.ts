/** One `litestream replicate`, from its first snapshot to its last upload. */

import { mkdir, rm } from "node:fs/promises";
import { join } from "node:path";
import type { ShellError } from "../../src/base/errors.ts";
import { listChain, reachOf, toTransaction } from "./chain.ts";
import type { Job, Litestream } from "./litestream.ts";
import { type LitestreamProcess, type LogEntry, textOf } from "./process.ts";
import { stateFolderOf } from "./restore.ts";
import { lastRead, prepareStart } from "./resuming.ts";
import { Segments } from "./segments.ts";

const START = "ship the first snapshot";
const GO_ON = "go on replicating";
const FINISH = "ship the last changes";
const NO_SNAPSHOT = "the replica no longer has their snapshot";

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
  /** What 0.5 logged when it first read the database. With `snap`, it copied all of it. */
  #firstSync: LogEntry | undefined;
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
   * Resolves once Litestream has shipped a snapshot, or has begun without one. Until then a signal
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
    await mkdir(folder, { recursive: true });
    if (series === "0.5") await prepareStart(litestream, this.#job, START);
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
    await (old ? this.#checkGeneration() : this.#checkChain());
  }

  /** The replica must restore all that 0.5 has read. */
  async #checkChain(): Promise<void> {
    const chain = await listChain(this.#litestream, this.#job, FINISH);
    if (reachOf(chain) < await lastRead(this.#job)) {
      throw this.#litestream.error(FINISH, NO_SNAPSHOT);
    }
  }

  /** The uploads must reach the end of what 0.3 has read, and their snapshot must still be there. */
  async #checkGeneration(): Promise<void> {
    const litestream = this.#litestream;
    if (!await this.#segments.allShipped()) {
      throw litestream.error(FINISH, "it ended before its last upload");
    }
    const generation = this.#segments.generation!;
    const listing = await litestream.run(["snapshots", this.#job.database], this.#job, FINISH);
    if (!listing.some(({ level, msg }) => level === undefined && msg.includes(generation))) {
      throw litestream.error(FINISH, NO_SNAPSHOT);
    }
  }

  #hear(entry: LogEntry): void {
    this.#segments.hear(entry);
    if (entry.msg.startsWith("signal received")) this.#signalledAt = Date.parse(`${entry.time}`);
    if (entry.level === "ERROR") this.#hearError(entry);
    else if (this.#phase === "starting") this.#hearStart(entry);
  }

  #hearStart(entry: LogEntry): void {
    if (entry.msg === "sync") this.#firstSync ??= entry;
    this.#hasShippedSnapshot = showsSnapshotUploaded(entry, this.#firstSync);
    const takesNoSnapshot = this.#firstSync !== undefined && !this.#firstSync.snap;
    if (!this.#hasShippedSnapshot && !takesNoSnapshot) return;
    this.#phase = "running";
    this.#started.resolve(undefined);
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

/** 0.3 sends the WAL after the snapshot. 0.5 first uploads what an earlier run has left. */
function showsSnapshotUploaded({ msg, maxTXID }: LogEntry, firstSync?: LogEntry): boolean {
  if (msg !== "ltx file uploaded") return msg === "wal segment written";
  return Boolean(firstSync?.snap) && toTransaction(maxTXID) >= toTransaction(firstSync?.txid);
}
