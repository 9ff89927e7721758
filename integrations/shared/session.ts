/**
 * What another driver's client takes for its one connection. Plain reads and writes go to a pool that
 * all clients with the same settings share. A transaction borrows a shell until it ends. A client that
 * makes something private, such as a temporary table, keeps a shell from then on.
 *
 * No callback of a user's runs inside `transaction()` or `use()`, so no call joins another's by its
 * async context.
 */

import {
  type CreatePoolOptions,
  type ExecuteResult,
  type Pool,
  type Queryable,
  type QueryOptions,
  type Shell,
  ShellError,
  SqliteError,
  type TransactionMode,
} from "../../mod.ts";
import { anchor, type Connections, isInMemory, SharedFile } from "./files.ts";
import { batchRoute, partsOf, type Route, routeOf, settingOf } from "./statements.ts";
import { type Holder, type Patience, Turns } from "./turns.ts";

/** Runs `sql`, which may stand in for the caller's own, on `db`. */
export type Work<T> = (db: Queryable, sql: string) => Promise<T>;

/** The order in which a session's calls take effect. */
export interface Ordering {
  /** If false, reads and writes outside a transaction may pass each other, as on a pool. */
  readonly ordered?: boolean;
  /** If true, a read passes earlier writes for as long as those have to wait for a transaction. */
  readonly readsPass?: boolean;
}

/** How long a write waits for a transaction that is doing nothing, in ms. */
const PATIENCE = 5000;

const JOURNAL_MODE = routeOf("PRAGMA journal_mode");
const firstValue: Work<unknown> = (db, sql) => db.value(sql);

export class Session {
  /** Settles once the database is open. Calls need not wait for it: they reject if it does. */
  readonly ready: Promise<void>;
  /** As SQLite counts them for a connection, from the results that have these two fields. */
  changes = 0;
  lastInsertRowId: number | bigint = 0;

  /** Keeps calls in order: reads in a row run together, and so do writes. */
  readonly #calls = new Turns();
  readonly #ordered: boolean;
  readonly #readsPass: boolean;
  /** How many unfinished calls are no plain read or write. Nothing passes those. */
  #barriers = 1;
  /** How many calls of {@linkcode begin} are on their way to the turn. */
  #beginning = 0;
  #file!: SharedFile;
  #connections!: Connections;
  #patience = PATIENCE;
  #shell: Shell | undefined;
  /** The shell has something that others lack, so it is kept until the session closes. */
  #private = false;
  /** The shell has more than data and its profile's settings, so no other can replace it. */
  #unique = false;
  /** The shell's `changes()` and `last_insert_rowid()` are not left over from another client. */
  #ownCounters = false;
  /** How many calls are on the shell. */
  #running = 0;
  /** The open transaction's turn to write. */
  #turn: Promise<() => void> | undefined;
  #hasWritten = false;
  readonly #transactions = new Set<Session>();
  /** For a session that {@linkcode begin} made: hands back what it has of its parent's. */
  #leaveParent: (() => Promise<void>) | undefined;
  /** Why no more calls run. */
  #refusal: unknown;
  #closing: Promise<void> | undefined;

