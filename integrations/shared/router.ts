/**
 * Runs each of a client's statements where it has to: on the file's pool, or on a shell of the client's
 * own. The caller sees to their order.
 */

import { connect, type QueryOptions, ShellError, SqliteError } from "../../mod.ts";
import {
  type Client,
  type ClientPool,
  type ClientQueries,
  isKeyOrCipher,
  isTransient,
  OwnShell,
  type Profile,
} from "../../src/pool/clients/mod.ts";
import { hasTrait, tokenize } from "../../src/sql/mod.ts";
import { CallOrder } from "./call_order.ts";
import { Counters } from "./counters.ts";
import { SharedFile } from "./files.ts";
import { partsOf, type Route, routeOf, type Runner, settingOf } from "./statements.ts";

/** SQLite itself reports these at the first statement that reads the file, and a lock may be gone by then. */
export function isAboutContents(error: unknown): boolean {
  return error instanceof SqliteError && /^SQLITE_(BUSY|NOTADB|CORRUPT)/.test(error.code);
}

export class Router implements Client {
  readonly counters: Counters;
  own: OwnShell = new OwnShell(this);
  file: SharedFile;
  #profile: Profile;
  /** In a transaction, a statement may run only once it is known what the one before has done. */
  readonly #oneByOne = new CallOrder();
  /** The own shell has more than data and its profile's settings, so no other can replace it. */
  #irreplaceable = false;
  #joined = true;
  /** The shell whose `changes()` and `last_insert_rowid()` are not left over from another client. */
  #hasCounters: ClientQueries | undefined;

  constructor(file: SharedFile, profile: Profile, counters = new Counters()) {
    this.file = file;
    this.#profile = profile;
    this.counters = counters;
  }

  get profile(): Profile {
    return this.#profile;
  }

  get pool(): ClientPool {
    return this.file.pool!;
  }

  get inTransaction(): boolean {
    return this.own.inTransaction;
  }

  get #inMemory(): boolean {
    return isTransient(this.#profile.settings.database);
  }

  async open(): Promise<void> {
    await this.file.open(this.#profile);
    if (this.#inMemory) this.#hasCounters = await this.own.keep();
  }

  /** Has `work` run one statement. */
  run<T>(route: Route, work: Runner<T>): Promise<T> {
    const counted: Runner<T> = !route.changesRows ? work : async (db, sql) => {
      const result = await work(db, sql);
      this.counters.count(route, result);
      return result;
    };
    const inLine = this.inTransaction || this.#oneByOne.waiting > 0 || this.file.readsCounters;
    if (!inLine) return this.#dispatch(route, counted);
    return this.#oneByOne.run(undefined, () => this.#dispatch(route, counted));
  }

  /** Runs a script up to its first error. */
  async script(script: string, options?: QueryOptions): Promise<void> {
    for await (const part of partsOf(script)) {
      await this.#dispatch(part, async (db, sql) => {
        const { changes, lastInsertRowId } = await db.execute(sql, undefined, options);
        if (part.changesRows) this.counters.changes = changes;
        if (part.inserts) this.counters.lastInsertRowId = lastInsertRowId;
      });
    }
  }

