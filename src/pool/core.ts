/** What a pool does, behind its public face. */

import { Call } from "../base/call.ts";
import { closedWhileWaiting } from "../base/cancellation.ts";
import { ShellError } from "../base/errors.ts";
import { clearTimeout, now, setTimeout, type Timer, unref } from "../base/timers.ts";
import { type CliTraits, isTransient } from "../cli/mod.ts";
import {
  type Connection,
  enclosingScope,
  type Executor,
  insideTransaction,
  isInFunctionOf,
  outsideTransaction,
  Scope,
  type Submit,
  waitsForItself,
  type Work,
} from "../connection/mod.ts";
import { Batch, Database, exclusive, Queries, SingleStatement } from "../query/mod.ts";
import { hasTrait, type Pragma } from "../sql/mod.ts";
import { Bundler } from "./bundler.ts";
import { CleanState } from "./clean_state.ts";
import type { Profile } from "./clients/profile.ts";
import { DatabaseFile } from "./database_file.ts";
import { IdleConnections } from "./idle_connections.ts";
import { type Lease, PoolLease } from "./lease.ts";
import type { PoolLimits } from "./options.ts";
import { Scheduler } from "./scheduler.ts";
import { SharedSync } from "./shared_sync.ts";
import { cannotStart, ShellStarter } from "./shell_starter.ts";
import { type KnownWork, type Need, Ticket } from "./ticket.ts";
import { WalLimit } from "./wal_limit.ts";

/** How long a call goes without a shell before slow streams must give theirs up, in ms. */
const STARVED = 250;

interface Running {
  readonly call: Call;
  readonly need: Need;
  readonly since: number;
}

export class PoolCore implements Executor {
  readonly database: Database;
  readonly traits: CliTraits;
  readonly scheduler: Scheduler;
  readonly connections: IdleConnections;
  readonly sharedSync: SharedSync | undefined;
  readonly #starter: ShellStarter;
  readonly #readonly: boolean;
  #wal: boolean;
  readonly #max: number;
  /** The connections that are running the pool's own calls, each with the call or a bundle's first. */
  readonly #running = new Map<Connection, Running>();
  readonly #leases = new Set<PoolLease>();
  /** Set once no call may run any more: the time that `close` allowed is up, or a sync has failed. */
  #stop: ((call: Call) => void) | undefined;
  /** For each connection, the scope of the pool's own calls. */
  readonly #scopes = new WeakMap<Connection, Scope>();
  readonly #bundler: Bundler;
  readonly #walLimit: WalLimit;
  /** The client whose settings a checkpoint goes by. */
  #lastWriter: Profile | undefined;
  #timer: Timer | undefined;
  #closing: Promise<void> | undefined;
  #onQuiet: (() => void) | undefined;

  /** Closes `first` if the pool can't be opened. */
  static async open(first: Connection, limits: PoolLimits): Promise<PoolCore> {
    let core: PoolCore | undefined;
    try {
      const [[mode]] = await first.queryUntracked("PRAGMA journal_mode");
      const clean = isTransient(first.settings.database) ? await CleanState.of(first) : undefined;
      core = new PoolCore(first, await DatabaseFile.of(first), mode === "wal", limits, clean);
      await core.#prepare(first);
      // A program that crashed may have left commits that are not on disk yet.
      await core.sharedSync?.whenDurable();
      core.connections.give(first);
      return core;
    } catch (error) {
      await Promise.all([first.close(), core?.close()]);
      throw error;
    }
  }

