/** Keeping Litestream running for one database, until it is closed. */

import { realpath, stat } from "node:fs/promises";
import { sharedByCopies } from "../../src/base/copies.ts";
import { ShellError, SqliteError } from "../../src/base/errors.ts";
import { clearTimeout, now, setTimeout, type Timer, unref } from "../../src/base/timers.ts";
import { runtime } from "../../src/runtime/mod.ts";
import { checkPath, codeOf } from "./files.ts";
import type { Litestream } from "./litestream.ts";
import { mend, untrustedReplica } from "./mending.ts";
import { type ReplicateOptions, toReporter } from "./options.ts";
import { resumed } from "./resuming.ts";
import { Shipper } from "./shipper.ts";

/** A database that is being shipped to its replica. */
export interface Replication extends AsyncDisposable {
  /**
   * Ships everything that has been committed, and ends Litestream. It rejects if that could not be
   * done, and the replica then has an earlier state.
   */
  close(): Promise<void>;
}

const SQLITE_CANTOPEN = 14;
/** The pause before a restart, in ms. It doubles while Litestream keeps failing. */
const FIRST_PAUSE = 100;
const LONGEST_PAUSE = 30_000;

/** Real paths. Two Litestreams on one database would spoil each other's local files. */
const replicated = sharedByCopies("replicated databases", () => new Set<string>());
const supervisors = new Set<Supervisor>();
let listening = false;

export async function startReplication(
  path: string,
  litestream: Litestream,
  options: ReplicateOptions,
): Promise<Replication> {
  const report = toReporter(options);
  const database = await locate(path);
  if (replicated.has(database)) {
    throw new ShellError(`${path} is being replicated already`, "UNSUPPORTED");
  }
  if (!listening) runtime.onIdleExit(closeForgotten);
  listening = true;
  const supervisor = new Supervisor(database, litestream, report);
  await supervisor.start();
  const close = (): Promise<void> => supervisor.close();
  return { close, [Symbol.asyncDispose]: close };
}

/** SQLite keeps the WAL beside a link's target, and Litestream looks beside the path that it gets. */
async function locate(path: string): Promise<string> {
  try {
    const database = checkPath(await realpath(path), "The database's real path");
    if ((await stat(database)).isFile()) return database;
  } catch (error) {
    if (codeOf(error) !== "ENOENT") throw error;
  }
  const message = `There is no database to replicate at ${path}. Open it first, which creates it`;
  throw new SqliteError(message, SQLITE_CANTOPEN);
}

/** A script that ends without `close()` still ships its last writes. */
function closeForgotten(): boolean {
  const open = [...supervisors].filter(({ closing }) => !closing);
  for (const supervisor of open) supervisor.close().catch(supervisor.report);
  return open.length > 0;
}

class Supervisor {
  readonly report: (error: unknown) => void;
  readonly #database: string;
  readonly #litestream: Litestream;
  /** Undefined between a failure and the restart. */
  #shipper: Shipper | undefined;
  #restarting: Promise<void> | undefined;
  #timer: Timer | undefined;
  #pause = FIRST_PAUSE;
  closing: Promise<void> | undefined;

  constructor(database: string, litestream: Litestream, report: (error: unknown) => void) {
    this.#database = database;
    this.#litestream = litestream;
    this.report = report;
  }

  async start(): Promise<void> {
    replicated.add(this.#database);
    supervisors.add(this);
    try {
      await this.#litestream.checkReplicaFormat();
      this.#follow(await this.#launch());
      if (await this.#litestream.skipsCommits()) this.report(untrustedReplica());
    } catch (error) {
      this.#release();
      throw error;
    }
  }

  async #launch(): Promise<Shipper> {
    const shipper = await this.#startShipper();
    if (shipper.hasShippedSnapshot) return shipper;
    // 0.5 went on from the replica's last file, for want of its own. Now it has one.
    await shipper.finish();
    const second = await this.#startShipper();
    if (second.hasShippedSnapshot) return second;
    await second.finish().catch(() => {});
    throw resumed(this.#litestream, "ship the first snapshot");
  }

  /** Litestream would wait in silence for a missing file. */
  async #startShipper(): Promise<Shipper> {
    return await Shipper.start(await locate(this.#database), this.#litestream, this.report);
  }

  #follow(shipper: Shipper): void {
    this.#shipper = shipper;
    const since = now();
    shipper.ended().then((error) => {
      if (this.closing) return;
      this.#shipper = undefined;
      if (now() - since > LONGEST_PAUSE) this.#pause = FIRST_PAUSE;
      this.#restartLater(error);
    });
  }

  #restartLater(error: unknown): void {
    if (!this.closing) {
      this.#timer = setTimeout(() => this.#restart(), this.#pause);
      unref(this.#timer);
      this.#pause = Math.min(this.#pause * 2, LONGEST_PAUSE);
    }
    this.report(error);
  }

  #restart(): void {
    if (this.closing) return;
    this.#restarting = this.#launch()
      .then((shipper) => this.#follow(shipper), (error) => this.#restartLater(error));
  }

  close(): Promise<void> {
    return this.closing ??= this.#close().finally(() => this.#release());
  }

  #release(): void {
    replicated.delete(this.#database);
    supervisors.delete(this);
  }

  async #close(): Promise<void> {
    await this.#finish();
    if (await this.#litestream.skipsCommits()) await mend(this.#database, this.#litestream);
  }

  async #finish(): Promise<void> {
    clearTimeout(this.#timer);
    await this.#restarting;
    try {
      if (this.#shipper) return await this.#shipper.finish();
    } catch (error) {
      this.report(error);
    }
    // The database is still here, so a fresh start can ship all of it.
    await (await this.#launch()).finish();
  }
}