  /**
   * Moves the client to shells that have loaded an extension. One that is open could load it only if
   * it were `unsafe`, so a database in memory is copied.
   */
  async loadExtension(path: string): Promise<void> {
    if (this.#irreplaceable || this.inTransaction) {
      const message = "An extension must be loaded outside a transaction, and before anything " +
        "that only this connection has, such as a temporary table or an attachment";
      throw new ShellError(message, "UNSUPPORTED");
    }
    const profile = this.#profile.withExtension(path);
    const next = new Router(await SharedFile.join(profile), profile);
    try {
      await next.open();
      if (this.#inMemory) await next.own.queries!.restore(await this.own.queries!.serialize());
      else await next.pool.queriesOf(profile).execute("");
    } catch (error) {
      await next.close();
      throw error;
    }
    await this.close();
    [this.file, this.#profile, this.own] = [next.file, profile, next.own.handTo(this)];
    this.#joined = true;
  }

  /** It may be called again. */
  async close(): Promise<void> {
    await this.own.close();
    if (!this.#joined) return;
    this.#joined = false;
    await this.file.leave();
  }

  async #dispatch<T>(route: Route, work: Runner<T>): Promise<T> {
    const { kind, statement, statement: { pragma } } = route;
    if (this.own.screen(statement)) return await this.#dispatch(routeOf(""), work);
    const yields = hasTrait(pragma, "yields to transactions") && kind !== "journal";
    if (yields && this.inTransaction) return await this.#runOnOwn(route, work);
    if (pragma?.local && isKeyOrCipher(pragma) && !this.own.queries) {
      return await this.#setKey(route, work);
    }
    if (kind === "setting") return await this.#set(route, work);
    if (!this.file.pool) await this.open();
    if (kind === "journal") return await this.#setJournalMode(route, work);
    this.file.readsCounters ||= route.definesCounterReader;
    if (kind === "private" || (this.file.readsCounters && kind !== "transaction")) {
      return await this.#runPrivately(route, work);
    }
    if (kind === "transaction" || this.own.queries) return await this.#runOnOwn(route, work);
    const { pool } = this;
    const send = (): Promise<T> => work(pool.queriesOf(this.#profile), route.sql);
    if (kind === "read") return await pool.followRead(send());
    return await (route.single && !this.#profile.options.functions
      ? pool.outwaitReads(send)
      : send());
  }

  /**
   * Transactions take turns from their `BEGIN` on, so that one that reads and then writes can't fail
   * for another's commit. SQLite itself lets deferred ones overlap, and a program may rely on that. So
   * behind an idle transaction a deferred one goes on without the turn, until it writes.
   */
  #runOnOwn<T>({ statement, writes, sql }: Route, work: Runner<T>): Promise<T> {
    const { verb } = statement;
    const begins = (verb === "BEGIN" || verb === "SAVEPOINT") && !this.inTransaction;
    const optional = begins && !this.#profile.settings.readonly;
    const need = this.#inMemory ? "none" : writes ? "to write" : optional ? "if possible" : "none";
    return this.own.run(
      statement,
      need,
      (db) => verb === "COMMIT" ? this.pool.outwaitReads(() => work(db, sql)) : work(db, sql),
    );
  }

  /** The setting reaches a shell of the pool when the client's next statement does. */
  async #set<T>(route: Route, work: Runner<T>): Promise<T> {
    const { name, answers } = route.statement.pragma!;
    const next = this.#profile.withPragma(name, settingOf(route.statement.text)!);
    this.file.pool?.screen(route.statement);
    const result = this.own.queries
      ? await this.#runOnOwn(route, work)
      : await this.#answer(next, answers ? `PRAGMA ${name}` : "", route, work);
    this.#profile = next;
    return result;
  }

  /** A key takes effect in the shells that open from now on. SQLite answers it without reading the file. */
  #setKey<T>({ statement: { pragma, text } }: Route, work: Runner<T>): Promise<T> {
    const { kind, start, end } = tokenize(text).findLast(({ key }) => key !== ";" && key !== ")")!;
    const written = text.slice(start, end);
    const quote = written[0];
    const value = kind === "string" || kind === "name"
      ? written.slice(1, -1).replaceAll(quote + quote, quote)
      : written;
    this.#profile = this.#profile.withOpeningPragma(pragma!.name, value);
    return this.#onEmptyDatabase("", work);
  }

  /** A setting reads no file, so it must not fail for one that is locked or is no database. */
  async #answer<T>(profile: Profile, sql: string, route: Route, work: Runner<T>): Promise<T> {
    try {
      if (this.file.pool) return await work(this.pool.queriesOf(profile), sql);
    } catch (error) {
      if (!isAboutContents(error)) throw error;
    }
    return await this.#onEmptyDatabase(route.sql, work);
  }

  async #onEmptyDatabase<T>(sql: string, work: Runner<T>): Promise<T> {
    const { sqliteProgram } = this.#profile.options;
    const empty = await connect(":memory:", { sqliteProgram });
    return await work(empty, sql).finally(() => empty.close());
  }

  /** Other shells would keep the file from leaving WAL mode, or go on reporting the old mode. */
  async #setJournalMode<T>(route: Route, work: Runner<T>): Promise<T> {
    const { local } = route.statement;
    const mode = (): Promise<unknown> =>
      this.#dispatch(routeOf("PRAGMA journal_mode"), (db, sql) => db.value(sql));
    if (local || await mode() !== "wal") await this.pool.core.connections.closeIdle();
    return await this.#dispatch({ ...route, kind: local ? "private" : "write" }, work);
  }

  async #runPrivately<T>(route: Route, work: Runner<T>): Promise<T> {
    const { local } = route.statement;
    const shell = await this.own.keep();
    this.#irreplaceable ||= local;
    if (!local && this.#hasCounters !== shell) {
      await this.counters.copyTo(shell);
      this.#hasCounters = shell;
    }
    return await this.#runOnOwn(route, work);
  }
}
