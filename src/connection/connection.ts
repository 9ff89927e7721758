/** One SQLite connection: runs statements, and knows the state that they leave it in. */

import { Task } from "../base/task.ts";
import { SqliteError } from "../base/errors.ts";
import { CODE, primaryCode } from "../base/result_codes.ts";
import { now, sleep } from "../base/timers.ts";
import type { TransactionMode } from "../base/types.ts";
import { lacks } from "../binary/mod.ts";
import {
  type CliTraits,
  type Command,
  isTransient,
  RequestQueue,
  start,
  START_STATISTICS,
  type Started,
  STOP_STATISTICS,
  toLine,
} from "../cli/mod.ts";
import { surroundings } from "../runtime/mod.ts";
import { compile, type Compiled, type ParsedStatement, type Text } from "../sql/mod.ts";
import { isInFunctionOf } from "./contexts.ts";
import { hasCipher } from "./encryption.ts";
import { Functions } from "./functions.ts";
import type { Effects } from "./effects.ts";
import { Guard, runsSchemaCode } from "./guard.ts";
import { InferredEffects } from "./inferred_effects.ts";
import { InternalQueries } from "./internal_queries.ts";
import { ReportedEffects } from "./reported_effects.ts";
import { type Changes, type SendOptions, StatementSender } from "./sender.ts";
import type { Settings } from "./settings.ts";
import { ConnectionState, type Description, type ReadableState } from "./state.ts";

const programsWithCipher = new Set<string>();

export class Connection {
  readonly settings: Settings;
  readonly traits: CliTraits;
  readonly effects: Effects;
  readonly guard: Guard;
  readonly sender: StatementSender;
  readonly pid: number;
  /** Called when the process has ended, for whatever reason. */
  readonly onExit = new Set<() => void>();
  readonly #functions: Functions;
  readonly #state: ConnectionState;
  readonly #queue: RequestQueue;
  readonly #internal: InternalQueries;
  #stepping: Task | undefined;
  #whenDurable: (() => Promise<void> | undefined) | undefined;

