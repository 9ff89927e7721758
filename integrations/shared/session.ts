/**
 * What another driver's client takes for its one connection. A session keeps the client's calls in
 * order, and its router finds a connection for each.
 *
 * A session never runs user code inside `transaction()`, so one client's call can't join another's.
 */

import {
  type CreatePoolOptions,
  type QueryOptions,
  ShellError,
  type TransactionMode,
} from "../../mod.ts";
import { Ticker } from "../../src/base/ticker.ts";
import {
  type ClientQueries,
  closeWhenDropped,
  locked,
  Profile,
  toUri,
} from "../../src/pool/clients/mod.ts";
import { CallOrder } from "./call_order.ts";
import { Counters } from "./counters.ts";
import { SharedFile } from "./files.ts";
import { isAboutContents, Router } from "./router.ts";
import { SessionTransaction } from "./session_transaction.ts";
import { type Route, routeOf, type Runner } from "./statements.ts";

/** The order in which a session's calls take effect. */
export interface Ordering {
  /** If false, reads and writes outside a transaction may pass each other, as on a pool. */
  readonly ordered?: boolean;
  /** If true, a read passes earlier writes for as long as those have to wait for a transaction. */
  readonly readsPass?: boolean;
}

/** How often a transaction on the session's own shell is looked at, in ms. */
const TICK = 50;