  private constructor(
    first: Connection,
    file: DatabaseFile,
    wal: boolean,
    limits: PoolLimits,
    clean: CleanState | undefined,
  ) {
    this.traits = first.traits;
    this.database = new Database(first);
    this.#readonly = first.settings.readonly;
    this.#wal = wal;
    this.#max = limits.max;
    this.scheduler = new Scheduler(limits, {
      serve: (ticket) => this.#serve(ticket),
      change: () => this.#wakeStreams(),
      turnEnded: () => this.#wal && this.#walLimit.wrote(),
      deadlockOf: (need) => this.#deadlockOf(need),
    });
    this.sharedSync = limits.sharedSync
      ? new SharedSync(file.path, this.scheduler, (refusal) => {
        this.scheduler.failAll(refusal);
        this.#stopCalls((call) => call.cancel(refusal()));
      })
      : undefined;
    this.#walLimit = new WalLimit(file.path, {
      // To wait behind shells that only streams hold would have those buffered.
      isWanted: () =>
        this.open && (!this.scheduler.full || this.scheduler.writing || this.scheduler.waiting > 0),
      withTurn: (action) => {
        const work = exclusive(new Call(), true, ({ connection }) => action(connection));
        return outsideTransaction(() => this.submitFor(this.#lastWriter, work));
      },
    });
    this.#bundler = new Bundler(this.scheduler, limits.groupCommit);
    this.#starter = new ShellStarter(first, file, (connection) => this.#prepare(connection));
    this.connections = new IdleConnections(first, this.#starter, limits.idleTimeout, clean);
  }

  #prepare(connection: Connection): Promise<void> | undefined {
    this.#scopes.set(connection, new Scope(connection, { shared: true }));
    connection.hurryStreamsWhen(() => this.#hasOutsideWaiter(connection));
    return this.sharedSync?.adopt(connection);
  }

  get open(): boolean {
    return !this.#closing && this.connections.canServe && !this.#stop;
  }

  /** The lease or transaction of this pool that the caller is inside. */
  get current(): Scope | undefined {
    return enclosingScope((scope) => this.#scopes.has(scope.connection));
  }

  readonly submit: Submit = <T>(work: Work<T>): Promise<T> => {
    const holder = this.current;
    return holder ? holder.submit(work) : this.submitFor(undefined, work);
  };

  /** Runs work outside any lease or transaction, on a shell that has a client's `profile`. */
  submitFor<T>(profile: Profile | undefined, work: Work<T>): Promise<T> {
    if (this.#closing) return Promise.reject(poolClosed());
    const result = this.#schedule(work, profile);
    return this.sharedSync?.holdBack(work.call, result) ?? result;
  }

  #schedule<T>(work: Work<T>, profile: Profile | undefined): Promise<T> {
    // A client's read must not wait for a transaction, which may be waiting for that read.
    const blocksWriters = work.writes || (work.holdsSnapshot && !this.#wal && !profile);
    const need = blocksWriters && !this.#readonly ? "both" : "shell";
    if (this.scheduler.takeIfFree(need)) return this.#runAlone(work, need, profile);
    if (work instanceof SingleStatement || work instanceof Batch) {
      // Capture the stack only on failure: it costs more than a point read.
      if (this.#bundler.isRoutineRead(work)) work.call.deferStackCapture();
      return this.scheduler.wait(new Ticket(need, work.call, work, profile)) as Promise<T>;
    }
    // Other work may run the caller's code, so it starts from the caller's context.
    return this.scheduler.wait(new Ticket(need, work.call, undefined, profile)).then(() =>
      this.#runAlone(work, need, profile)
    );
  }

  async #runAlone<T>(work: Work<T>, need: Need, profile: Profile | undefined): Promise<T> {
    const taking = this.#takeConnection(need, work.call, profile);
    const connection = taking instanceof Promise ? await taking : taking;
    this.#markRunning(connection, work.call, need);
    try {
      return await this.#scopes.get(connection)!.start(work);
    } finally {
      this.#give(need, connection);
    }
  }

  /** The work has had to wait, so others may be waiting who can go with it. */
  #serve(ticket: Ticket<KnownWork>): void {
    const start = (connection: Connection): void => {
      const free = (): void => this.#give(ticket.need, connection);
      this.#markRunning(connection, ticket.call, ticket.need);
      if (this.#bundler.start(ticket, connection, free)) return;
      this.#scopes.get(connection)!.start(ticket.work).then(
        (result) => (free(), ticket.resolve(result)),
        (error) => (free(), ticket.reject(error)),
      );
    };
    const taking = this.#takeConnection(ticket.need, ticket.call, ticket.profile);
    if (taking instanceof Promise) taking.then(start, (error) => ticket.reject(error));
    else start(taking);
  }

  #markRunning(connection: Connection, call: Call, need: Need): void {
    this.#running.set(connection, { call, need, since: now() });
    // The call's shell may have been starting when the others were stopped.
    this.#stop?.(call);
  }

  /**
   * For a call that has been given what it needs, which is given back if no shell starts, or if the
   * call is cancelled meanwhile: a `setup` may take any time.
   */
  #takeConnection(
    need: Need,
    call: Call,
    profile?: Profile,
    mayWait = true,
  ): Connection | Promise<Connection> {
    this.#stop?.(call);
    if (need === "both") this.#lastWriter = profile;
    const taking = call.cancelled
      ? Promise.reject(call.cancelled.reason)
      : this.connections.take(profile);
    if (!(taking instanceof Promise)) return taking;
    // Shells that are idle and were not taken are of another kind than the profile's.
    const canShare = mayWait && this.connections.idle === 0;
    const taken = taking.catch(async (error) => {
      const shells = this.#starter.all.size;
      if (!canShare || !cannotStart(error) || shells === 0 || call.cancelled || this.#stop) {
        this.#give(need);
        throw error;
      }
      await this.scheduler.makeDoWith(shells, new Ticket(need, call, undefined, profile));
      return await this.#takeConnection(need, call, profile);
    });
    return call.race(taken, () => taken.then((unused) => this.#give(need, unused), () => {}));
  }

  /** Inside a holder, waiting for another shell or for the turn could mean waiting for oneself. */
  async acquire(call: Call): Promise<PoolLease> {
    const holder = this.current;
    const inTransaction = holder?.connection.state.transaction || holder?.rules.transaction;
    if (holder && (inTransaction || this.scheduler.full || this.#closing)) {
      return PoolLease.borrowed(holder, this.database);
    }
    if (this.#closing) throw poolClosed();
    const waiting = this.scheduler.take("shell", call);
    if (waiting) await waiting;
    let connection: Connection;
    try {
      connection = await this.#takeConnection("shell", call, undefined, !holder);
    } catch (error) {
      if (holder && cannotStart(error)) return PoolLease.borrowed(holder, this.database);
      throw error;
    }
    this.#stop?.(call);
    if (call.cancelled) {
      this.#give("shell", connection);
      throw call.cancelled.reason;
    }
    const since = now();
    const lease = PoolLease.own(connection, this, () => {
      this.#walLimit.readEnded(now() - since);
      this.#leases.delete(lease);
      this.#give("shell", connection);
    });
    this.#leases.add(lease);
    return lease;
  }

  /** Runs a pragma that sets something on one shell, and has every other shell follow. */
  async setPragma<T>(call: Call, sql: string, pragma: Pragma): Promise<T[]> {
    const holder = this.current;
    if (!holder) {
      return PoolLease.use(await this.acquire(call), () => this.setPragma<T>(call, sql, pragma));
    }
    const { name, value } = pragma;
    const { state } = holder.connection;
    if (state.transaction && hasTrait(pragma, "yields to transactions")) {
      return await new Queries(holder, this.database).all<T>(sql);
    }
    if (name === "defer_foreign_keys") {
      throw unsupported(sql, "It lasts for one transaction, so set it inside one");
    }
    const setsKey = hasTrait(pragma, "is a key") || hasTrait(pragma, "changes the key");
    if (setsKey && await holder.connection.hasCipher()) {
      throw unsupported(
        `PRAGMA ${name}`,
        "Use the option key, and change the key on a single shell",
      );
    }
    if (name === "locking_mode" && value === "exclusive" && this.#max > 1) {
      throw unsupported(sql, "One shell would lock the others out. Use max: 1");
    }
    // SQLite leaves WAL mode only if no other connection has the file open.
    if (name === "journal_mode" && value !== "wal" && this.#wal) await this.connections.closeIdle();
    const submit: Submit = (work) => (work.call.forEveryShell = true, holder.submit(work));
    const rows = await new Queries({ submit, current: holder }, this.database).all<T>(sql);
    if (name === "journal_mode" && pragma.schema === "main") {
      const [[mode]] = await holder.connection.queryUntracked("PRAGMA journal_mode");
      this.#wal = mode === "wal";
      this.#starter.dropJournalMode();
      this.connections.pragmas.add(`PRAGMA main.journal_mode = ${mode}`);
    } else {
      this.connections.pragmas.add(sql);
    }
    return rows;
  }

  async use<T>(
    call: Call,
    fn: (lease: Lease) => T | PromiseLike<T>,
    { share, keep }: { share?: boolean; keep?: boolean },
  ): Promise<T> {
    if (keep && !isTransient(this.database.settings.database)) {
      const message = "keep is for a pool in memory. A pool on a file replaces its shells";
      throw new ShellError(message, "UNSUPPORTED");
    }
    const holder = share && this.current;
    const lease = holder ? PoolLease.borrowed(holder, this.database) : await this.acquire(call);
    return await PoolLease.use(lease, async () => {
      const result = await fn(lease);
      if (keep) await this.connections.keepState();
      return result;
    });
  }

  close(): Promise<void> {
    if (this.current) return Promise.reject(insideTransaction("close()"));
    if (isInFunctionOf(this.database.settings.functions)) {
      return Promise.reject(waitsForItself("its own shell"));
    }
    if (this.#closing) return this.#closing;
    this.#closing = new Promise<void>((resolve) => this.#onQuiet = resolve).then(() => {
      clearTimeout(this.#timer);
      this.scheduler.stopGrowing();
      return Promise.all([this.#walLimit.stop(), this.connections.closeIdle()]);
    }).then(() => this.sharedSync?.close()).finally(() => this.database.unseenFailures.reportAll());
    this.#wakeStreams();
    if (this.scheduler.taken === 0) this.#onQuiet!();
    return this.#closing;
  }

  /** For a `close` whose time is up. */
  cancelAll(): void {
    this.#bundler.cancelAll();
    this.sharedSync?.cancelAll();
    this.#starter.starting.cancelForClosing();
    this.scheduler.failAll(closedWhileWaiting);
    this.#stopCalls((call) => call.cancelForClosing());
    for (const lease of this.#leases) PoolLease.end(lease);
  }

  /** For a `close` whose shells do not end. */
  killAll(): void {
    for (const connection of this.#starter.all) connection.kill();
  }

  #stopCalls(stop: (call: Call) => void): void {
    this.#stop = stop;
    for (const { call } of this.#running.values()) stop(call);
    for (const lease of this.#leases) PoolLease.cancelCalls(lease, stop);
  }

  #give(need: Need, connection?: Connection): void {
    if (connection) {
      const running = this.#running.get(connection);
      if (running && need === "shell") this.#walLimit.readEnded(now() - running.since);
      this.#running.delete(connection);
      this.connections.give(connection);
      // A process that is being killed has SQLite's lock until it is gone.
      if (need === "both" && !connection.open) {
        return void connection.close().then(() => this.#give(need));
      }
    }
    this.scheduler.give(need);
    if (this.scheduler.taken === 0) this.#onQuiet?.();
  }

  #deadlockOf(need: Need): Error | undefined {
    const { functions } = this.database.settings;
    if (functions.length === 0 || !isInFunctionOf(functions)) return undefined;
    const waiting = [...this.#starter.all].filter((connection) => connection.runsFunction);
    const hasTurn = (connection: Connection): boolean =>
      this.#running.get(connection)?.need === "both" ||
      [...this.#leases].some((lease) => PoolLease.hasTurnOn(lease, connection));
    if (need !== "shell" && waiting.some((each) => each.waitsForCaller && hasTurn(each))) {
      return waitsForItself("the turn to write that its statement has");
    }
    const noneFree = need !== "turn" && this.scheduler.full &&
      waiting.length >= this.scheduler.taken;
    return noneFree ? waitsForItself("a shell, while each waits for a function") : undefined;
  }

  /**
   * Whether a stream on this connection must be buffered and not wait for its reader, who may well
   * be the one who is waiting: for a call made from inside the loop.
   */
  #hasOutsideWaiter(connection: Connection): boolean {
    const { scheduler } = this;
    // Without WAL a reader blocks the writer. A stream of `RETURNING` rows is the writer.
    if (!this.#wal && scheduler.writing) return true;
    if (connection.writing && scheduler.waitingWriters > 0) return true;
    if (!this.#running.has(connection)) return false;
    if (this.#closing) return true;
    const starvedFor = scheduler.starvedFor;
    if (starvedFor < 0) return false;
    // If every other shell waits for a reader too, none will come free by itself.
    const stuck = [...this.#running.keys()].filter((each) =>
      each === connection || each.waitsForReader
    );
    return starvedFor > STARVED || stuck.length === scheduler.taken;
  }

  /** Has paused streams ask {@linkcode #hasOutsideWaiter} again: now, and for as long as anyone waits. */
  #wakeStreams(): void {
    for (const connection of this.#starter.all) connection.wakeStream();
    if (this.#timer !== undefined || this.scheduler.waiting === 0) return;
    this.#timer = setTimeout(() => {
      this.#timer = undefined;
      this.#wakeStreams();
    }, STARVED / 2);
    unref(this.#timer);
  }
}

function unsupported(sql: string, why: string): ShellError {
  return new ShellError(`${JSON.stringify(sql)} cannot hold for a pool. ${why}`, "UNSUPPORTED");
}

function poolClosed(): ShellError {
  return new ShellError("The pool is closed", "CLOSED");
}