  private constructor({ terminal, traits }: Started, settings: Settings) {
    this.settings = settings;
    this.traits = traits;
    this.#state = new ConnectionState(!isTransient(settings.database));
    this.guard = new Guard(settings.unsafe, settings.functions.map(({ name }) => name));
    this.#functions = new Functions(settings);
    this.pid = terminal.process.pid;
    this.#queue = new RequestQueue(terminal, { ...settings, ...traits });
    this.#queue.callFunction = (request, call) => this.#functions.call(request, call);
    this.#internal = new InternalQueries(this.#queue, this.#state);
    this.effects = traits.reportsEffects
      ? new ReportedEffects(this.#queue, this.#internal, this.#state)
      : new InferredEffects(this.#internal, this.#state);
    this.sender = new StatementSender(this, this.#state, this.#queue, this.#internal);
    terminal.process.exited.then(() => {
      this.#state.endTransaction(this.error, "lost");
      for (const listener of this.onExit) listener();
    });
  }

  static async open(given: Settings): Promise<Connection> {
    const settings = { ...given, surroundings: given.surroundings ?? surroundings() };
    // The CLI creates its file as it starts.
    if (settings.encryption.required) await Connection.#requireCipher(settings);
    const connection = new Connection(await start(settings), settings);
    try {
      for (const command of settings.extensions) {
        await connection.runDotCommand(new Task(), command);
      }
      if (settings.functions.length > 0) {
        if (!connection.traits.callsFunctions) {
          throw lacks(`"${settings.program}"`, "the companion");
        }
        await connection.#functions.define(connection.#internal);
      }
      for (const sql of settings.encryption.statements) {
        await connection.runTracked(new Task(), sql);
      }
      const screen = (): Promise<void> =>
        connection.guard.screenSchemas((sql) => connection.queryUntracked(sql), ["main"]);
      for (const pragma of settings.pragmas) {
        // Most pragmas come first, since some have no effect once the file has been read.
        if (runsSchemaCode(compile(pragma).statement)) await screen();
        await connection.#setPragma(pragma);
      }
      // The CLI opens lazily, so this is also what finds a file that is no database.
      await screen();
      connection.markClean();
      return connection;
    } catch (error) {
      await connection.#queue.close();
      if (!(error instanceof SqliteError)) throw error;
      throw new SqliteError(error.message, error.errcode);
    }
  }

  static async #requireCipher(settings: Settings): Promise<void> {
    if (programsWithCipher.has(settings.program)) return;
    const inMemory = { ...settings, database: ":memory:", readonly: false };
    const connection = new Connection(await start(inMemory), inMemory);
    const found = await connection.hasCipher().finally(() => connection.close());
    if (!found) throw lacks(`"${settings.program}"`, "a cipher");
    programsWithCipher.add(settings.program);
  }

  hasCipher(): Promise<boolean> {
    return hasCipher((sql) => this.queryUntracked(sql));
  }

  /** Its statement is waiting for a SQL function. */
  get runsFunction(): boolean {
    return this.#functions.running;
  }

  /** The caller is inside that function. */
  get waitsForCaller(): boolean {
    return this.#functions.running && isInFunctionOf(this.#functions);
  }

  /** When two processes switch to WAL together, SQLite fails one without waiting for the lock. */
  async #setPragma(sql: string): Promise<void> {
    const deadline = now() + this.settings.busyTimeout;
    while (true) {
      try {
        return await this.runTracked(new Task(), sql);
      } catch (error) {
        const busy = error instanceof SqliteError && primaryCode(error.errcode) === CODE.BUSY;
        if (!busy || now() >= deadline) throw error;
        await sleep(2 + Math.random() * 20);
      }
    }
  }

  get state(): ReadableState {
    return this.#state;
  }

  /** From now on, the connection as it is counts as new. */
  markClean(): void {
    this.#state.markClean();
  }

  keepDescription(compiled: Compiled, description: Description): void {
    this.#state.keepDescription(compiled, description);
  }

  /** Defined if a commit can be seen before it is on disk. Waits for those that can have been seen. */
  get whenDurable(): (() => Promise<void> | undefined) | undefined {
    return this.#whenDurable;
  }

  leaveSyncsTo(whenDurable: () => Promise<void> | undefined): void {
    this.#whenDurable = whenDurable;
  }

  get open(): boolean {
    return this.#queue.open;
  }

  /** Why nothing can run any more. */
  get error(): Error | undefined {
    return this.#queue.error;
  }

  /** Whether the running statement is a write. */
  get writing(): boolean {
    return this.#queue.writing;
  }

  /** Whether the child is paused because a stream's reader is slow. */
  get waitsForReader(): boolean {
    return this.#queue.waitsForReader;
  }

  /** While `isNeeded` says so, a stream is buffered and the child does not wait for its reader. */
  hurryStreamsWhen(isNeeded: () => boolean): void {
    this.#queue.hasOutsideWaiter = isNeeded;
  }

  /** Has a stream that waits for its reader ask again whether it must hurry. */
  wakeStream(): void {
    if (this.waitsForReader) this.#queue.updateBackpressure();
  }

  /** Cancels the call that is running. */
  interrupt(): void {
    (this.#queue.runningTask() ?? this.#stepping)?.interrupt();
  }

  /** Runs a call of many statements, which counts as running between them too. */
  async inSteps<T>(task: Task, steps: () => Promise<T>): Promise<T> {
    const outer = this.#stepping;
    this.#stepping = task;
    try {
      return await steps();
    } finally {
      this.#stepping = outer;
    }
  }

  /** Ends the process once everything that is queued has run. */
  async close(): Promise<void> {
    await this.settled(new Task()).catch(() => {});
    await this.#queue.close();
  }

  /** Ends the process at once, whatever it is doing. */
  kill(): Promise<void> {
    return this.#queue.kill();
  }

  /** Screens and runs one statement. `text` has its values written in. */
  runForCaller(
    task: Task,
    statement: ParsedStatement,
    text: Text,
    options: SendOptions = {},
  ): Promise<Changes> {
    return this.sender.run(task, statement, text, options);
  }

  /** Runs a statement of the library's own, even for a cancelled call, and tracks its effects. */
  async runTracked(task: Task, sql: string): Promise<void> {
    const { statement } = compile(sql);
    await this.sender.send(task, [statement], [toLine(sql, statement.plain)], {
      uncancellable: true,
      authorizeAs: null,
    });
  }

  /** Runs a query of the library's own, and gives its rows. */
  queryUntracked(sql: string): Promise<unknown[][]> {
    return this.#internal.ask(sql, "in turn");
  }

  /** The version of the main schema. If that can't be read, a value that equals no version. */
  askSchemaVersion(): Promise<unknown> {
    return this.queryUntracked("PRAGMA schema_version;").then(([[version]]) => version, () => NaN);
  }

  /** Sends what is queued without waiting for more, so that the child works while the caller goes on. */
  sendNow(): void {
    this.#queue.sendNow();
  }

  /** Nothing is running or waiting to. */
  get idle(): boolean {
    return this.#queue.idle;
  }

  /** Resolves once everything that is queued has run. */
  async settled(task: Task): Promise<void> {
    if (!this.#queue.idle) await this.runTracked(task, "");
  }

  /** Runs a dot-command, and gives what it printed. */
  runDotCommand(task: Task, command: Command): Promise<string[]> {
    return this.#internal.command(task, command);
  }

  /** Runs `action` so that any write fails with `SQLITE_READONLY`. Nothing else may be queued. */
  async withoutWriting<T>(action: () => Promise<T>): Promise<T> {
    const [[[before]]] = await Promise.all(
      ["", " = 1"].map((to) => this.queryUntracked(`PRAGMA query_only${to}`)),
    ).catch((error) => this.#internal.kill().then(() => Promise.reject(error)));
    try {
      return await action();
    } finally {
      await this.queryUntracked(`PRAGMA query_only = ${before}`).catch(() => this.#internal.kill());
    }
  }

  /** Runs `action` while the CLI prints statistics, for the receivers that take them. */
  async withStatistics<T>(task: Task, action: () => Promise<T>): Promise<T> {
    await this.runDotCommand(task, START_STATISTICS);
    this.#queue.expectsStatistics = true;
    try {
      return await action();
    } finally {
      await this.runDotCommand(task, STOP_STATISTICS).catch(() => {});
      this.#queue.expectsStatistics = false;
    }
  }

  /**
   * Begins a transaction, which `task` joins at once, so that its statements can go along with the
   * `BEGIN`. `pinsSchema` promises that the first of them brings the schemas up to date.
   */
  async begin(task: Task, mode: TransactionMode, pinsSchema = false): Promise<void> {
    task.join(this.#state.expectTransaction(mode !== "deferred", pinsSchema));
    try {
      await this.runTracked(task, `BEGIN ${mode}`);
    } catch (failure) {
      const error = task.cancelled && this.open ? task.cancelled.reason : failure;
      this.#state.endTransaction(error);
      throw error;
    }
  }

  /** Rolls back all of the open transaction, and tells the calls in it why. */
  async abandon(task: Task, reason: unknown): Promise<void> {
    if (!this.#state.doomTransaction(reason)) return;
    const doomed = this.#state.transaction;
    await this.runTracked(task, "ROLLBACK").catch(() => {});
    // A shell that can't roll back is never used again.
    if (this.#state.transaction === doomed) await this.#internal.kill();
  }
}
