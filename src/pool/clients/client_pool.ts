/**
 * A pool as the stand-ins for other drivers use it. Each of their clients is one connection to its
 * user, so each has a profile, and a transaction that lasts from one call to a later one.
 */

import { Call } from "../../base/call.ts";
import { SqliteError } from "../../base/errors.ts";
import { CODE, primaryCode } from "../../base/result_codes.ts";
import { now, sleep } from "../../base/timers.ts";
import { type DownloadOptions, needsOf, openWithProgram } from "../../binary/mod.ts";
import type { Connection, Executor, Submit } from "../../connection/mod.ts";
import {
  asCall,
  backUp,
  Database,
  exclusive,
  openConnection,
  Queries,
  restore,
  serialize,
} from "../../query/mod.ts";
import type { ParsedStatement } from "../../sql/mod.ts";
import { PoolCore } from "../core.ts";
import { toPoolSettings } from "../options.ts";
import { screen } from "../shared_sync.ts";
import { cannotStart } from "../shell_starter.ts";
import { Ticket } from "../ticket.ts";
import { type Holder, watchHolder } from "./idle_holder.ts";
import { Profile } from "./profile.ts";
import { ReaderLimit } from "./reader_limit.ts";
import { noteOpened } from "./shell_profiles.ts";

/** Read transactions may always be this many, or as many as the pool's `max`. */
const READERS = 4;
/** How often a write that the pool's own reads have kept from its lock is tried. */
const TRIES = 3;
/** The pause after a shell could not be started, in ms. */
const RETRY_AFTER = 20;

/** What a client's statement runs on: the pool, or a shell of its own. */
export class ClientQueries extends Queries {
  readonly #submit: Submit;

  constructor(executor: Executor, database: Database) {
    super(executor, database);
    this.#submit = executor.submit;
  }

  backup(path: string): Promise<void> {
    return asCall(this.backup, undefined, (call) => this.#submit(backUp(call, path)));
  }

  restore(source: string | Uint8Array): Promise<void> {
    return asCall(this.restore, undefined, (call) => this.#submit(restore(call, source)));
  }

  serialize(): Promise<Uint8Array> {
    return asCall(this.serialize, undefined, (call) => this.#submit(serialize(call)));
  }
}

export class ClientPool {
  readonly core: PoolCore;
  readonly readers: ReaderLimit;
  readonly #queries = new WeakMap<Profile, ClientQueries>();
  /** The reads that are running outside transactions, each with the time of its start. */
  readonly #reads = new Map<Promise<unknown>, number>();
  #holder: Holder | undefined;

  private constructor(core: PoolCore, max: number) {
    this.core = core;
    this.readers = new ReaderLimit(Math.max(max, READERS));
  }

  static async open(profile: Profile): Promise<ClientPool> {
    const { sqliteProgram, download = {} } = profile.options as {
      sqliteProgram?: string;
      download?: false | DownloadOptions;
    };
    // A native driver's queue has no limit. `watchHolder` ends a wait that could last for ever.
    const { limits } = toPoolSettings({
      maxWaiting: Infinity,
      ...profile.options,
      acquireTimeout: Infinity,
    });
    const open = (program: string): Promise<Connection> =>
      openConnection({ ...profile.settings, program });
    const first = await openWithProgram(sqliteProgram, download, open, needsOf(profile.options));
    noteOpened(first, new Profile(profile.options));
    return new ClientPool(await PoolCore.open(first, limits), limits.max);
  }

  /** The transaction that has the turn to write, if one has. */
  get holder(): Holder | undefined {
    return this.#holder;
  }

  /** Runs a client's statements outside its transactions. */
  queriesOf(profile: Profile): ClientQueries {
    let queries = this.#queries.get(profile);
    if (queries) return queries;
    const submit: Submit = (work) => this.core.submitFor(profile, work);
    queries = new ClientQueries({ submit, current: undefined }, this.databaseOf(profile));
    this.#queries.set(profile, queries);
    return queries;
  }

  /** A shell outside the pool's `max`. If none can be started, it waits for one of those that run. */
  async borrow(profile: Profile): Promise<Connection> {
    const { connections } = this.core;
    for (const deadline = now() + profile.patience;; await sleep(RETRY_AFTER)) {
      try {
        return await connections.take(profile);
      } catch (error) {
        if (!cannotStart(error) || connections.running === 0 || now() > deadline) throw error;
      }
    }
  }

  /** The SQL of each table, view and trigger. */
  async definitions(profile: Profile): Promise<string[]> {
    const rows = await this.core.submitFor(
      profile,
      exclusive(
        new Call(),
        false,
        ({ connection }) =>
          connection.queryUntracked(
            "SELECT sql FROM sqlite_master WHERE type IN ('table', 'view', 'trigger')",
          ),
      ),
    );
    return rows.map(([sql]) => String(sql));
  }

  /** Throws for a setting that the pool can't have. */
  screen(statement: ParsedStatement): void {
    if (this.core.sharedSync) screen(statement);
  }

  databaseOf({ settings }: Profile): Database {
    return new Database({ settings, traits: this.core.traits });
  }

  /** Takes the turn to write, and gives the function that ends it. See {@linkcode watchHolder}. */
  async takeTurn(profile: Profile, holder: Holder, optional: boolean): Promise<() => void> {
    const { scheduler } = this.core;
    if (!scheduler.takeIfFree("turn")) {
      await scheduler.wait(new Ticket("turn", new Call(), undefined, profile, optional));
    }
    const watch = watchHolder(scheduler, this.#holder = holder);
    return () => {
      watch.stop();
      this.#holder = undefined;
      scheduler.give("turn");
    };
  }

  followRead<T>(read: Promise<T>): Promise<T> {
    const forget = (): void => void this.#reads.delete(read);
    this.#reads.set(read, now());
    read.then(forget, forget);
    return read;
  }

  /**
   * Without WAL a commit needs every read to end, and on one connection it would wait for them however
   * long they take. `commit` must change nothing if it fails with `SQLITE_BUSY`.
   */
  async outwaitReads<T>(commit: () => Promise<T>): Promise<T> {
    for (let tries = 1, start = now();; tries++, start = now()) {
      try {
        return await commit();
      } catch (error) {
        const busy = error instanceof SqliteError && primaryCode(error.errcode) === CODE.BUSY;
        const halfway = (start + now()) / 2;
        const long = busy ? [...this.#reads].filter(([, since]) => since < halfway) : [];
        if (long.length === 0 || tries === TRIES) throw error;
        await Promise.allSettled(long.map(([read]) => read));
      }
    }
  }
}
