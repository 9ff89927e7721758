/**
 * What another driver's client takes for its one connection. A session keeps the client's calls in
 * order, and its router finds a connection for each.
 *
 * No callback of a user's runs inside `transaction()` or `use()`, so no call joins another's by its
 * async context.
 */

import {
  type CreatePoolOptions,
  type Pool,
  type QueryOptions,
  type Shell,
  ShellError,
  SqliteError,
  type TransactionMode,
} from "../../mod.ts";
import { Counters } from "./counters.ts";
import { anchor, isInMemory, SharedFile } from "./files.ts";
import { OpenTransaction } from "./open_transaction.ts";
import { Router } from "./router.ts";
import { type Route, routeOf, type Work } from "./statements.ts";
import { Turns } from "./turns.ts";

/** The order in which a session's calls take effect. */
export interface Ordering {
  /** If false, reads and writes outside a transaction may pass each other, as on a pool. */
  readonly ordered?: boolean;
  /** If true, a read passes earlier writes for as long as those have to wait for a transaction. */
  readonly readsPass?: boolean;
}

/** How long a write waits for a transaction that is doing nothing, in ms. */
const PATIENCE = 5000;

export class Session {
  /** Settles once the database is open. Calls need not wait for it: they reject if it does. */
  readonly ready: Promise<void>;
  readonly counters: Counters = new Counters();
  /** Keeps calls in order: reads in a row run together, and so do writes. */
  readonly #calls = new Turns();
  readonly #ordered: boolean;
  readonly #readsPass: boolean;
  /** How many unfinished calls are no plain read or write. Nothing passes those. */
  #barriers = 0;
  /** How many calls of {@linkcode begin} are on their way to the turn. */
  #beginning = 0;
  /** The transactions from {@linkcode begin} that are beginning or open. */
  readonly #transactions = new Set<Promise<OpenTransaction<Router>>>();
  #file!: SharedFile;
  /** Undefined until the database is open, and for good if it can't be. */
  #router: Router | undefined;
  #closing: Promise<void> | undefined;

  /**
   * Opens a database, and leaves its journal mode alone unless `options.pragmas` has one. Calls take
   * effect in the order they were made, unless `ordering` says otherwise.
   */
  constructor(path: string, options: CreatePoolOptions, ordering: Ordering = {}) {
    this.#ordered = ordering.ordered ?? true;
    this.#readsPass = ordering.readsPass ?? false;
    this.ready = this.#calls.run(undefined, Infinity, () => this.#open(path, options));
  }