  private constructor(ordering: Ordering, open: (session: Session) => Promise<void>) {
    this.#ordered = ordering.ordered ?? true;
    this.#readsPass = ordering.readsPass ?? false;
    this.ready = this.#calls.run(
      undefined,
      Infinity,
      () =>
        open(this).then(() => void this.#barriers--, (error) => {
          throw this.#refusal = error;
        }),
    );
  }

  /**
   * Opens a database, and leaves its journal mode alone unless `options.pragmas` has one. Calls take
   * effect in the order they were made, unless `ordering` says otherwise.
   */
  static open(path: string, options: CreatePoolOptions, ordering: Ordering = {}): Session {
    return new Session(ordering, async (session) => {
      const profile = { path: anchor(path), options };
      session.#file = await SharedFile.join(profile.path, options);
      session.#connections = session.#file.connections(profile);
      session.#ownCounters = isInMemory(path);
      session.#patience = options.acquireTimeout ?? PATIENCE;
      try {
        await (isInMemory(path) ? session.#keepShell() : session.#connections.pool());
      } catch (error) {
        // SQLite itself reports these at the first statement, and a lock may be gone by then.
        if (error instanceof SqliteError && /^SQLITE_(BUSY|NOTADB|CORRUPT)/.test(error.code)) {
          return;
        }
        await session.#file.leave();
        throw error;
      }
    });
  }

  /** Whether a transaction was open after the latest statement. */
  get inTransaction(): boolean {
    return this.#shell?.inTransaction ?? false;
  }

  /**
   * Has `work` run one statement, on a connection that is right for it. Given a list, `work` may run
   * those statements as one batch.
   */
  run<T>(sql: string | Route | readonly string[], work: Work<T>): Promise<T> {
    try {
      const routes = Array.isArray(sql) ? sql.map(routeOf) : undefined;
      const route = routes
        ? batchRoute(routes)
        : typeof sql === "string"
        ? routeOf(sql)
        : sql as Route;
      if (route.kind === "read" && this.#mayPass()) return this.#dispatch(route, work);
      const counted: Work<T> = !routes && !route.changesRows ? work : async (db, sql) => {
        const result = await work(db, sql);
        if (!routes) this.#count(route, result);
        else if (Array.isArray(result)) routes.forEach((route, i) => this.#count(route, result[i]));
        return result;
      };
      return this.#inOrder(this.#groupOf(route), () => this.#dispatch(route, counted));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Runs a script up to its first error, with no other call of the session's in between. */
  script(script: string, options?: QueryOptions): Promise<void> {
    return this.#inOrder(undefined, async () => {
      for await (const part of partsOf(script)) {
        await this.#dispatch(part, async (db, sql) => {
          const { changes, lastInsertRowId } = await db.execute(sql, undefined, options);
          if (part.changesRows) this.changes = changes;
          if (part.inserts) this.lastInsertRowId = lastInsertRowId;
        });
      }
    });
  }

  /**
   * Begins a transaction beside the session's other calls, with its settings. The result is a session
   * that refuses calls once the transaction has ended: by `COMMIT` or `ROLLBACK`, by an error, or by
   * its `close()`, which rolls back. If this session keeps a shell, as in memory, its other calls wait.
   * `first` are pragmas for that transaction alone, by name, such as `{ foreign_keys: 0 }`.
   */
  async begin(
    mode: TransactionMode | "read" = "immediate",
    first: Readonly<Record<string, number>> = {},
  ): Promise<Session> {
    const pragmas = Object.entries(mode === "read" ? { ...first, query_only: 1 } : first);
    const tx = new Session({}, (tx) => tx.#branchFrom(this, pragmas));
    if (mode !== "read") this.#beginning++;
    try {
      await tx.#inOrder(undefined, () => {
        const sql = `BEGIN ${mode === "read" ? "deferred" : mode}`;
        return tx.#dispatch(routeOf(sql), (db) => db.execute(sql), mode !== "read");
      });
      if (this.#closing) throw closed();
    } catch (error) {
      await tx.close();
      throw error;
    } finally {
      if (mode !== "read") this.#beginning--;
    }
    return tx;
  }

  /** Commits what {@linkcode begin} began. If that fails, it is rolled back. */
  commit(): Promise<void> {
    return this.script("COMMIT").finally(() => this.close());
  }

  /** Copies the database to a file. */
  backup(path: string): Promise<void> {
    return this.#inOrder(undefined, async () => {
      await (this.#shell ?? await this.#connections.pool()).backup(path);
    });
  }

  /** Replaces the database with the one in a file. */
  restore(path: string): Promise<void> {
    return this.run(routeOf("VACUUM"), (db) => (db as Shell | Pool).restore(path));
  }

  /**
   * Moves the session to connections that have loaded an extension. A shell that is open could load
   * one only if it were `unsafe`, so a database in memory is copied to a new shell.
   */
  loadExtension(path: string): Promise<void> {
    return this.#inOrder(undefined, async () => {
      const old = this.#shell;
      if (this.#unique || old?.inTransaction) {
        const message = "An extension must be loaded outside a transaction, and before anything " +
          "that only this connection has, such as a temporary table or an attachment";
        throw new ShellError(message, "UNSUPPORTED");
      }
      const { profile } = this.#connections;
      const options = {
        ...profile.options,
        extensions: [...profile.options.extensions ?? [], path],
      };
      const next = this.#file.connections({ ...profile, options });
      const shell = old ? await next.borrow() : void await next.pool();
      try {
        if (isInMemory(profile.path)) await shell!.restore(await old!.serialize());
      } catch (error) {
        await shell!.close();
        throw error;
      }
      [this.#connections, this.#shell, this.#ownCounters] = [next, shell, false];
      await old?.close();
    });
  }

  /** Waits for the calls that were made, and rolls back what is still open. */
  close(): Promise<void> {
    if (this.#closing) return this.#closing;
    const transactions = Promise.all([...this.#transactions].map((tx) => tx.close()));
    return this.#closing = this.#calls.run(undefined, Infinity, async () => {
      await transactions;
      if (this.#refusal === undefined) await this.#end(closed());
    });
  }

  #mayPass(): boolean {
    if (!this.#readsPass || this.#barriers > 0 || this.#shell || this.#closing) return false;
    return this.#beginning > 0 || this.#file.turns.held;
  }

  #groupOf({ kind }: Route): unknown {
    // Nothing may be on its way when a transaction from `begin` ends, or it would run outside it.
    if (this.#leaveParent || (kind !== "read" && kind !== "write")) return undefined;
    return this.#ordered ? kind : "plain";
  }

  #inOrder<T>(group: unknown, work: () => Promise<T>): Promise<T> {
    if (this.#closing) return Promise.reject(this.#refusal ?? closed());
    const result = this.#calls.run(
      group,
      this.#patience,
      () => this.#refusal === undefined ? work() : Promise.reject(this.#refusal),
    );
    if (group !== undefined) return result;
    this.#barriers++;
    return result.finally(() => this.#barriers--);
  }

  #dispatch<T>(route: Route, work: Work<T>, mayWrite = true): Promise<T> {
    const { kind, statement: { pragma } } = route;
    // Inside a transaction SQLite ignores the first of these, and the second ends with it.
    if (pragma && /^(defer_)?foreign_keys$/.test(pragma.name) && this.inTransaction) {
      return this.#onShell(route, work);
    }
    if (kind === "journal") return this.#setJournalMode(route, work);
    if (kind === "setting") return this.#set(route, work);
    if (kind === "private") return this.#runPrivately(route, work);
    if (kind === "transaction") return this.#control(route, work, mayWrite);
    if (this.#shell) return this.#onShell(route, work);
    const connections = this.#connections;
    const send = (): Promise<T> => connections.pool().then((pool) => work(pool, route.sql));
    if (kind === "read") return send();
    return this.#file.turns.run(connections, this.#patience, send);
  }

  /** Moves the session to the connections that have the new setting. */
  async #set<T>(route: Route, work: Work<T>): Promise<T> {
    const { name, answers } = route.statement.pragma!;
    const value = settingOf(route.statement.text)!;
    const { path, options } = this.#connections.profile;
    const others = Object.entries(options.pragmas ?? {}).filter(([other]) => other !== name);
    const pragmas = Object.fromEntries([...others, [name, value]]);
    const next = this.#file.connections({ path, options: { ...options, pragmas } });
    const result = this.#shell
      ? await this.#runPrivately(route, work)
      : await work(await next.pool(), answers ? `PRAGMA ${name}` : "");
    this.#connections = next;
    if (name === "busy_timeout") this.#patience = Number(value) || 0;
    return result;
  }

  /** Other connections would keep the file from leaving WAL mode, or go on reporting the old mode. */
  async #setJournalMode<T>(route: Route, work: Work<T>): Promise<T> {
    const { local } = route.statement;
    if (local || await this.#dispatch(JOURNAL_MODE, firstValue) !== "wal") {
      await this.#file.closeIdle();
    }
    return await this.#dispatch({ ...route, kind: local ? "private" : "write" }, work);
  }

  async #runPrivately<T>(route: Route, work: Work<T>): Promise<T> {
    const { local } = route.statement;
    await this.#keepShell();
    this.#unique ||= local && route.kind !== "setting";
    if (!local && !this.#ownCounters) await this.#restoreCounters();
    return await this.#onShell(route, work);
  }

  async #keepShell(): Promise<void> {
    this.#shell ??= await this.#connections.borrow();
    this.#private = true;
  }

  /** SQL has no way to set the counters but to make the same number of changes. */
  async #restoreCounters(): Promise<void> {
    const [shell, { changes, lastInsertRowId }] = [this.#shell!, this];
    if (!await shell.value("PRAGMA query_only")) {
      await shell.execute(`
        CREATE TEMP TABLE shell_counters (n INTEGER PRIMARY KEY ON CONFLICT REPLACE);
        WITH RECURSIVE c(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < ${changes})
        INSERT INTO temp.shell_counters SELECT ${lastInsertRowId} FROM c;
        ${changes === 0 ? "DELETE FROM temp.shell_counters WHERE 0;" : ""}
        DROP TABLE temp.shell_counters`);
    }
    this.#ownCounters = true;
  }

  /**
   * Transactions take turns from their `BEGIN` on, so that one that reads and then writes can't fail
   * for another's commit. SQLite itself lets deferred ones overlap, and a program may rely on that. So
   * behind an idle transaction a deferred one goes on without the turn, until it writes.
   */
  async #control<T>(route: Route, work: Work<T>, mayWrite: boolean): Promise<T> {
    const begins = /^(BEGIN|SAVEPOINT)$/.test(route.statement.verb) && !this.inTransaction;
    if (begins && route.writes) await this.#takeTurn(this.#patience);
    else if (begins && mayWrite && !this.#connections.profile.options.readonly) {
      await this.#takeTurn("optional").catch(() => {});
    }
    try {
      this.#shell ??= await this.#connections.borrow();
    } catch (error) {
      this.#endTurn();
      throw error;
    }
    return await this.#onShell(route, work);
  }

  async #onShell<T>(route: Route, work: Work<T>): Promise<T> {
    const shell = this.#shell!;
    const send = (): Promise<T> => work(shell, route.sql);
    this.#running++;
    try {
      if (!route.writes) return await send();
      if (!this.#turn && !shell.inTransaction) {
        return await this.#file.turns.run(shell, this.#patience, send);
      }
      await this.#takeTurn(this.#patience);
      this.#hasWritten = true;
      return await send();
    } finally {
      if (--this.#running === 0 && !(shell.inTransaction && shell.open)) await this.#leaveShell();
    }
  }

  #takeTurn(patience: Patience): Promise<unknown> {
    const holder: Holder = {
      isIdle: () => this.#running === 0 && this.#shell !== undefined,
      stepAside: () => {
        if (this.#hasWritten && this.#shell!.open) return false;
        this.#endTurn();
        return true;
      },
    };
    return this.#turn ??= this.#file.turns.hold(holder, patience).catch((error) => {
      this.#turn = undefined;
      throw error;
    });
  }

  #endTurn(): void {
    this.#turn?.then((end) => end(), () => {});
    this.#turn = undefined;
    this.#hasWritten = false;
  }

  /** No transaction is open, and no call is on the shell. */
  async #leaveShell(): Promise<void> {
    if (this.#leaveParent) {
      return await this.#end(new ShellError("The transaction has ended", "CLOSED"));
    }
    const shell = this.#private ? undefined : this.#shell;
    if (shell) this.#shell = undefined;
    // The shell is among the spares before the next transaction looks for one.
    const given = shell && this.#connections.giveBack(shell);
    this.#endTurn();
    await given;
  }

  async #end(refusal: Error): Promise<void> {
    this.#refusal = refusal;
    const shell = this.#shell;
    if (shell?.inTransaction) await shell.execute("ROLLBACK").catch(() => shell.close());
    if (this.#leaveParent) await this.#leaveParent();
    else await shell?.close();
    this.#shell = undefined;
    this.#endTurn();
    if (!this.#leaveParent) await this.#file.leave();
  }

  /** Opens a session for one transaction of `parent`'s. */
  async #branchFrom(parent: Session, pragmas: [string, number][]): Promise<void> {
    await parent.#inOrder(parent.#ordered ? "branch" : "plain", () => Promise.resolve());
    const holder: Holder = { isIdle: () => this.#running === 0, stepAside: () => false };
    const unblock = parent.#shell && await parent.#calls.hold(holder, parent.#patience);
    // The parent's own transaction may have ended meanwhile.
    const lent = unblock && parent.#shell;
    if (!lent || parent.inTransaction || parent.#closing) unblock?.();
    if (parent.#closing) throw closed();
    if (lent?.inTransaction) await lent.execute("BEGIN");
    const connections = this.#connections = parent.#connections;
    this.#file = parent.#file;
    this.#patience = parent.#patience;
    this.#shell = lent;
    this.#ownCounters = parent.#ownCounters;
    const undo: string[] = [];
    parent.#transactions.add(this);
    this.#leaveParent = async () => {
      const shell = this.#shell;
      if (undo.length > 0) await shell!.execute(undo.join(";")).catch(() => shell!.close());
      if (lent) unblock();
      else if (shell) await (this.#private ? shell.close() : connections.giveBack(shell));
      parent.#transactions.delete(this);
    };
    try {
      for (const [name, value] of pragmas) {
        const shell = this.#shell ??= await connections.borrow();
        undo.push(`PRAGMA ${name} = ${await shell.value(`PRAGMA ${name}`)}`);
        await shell.execute(`PRAGMA ${name} = ${value}`);
      }
    } catch (error) {
      await this.#leaveParent();
      throw error;
    }
  }

  #count({ changesRows, statement }: Route, result: unknown): void {
    const { changes, lastInsertRowId } = (result ?? {}) as Partial<ExecuteResult>;
    if (!changesRows || changes === undefined) return;
    this.changes = changes;
    // After anything else, the rowid is that of whoever last inserted on the shell.
    if (statement.verb === "INSERT" && changes > 0) this.lastInsertRowId = lastInsertRowId!;
  }
}

function closed(): ShellError {
  return new ShellError("The database is closed", "CLOSED");
}
