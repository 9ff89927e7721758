import type { Call } from "../base/call.ts";
import { Task } from "../base/task.ts";
import { ShellError } from "../base/errors.ts";
import type { Queryable } from "../base/types.ts";
import {
  type Connection,
  type Executor,
  insideTransaction,
  outsideTransaction,
  Scope,
  type Submit,
  waitsForItself,
} from "../connection/mod.ts";
import { closeWhenDropped, type Database, Queries } from "../query/mod.ts";
import type { IdleConnections } from "./idle_connections.ts";
import type { Scheduler } from "./scheduler.ts";
import type { SharedSync } from "./shared_sync.ts";

/** One of a pool's shells, for one holder. Its writes still take their turn with the pool's. */
export interface Lease extends Queryable, AsyncDisposable {
  /** Whether a transaction was open after the latest statement. False once it is released. */
  readonly inTransaction: boolean;
  /**
   * Gives the shell back once the calls that were made have run. Open streams are ended and an open
   * transaction is rolled back. Later calls reject. Calling this twice is safe.
   */
  release(): Promise<void>;
}

/** What a lease needs of its pool. */
interface Lender {
  readonly database: Database;
  readonly scheduler: Scheduler;
  readonly connections: IdleConnections;
  readonly sharedSync: SharedSync | undefined;
}

/**
 * The scopes of the leases that have the turn to write. Not their connections: one may have its next
 * holder before the last one's work has ended.
 */
const withTurn = new WeakSet<Scope>();

const RELEASED = "The lease has been released";

export class PoolLease extends Queries implements Lease {
  readonly #release: () => Promise<void>;
  readonly #scope: Scope;
  readonly #executor: Executor;

  private constructor(
    scope: Scope,
    executor: Executor,
    database: Database,
    release: () => Promise<void>,
  ) {
    super(executor, database);
    this.#scope = scope;
    this.#executor = executor;
    this.#release = release;
  }

  /** The same lease in an object that the pool does not refer to. It is released if that is dropped. */
  static handOut(lease: PoolLease, database: Database): PoolLease {
    const handle = new PoolLease(
      lease.#scope,
      lease.#executor,
      database,
      lease.release.bind(lease),
    );
    closeWhenDropped(handle, lease, (dropped) => dropped.release());
    return handle;
  }

  /** A lease on a connection. `giveBack` is called when the connection is clean again. */
  static own(
    connection: Connection,
    { database, scheduler, connections, sharedSync }: Lender,
    giveBack: () => void,
  ): PoolLease {
    let writes = 0;
    // The turn is kept for as long as SQLite's own lock may be: to the end of a transaction.
    const endTurn = (): void => {
      if (!withTurn.has(scope) || writes > 0 || connection.state.transaction) return;
      withTurn.delete(scope);
      scheduler.give("turn");
    };
    const scope: Scope = new Scope(connection, {
      ...sharedSync?.leaseRules(connection),
      beginWrite(call) {
        writes++;
        if (withTurn.has(scope) || connection.settings.readonly) return;
        const waiting = scheduler.take("turn", call);
        if (!waiting) withTurn.add(scope);
        return waiting?.then(() => void withTurn.add(scope));
      },
      endWork(wrote) {
        if (wrote) writes--;
        endTurn();
      },
    });
    connection.onExit.add(endTurn);
    const { pragmas } = connections;
    scope.onCall = () => {
      const refusal = sharedSync?.refusal;
      if (refusal) throw refusal;
      // SQLite ignores or refuses some settings inside a transaction, and a write may be beginning one.
      if (writes > 0 || connection.state.transaction) return;
      pragmas.sendTo(connection)?.catch(() => pragmas.forget(connection));
    };
    const clean = async (): Promise<void> => {
      await connection.settled(new Task()).catch(() => {});
      await connection.abandon(new Task(), undefined);
      // A shell that cannot roll back must not be handed on.
      if (connection.state.transaction || !connection.open) await connection.close();
      connection.onExit.delete(endTurn);
      endTurn();
      giveBack();
    };
    let releasing: Promise<void> | undefined;
    return new PoolLease(scope, scope, database, () => {
      if (scope.current !== scope) return Promise.reject(insideTransaction("release()"));
      if (connection.waitsForCaller) return Promise.reject(waitsForItself("its own shell"));
      scope.abandonStreams(RELEASED);
      return releasing ??= scope.close(RELEASED, clean);
    });
  }

  /** A lease on the shell that the caller holds already. The holder cleans up. */
  static borrowed(holder: Scope, database: Database): PoolLease {
    let released = false;
    const submit: Submit = (work) =>
      released ? Promise.reject(new ShellError(RELEASED, "CLOSED")) : holder.submit(work);
    const executor = {
      submit,
      get current(): Scope | undefined {
        return released ? undefined : holder.current;
      },
    };
    return new PoolLease(holder, executor, database, () => (released = true, Promise.resolve()));
  }

  /** Runs `fn` so that the pool's own methods use this lease, and then releases it. */
  static async use<T>(lease: PoolLease, fn: (lease: Lease) => T | PromiseLike<T>): Promise<T> {
    try {
      return await lease.#scope.enter(() => fn(lease));
    } finally {
      await lease.release();
    }
  }

  static hasTurnOn(lease: PoolLease, connection: Connection): boolean {
    return lease.#scope.connection === connection && withTurn.has(lease.#scope);
  }

  static cancelCalls(lease: PoolLease, cancel: (call: Call) => void): void {
    lease.#scope.cancelCalls(cancel);
  }

  /** Releases a lease, whatever its holder is doing. */
  static end(lease: PoolLease): void {
    outsideTransaction(lease.#release);
  }

  get inTransaction(): boolean {
    const scope = this.#executor.current;
    return scope?.open === true && scope.connection.state.transaction !== undefined;
  }

  release(): Promise<void> {
    return this.#release();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.release();
  }
}