  async #open(path: string, options: CreatePoolOptions): Promise<void> {
    const profile = { path: anchor(path), options };
    const file = this.#file = await SharedFile.join(profile.path, options);
    const connections = file.connections(profile);
    const patience = options.acquireTimeout ?? PATIENCE;
    const router = new Router(file, { connections, patience }, this.counters);
    try {
      await (isInMemory(path) ? router.own.keep() : connections.pool());
    } catch (error) {
      // SQLite itself reports these at the first statement, and a lock may be gone by then.
      if (!(error instanceof SqliteError && /^SQLITE_(BUSY|NOTADB|CORRUPT)/.test(error.code))) {
        await file.leave();
        throw error;
      }
    }
    this.#router = router;
  }

  /** Whether a transaction was open after the latest statement. */
  get inTransaction(): boolean {
    return this.#router?.inTransaction ?? false;
  }

  /** Has `work` run one statement, on a connection that is right for it. */
  run<T>(sql: string | Route, work: Work<T>): Promise<T> {
    try {
      const route = typeof sql === "string" ? routeOf(sql) : sql;
      if (route.kind === "read" && this.#mayPass()) return this.#router!.run(route, work);
      return this.#inOrder(this.#groupOf(route.kind), (router) => router.run(route, work));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Runs a script up to its first error, with no other call of the session's in between. */
  script(script: string, options?: QueryOptions): Promise<void> {
    return this.#inOrder(undefined, (router) => router.script(script, options));
  }

  /** Copies the database to a file. */
  backup(path: string): Promise<void> {
    return this.#inOrder(undefined, async ({ own, connections }) => {
      await (own.shell ?? await connections.pool()).backup(path);
    });
  }

  /** Replaces the database with the one in a file. */
  restore(path: string): Promise<void> {
    return this.run("VACUUM", (db) => (db as Shell | Pool).restore(path));
  }

  loadExtension(path: string): Promise<void> {
    return this.#inOrder(undefined, (router) => router.loadExtension(path));
  }

  /**
   * Begins a transaction beside the session's other calls, with its settings. If the session keeps a
   * shell, as in memory, the transaction runs there and the other calls wait.
   */
  begin(mode: TransactionMode | "read" = "immediate"): Promise<OpenTransaction<Router>> {
    const forget = (): void => void this.#transactions.delete(begun);
    const begun = this.#begin(mode, forget);
    this.#transactions.add(begun);
    begun.catch(forget);
    return begun;
  }

  async #begin(
    mode: TransactionMode | "read",
    onEnd: () => void,
  ): Promise<OpenTransaction<Router>> {
    if (mode !== "read") this.#beginning++;
    let lent: Lent | undefined;
    try {
      const { router, giveBack } = lent = await this.#lend();
      if (this.#closing) throw closed();
      await router.own.begin(mode);
      const transaction = new OpenTransaction({
        db: router,
        isOpen: () => router.inTransaction,
        commit: () => router.script("COMMIT"),
        release: () => router.own.rollBack().then(giveBack).then(onEnd),
      });
      lent = undefined;
      if (this.#closing) throw await transaction.rollback().then(closed);
      return transaction;
    } finally {
      if (mode !== "read") this.#beginning--;
      await lent?.giveBack();
    }
  }

  /** A router for one transaction, once the calls before it have taken effect. */
  async #lend(): Promise<Lent> {
    const router = await this.#inOrder(this.#groupOf("begin"), (router) => Promise.resolve(router));
    if (router.own.shell) {
      const holder = { isIdle: () => router.own.idle, stepAside: () => false };
      const giveBack = await this.#calls.hold(holder, router.patience);
      // The shell may have been that of a transaction, which has ended meanwhile.
      if (router.own.shell) return { router, giveBack };
      giveBack();
    }
    const beside = new Router(this.#file, router);
    return { router: beside, giveBack: () => beside.own.close() };
  }

  /** Waits for the calls that were made, and rolls back what is still open. */
  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    const ended = [...this.#transactions].map(async (begun) => await (await begun).rollback());
    return this.#closing = Promise.allSettled(ended).then(() =>
      this.#calls.run(undefined, Infinity, async () => {
        if (!this.#router) return;
        await this.#router.own.close();
        await this.#file.leave();
      })
    );
  }

  #mayPass(): boolean {
    if (!this.#readsPass || this.#barriers > 0 || this.#closing) return false;
    if (!this.#router || this.#router.own.shell) return false;
    return this.#beginning > 0 || this.#file.turns.held;
  }

  /** Calls of one group may run together. A call of none runs alone. */
  #groupOf(kind: Route["kind"] | "begin"): string | undefined {
    if (kind !== "read" && kind !== "write" && kind !== "begin") return undefined;
    return this.#ordered ? kind : "plain";
  }

  #inOrder<T>(group: string | undefined, work: (router: Router) => Promise<T>): Promise<T> {
    if (this.#closing) return Promise.reject(closed());
    const result = this.#calls.run(
      group,
      this.#router?.patience ?? PATIENCE,
      // Without a router, `ready` has rejected.
      () => this.#router ? work(this.#router) : this.ready as Promise<never>,
    );
    if (group !== undefined) return result;
    this.#barriers++;
    return result.finally(() => this.#barriers--);
  }
}

interface Lent {
  readonly router: Router;
  giveBack(): void | Promise<void>;
}

function closed(): ShellError {
  return new ShellError("The database is closed", "CLOSED");
}