export class Session {
  /** Settles once the database is open. Calls need not wait for it: they reject if it does. */
  readonly ready: Promise<void>;
  readonly counters: Counters = new Counters();
  /** Keeps calls in order: reads in a row run together, and so do writes. */
  readonly #calls = new CallOrder();
  readonly #ordered: boolean;
  readonly #readsPass: boolean;
  /** How many unfinished calls are no plain read or write. Nothing passes those. */
  #barriers = 0;
  /** Starts each of the reads that wait behind a write. */
  readonly #passers = new Set<() => void>();
  /** The transactions from {@linkcode begin} that are beginning or open. */
  readonly #transactions = new Set<Promise<SessionTransaction>>();
  /** Those of them that run beside the session. */
  readonly #routers = new Set<Router>();
  #passing: Ticker | undefined;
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
    this.ready = this.#calls.run(undefined, () => this.#open(path, options));
  }

  async #open(path: string, options: CreatePoolOptions): Promise<void> {
    const profile = new Profile({ ...options, databasePath: toUri(path, "The database's path") });
    const router = new Router(await SharedFile.join(profile), profile, this.counters);
    await router.open().catch(async (error) => {
      if (isAboutContents(error)) return;
      await router.close();
      throw error;
    });
    this.#router = router;
    // Unlike the session, its order is referred to by every call until that has ended.
    closeWhenDropped(this.#calls, { router, beside: this.#routers }, closeDropped);
  }

  /** Whether a transaction was open after the latest statement. */
  get inTransaction(): boolean {
    return this.#router?.inTransaction ?? false;
  }

  /** Has `work` run one statement, on a connection that is right for it. */
  run<T>(sql: string | Route, work: Runner<T>): Promise<T> {
    try {
      const route = typeof sql === "string" ? routeOf(sql) : sql;
      const run = (router: Router): Promise<T> => router.run(route, work);
      const mayPass = route.kind === "read" && this.#readsPass && this.#barriers === 0;
      return mayPass ? this.#readSoon(run) : this.#inOrder(this.#groupOf(route.kind), run);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Runs `work` with no other call of the session's in between. */
  exclusive<T>(work: (router: Router) => Promise<T>): Promise<T> {
    return this.#inOrder(undefined, work);
  }

  /** Runs a script up to its first error. */
  script(script: string, options?: QueryOptions): Promise<void> {
    return this.exclusive((router) => router.script(script, options));
  }

  /** Copies the database to a file, or from one. */
  copy(method: "backup" | "restore", path: string): Promise<void> {
    const route = method === "backup"
      ? routeOf("")
      : { ...routeOf(""), kind: "write", writes: true } as const;
    return this.exclusive((router) =>
      router.run(route, (db) => (db as ClientQueries)[method](path))
    );
  }

  /**
   * Begins a transaction beside the session's other calls, with its settings. If the session keeps a
   * shell, as in memory, the transaction runs there and the other calls wait.
   */
  begin(mode: TransactionMode | "read" = "immediate"): Promise<SessionTransaction> {
    const forget = (): void => void this.#transactions.delete(begun);
    const begun = this.#begin(mode, forget);
    this.#transactions.add(begun);
    begun.catch(forget);
    return begun;
  }

  async #begin(mode: TransactionMode | "read", onEnd: () => void): Promise<SessionTransaction> {
    const [router, giveBack] = await this.#lend();
    const transaction = new SessionTransaction(router, () => (giveBack(), onEnd()));
    // If the session's own `BEGIN` is what makes this one fail, that transaction must stay.
    const nested = router.inTransaction;
    try {
      if (this.#closing) throw closed();
      if (!router.file.pool) await router.open();
      if (mode === "read") await router.own.beginReading(routeOf("BEGIN deferred").statement);
      else await router.script(`BEGIN ${mode}`);
      if (this.#closing) throw closed();
      return transaction;
    } catch (error) {
      await (nested ? giveBack() : transaction.rollback());
      throw error;
    }
  }

  /** A router for one transaction, once the calls before it have taken effect. */
  async #lend(): Promise<[Router, giveBack: () => void]> {
    const router = await this.#inOrder(this.#groupOf("begin"), (router) => Promise.resolve(router));
    if (router.own.queries) {
      const giveBack = await this.#holdCalls(router);
      // The shell may have been that of a transaction, which has ended meanwhile.
      if (router.own.queries) return [router, giveBack];
      giveBack();
    }
    const beside = new Router(router.file, router.profile);
    this.#routers.add(beside);
    return [beside, () => (this.#routers.delete(beside), void beside.own.close())];
  }

  /** Holds back later calls. They fail if the holder, who may be waiting for one, stays idle. */
  #holdCalls(router: Router): Promise<() => void> {
    return new Promise((resolve, reject) => {
      this.#calls.run(undefined, () =>
        new Promise<void>((end) => {
          const watch: Ticker = new Ticker(TICK, (count) => {
            if (this.#calls.waiting === 0 || !router.own.idle) watch.reset();
            else if (count * TICK >= router.profile.patience) this.#calls.failWaiting(locked);
          });
          resolve(() => (watch.stop(), end()));
        })).catch(reject);
    });
  }

  /** Waits for the calls that were made, and rolls back what is still open. */
  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    const ended = [...this.#transactions].map(async (begun) => await (await begun).rollback());
    return this.#closing = Promise.allSettled(ended).then(() =>
      this.#calls.run(undefined, async () => await this.#router?.close())
    );
  }

  /** Runs a read in its turn, or as soon as all the writes before it are waiting for a transaction. */
  #readSoon<T>(read: (router: Router) => Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      let running: Promise<T> | undefined;
      const start = (): Promise<T> => {
        this.#forgetPasser(start);
        if (!running) resolve(running = read(this.#router!));
        return running;
      };
      this.#inOrder("read", start).catch((error) => (this.#forgetPasser(start), reject(error)));
      if (running) return;
      this.#passers.add(start);
      this.#passing ??= new Ticker(1, () => {
        const router = this.#router;
        if (router?.file.pool?.holder && !router.own.queries) {
          this.#passers.forEach((each) => each());
        }
      });
    });
  }

  #forgetPasser(start: () => void): void {
    if (this.#passers.delete(start) && this.#passers.size === 0) {
      this.#passing = void this.#passing?.stop();
    }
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
      // Without a router, `ready` has rejected.
      () => this.#router ? work(this.#router) : this.ready as Promise<never>,
    );
    if (group !== undefined) return result;
    this.#barriers++;
    return result.finally(() => this.#barriers--);
  }
}

async function closeDropped(
  { router, beside }: { router: Router; beside: Set<Router> },
): Promise<void> {
  await Promise.all([...beside].map(({ own }) => own.close()));
  await router.close();
}

function closed(): ShellError {
  return new ShellError("The database is closed", "CLOSED");
}
