/** One SQLite connection: runs statements, and knows the state that they leave it in. */

import { Call, type TransactionState } from "./call.ts";
import type { Command } from "./cli/commands.ts";
import { start, type Started } from "./cli/handshake.ts";
import { toLine } from "./cli/line.ts";
import { RequestQueue } from "./cli/queue.ts";
import type { Outcome, Receiver, Request } from "./cli/request.ts";
import { SqliteError } from "./errors.ts";
import { Guard } from "./guard.ts";
import type { Settings } from "./options.ts";
import { AllRows } from "./receivers.ts";
import { CODE, primaryCode } from "./result_codes.ts";
import {
  controlsTransaction,
  countsChanges,
  explain,
  type ParsedStatement,
} from "./sql/classify.ts";
import { compile } from "./sql/compile.ts";
import type { Text } from "./sql/text.ts";

/** Statements that are sent together. All but the last must be {@linkcode Connection.groupable}. */
export interface Job {
  readonly statements: readonly ParsedStatement[];
  /** For each statement, its line with the values written in. */
  readonly lines: readonly Text[];
  readonly receiver?: Receiver;
  /** It runs even if its call is cancelled. */
  readonly steady?: boolean;
  /** Says in an error where the statement at `index` came from. */
  locate?(error: unknown, index: number): void;
}

/** The rows that a job changed. */
export interface Changes {
  /** By its last statement. */
  readonly last: number;
  /** By all its statements, and their triggers. */
  readonly total: number;
  /** The connection's, as last asked for. */
  readonly lastInsertRowId: number | bigint;
}

const ROW_ID = toLine("SELECT last_insert_rowid();", true);

export class Connection {
  readonly settings: Settings;
  readonly queue: RequestQueue;
  readonly guard: Guard;
  readonly version: string;
  readonly pid: number;
  /** The transaction that is open. The CLI cannot be asked, so this follows the statements. */
  transaction: TransactionState | undefined;
  changes = 0;
  totalChanges = 0;
  lastInsertRowId: number | bigint = 0;
  /** A statement has changed its settings, attachments or temporary tables. */
  altered = false;
  /** Called when the process has ended, for whatever reason. */
  readonly onExit = new Set<() => void>();
  /** If a savepoint began the transaction, then any `RELEASE` may end it. */
  #begunBySavepoint = false;
  #stepping: Call | undefined;

  private constructor(started: Started, settings: Settings) {
    this.settings = settings;
    this.queue = new RequestQueue(started, settings);
    this.guard = new Guard(settings.unsafe);
    this.version = started.version;
    this.pid = started.terminal.process.pid;
    started.terminal.process.exited.then(() => {
      this.transaction = undefined;
      for (const listener of this.onExit) listener();
    });
  }

  static async open(settings: Settings): Promise<Connection> {
    const connection = new Connection(await start(settings), settings);
    try {
      for (const pragma of settings.pragmas) await connection.#setPragma(pragma);
      // The CLI opens lazily, so this is also what finds a file that is no database.
      await connection.guard.inspect((sql) => connection.#ask(sql, false), "main");
      connection.altered = false;
      return connection;
    } catch (error) {
      await connection.queue.close();
      if (!(error instanceof SqliteError)) throw error;
      throw new SqliteError(error.message, error.errcode);
    }
  }

  /** When two processes switch to WAL together, SQLite fails one without waiting for the lock. */
  async #setPragma(sql: string): Promise<void> {
    const deadline = performance.now() + this.settings.busyTimeout;
    while (true) {
      try {
        return await this.control(new Call(), sql);
      } catch (error) {
        const busy = error instanceof SqliteError && primaryCode(error.errcode) === CODE.BUSY;
        if (!busy || performance.now() >= deadline) throw error;
        await new Promise((resolve) => setTimeout(resolve, 2 + Math.random() * 20));
      }
    }
  }

  /** Cancels the call that is running. */
  interrupt(): void {
    (this.queue.running() ?? this.#stepping)?.interrupt();
  }

  /** Runs a call of many statements, which counts as running between them too. */
  async inSteps<T>(call: Call, steps: () => Promise<T>): Promise<T> {
    const outer = this.#stepping;
    this.#stepping = call;
    try {
      return await steps();
    } finally {
      this.#stepping = outer;
    }
  }

  /** Ends the process once everything that is queued has run. */
  async close(): Promise<void> {
    await this.settled(new Call()).catch(() => {});
    await this.queue.close();
  }

  /** Whether a statement's success changes nothing that is followed here. */
  groupable(statement: ParsedStatement): boolean {
    return !statement.local && !statement.pragma && !this.guard.needsPermit(statement) &&
      !this.guard.importsSchema(statement);
  }

  /** Screens and runs one statement. `text` has its values written in. */
  run(call: Call, statement: ParsedStatement, text: Text, receiver?: Receiver): Promise<Changes> {
    this.guard.screen(statement);
    const lines = [toLine(text, statement.plain)];
    const running = this.send(call, { statements: [statement], lines, receiver });
    if (!statement.writes || ["UPDATE", "DELETE", "BEGIN"].includes(statement.verb)) return running;
    const asked = this.askRowId(call);
    return running.then((changes) => asked.then((id) => ({ ...changes, lastInsertRowId: id })));
  }

  /** Runs a statement of the library's own, whatever has become of its call. */
  async control(call: Call, sql: string): Promise<void> {
    const lines = [toLine(sql, false)];
    await this.send(call, { statements: [compile(sql).statement], lines, steady: true });
  }

  /** Resolves once everything that is queued has run. */
  async settled(call: Call): Promise<void> {
    if (!this.queue.idle) await this.control(call, "");
  }

  /** Brings `lastInsertRowId` up to date. If the process is gone, the write before it still counts. */
  askRowId(call: Call, urgent = false): Promise<number | bigint> {
    const receiver = new AllRows<[number | bigint]>();
    return new Promise((resolve) => {
      const request: Request = {
        call,
        lines: [ROW_ID],
        receiver,
        steady: true,
        settle: (outcome) => {
          if (outcome.type === "failed" && outcome.stray) return this.queue.retry(request);
          if (outcome.type === "done") this.#count(outcome);
          this.lastInsertRowId = receiver.rows[0]?.[0] ?? this.lastInsertRowId;
          resolve(this.lastInsertRowId);
        },
      };
      this.queue.push(request, urgent);
    });
  }

  /** Runs a command, and gives what it printed. */
  command(call: Call, { input, permitted }: Command): Promise<string[]> {
    return new Promise((resolve, reject) => {
      this.queue.push({
        call,
        lines: [input],
        command: true,
        steady: true,
        permitted: () => permitted,
        settle: (outcome) => {
          if (outcome.type === "printed") resolve(outcome.lines);
          else if (outcome.type !== "done") reject(this.#errorOf(outcome, call.sql));
        },
      });
    });
  }

  /** Screens the schemas again. Nothing else may be queued. */
  inspectSchemas(): Promise<void> {
    return this.guard.inspect((sql) => this.#ask(sql, false));
  }

  /** Rolls back all of the open transaction, and tells the calls in it why. */
  async abandon(call: Call, reason: unknown): Promise<void> {
    if (!this.transaction) return;
    this.transaction.ended ??= { reason };
    await this.control(call, "ROLLBACK").catch(() => {});
  }

  /** Queues statements that have been screened. */
  send(call: Call, job: Job): Promise<Changes> {
    const { statements, lines, receiver, steady } = job;
    const statement = statements[statements.length - 1];
    const control = controlsTransaction(statement);
    const writes = control || statements.some((each) => each.writes);
    const importsSchema = this.guard.importsSchema(statement);
    if (statement.local && !control) this.altered = true;
    return new Promise((resolve, reject) => {
      const request: Request = {
        call,
        lines,
        receiver,
        steady,
        writes,
        last: importsSchema || statement.verb === "RELEASE",
        permitted: () => this.guard.needsPermit(statement),
        settle: (outcome) => {
          if (outcome.type === "printed") return;
          if (outcome.type === "done") {
            const total = this.#count(outcome);
            const last = countsChanges(statement) ? outcome.changes : 0;
            const changes = { last, total, lastInsertRowId: this.lastInsertRowId };
            const checking = this.#follow(statement, importsSchema);
            if (checking) return checking.then(() => resolve(changes), reject);
            // A write that went through is reported as done, whatever was wished for since.
            return call.cancelled && !writes && !steady
              ? reject(call.cancelled.reason)
              : resolve(changes);
          }
          if (outcome.type === "refused" && !outcome.started) return reject(outcome.reason);
          return this.#afterFailure(request, job, outcome, reject);
        },
      };
      this.queue.push(request);
    });
  }

  /** Takes the counts from an acknowledgement, and gives how far the total has moved. */
  #count({ changes, totalChanges }: { changes: number; totalChanges: number }): number {
    const moved = totalChanges - this.totalChanges;
    this.changes = changes;
    this.totalChanges = totalChanges;
    return moved;
  }

  /** Notes the effects of a statement that succeeded. Some have to be asked for. */
  #follow({ verb, pragma }: ParsedStatement, importsSchema: boolean): Promise<void> | undefined {
    if (importsSchema) return this.guard.inspect((sql) => this.#ask(sql)).catch(() => {});
    if (verb === "RELEASE" && this.#begunBySavepoint) return this.#checkTransaction(undefined);
    if (verb === "COMMIT" || verb === "ROLLBACK") this.#endTransaction(undefined);
    if ((verb === "BEGIN" || verb === "SAVEPOINT") && !this.transaction) {
      this.transaction = {};
      this.#begunBySavepoint = verb === "SAVEPOINT";
    }
    if (pragma?.name === "busy_timeout" && pragma.local) {
      this.queue.stopper.busyTimeout = Number(pragma.value) || 0;
    }
  }

  /** Runs while the queue is held, so that nothing is sent before the damage is known. */
  async #afterFailure(
    request: Request,
    { statements, lines, steady, locate }: Job,
    outcome: Extract<Outcome, { type: "failed" | "refused" }>,
    reject: (error: unknown) => void,
  ): Promise<void> {
    const { call, writes } = request;
    const index = outcome.type === "failed" ? outcome.index : 0;
    const statement = statements[index];
    const cancelled = steady ? undefined : call.cancelled;
    const sql = call.sql ?? statement.text;
    let error = cancelled && outcome.type === "failed"
      ? cancelled.reason
      : this.#errorOf(outcome, sql);
    const transaction = this.transaction;
    if (writes) await this.askRowId(call, true);
    if (transaction && cancelled && statement.writes) {
      await this.#ask("ROLLBACK").catch(() => {});
      this.#endTransaction(error);
    } else if (transaction) {
      await this.#checkTransaction(error);
    }
    if (outcome.type === "failed" && outcome.stray && this.transaction === transaction) {
      request.receiver?.clear();
      return this.queue.retry(request);
    }
    if (!cancelled && isSyntaxError(error) && lines[index] !== lineOf(statement)) {
      error = await this.#syntaxErrorOf(statement, sql) ?? error;
    }
    if (error !== call.signal?.reason) locate?.(error, index);
    call.failed ??= { reason: error };
    reject(error);
  }

  /** SQLite's complaint about a statement as it was written, which names no value or rewriting. */
  #syntaxErrorOf(statement: ParsedStatement, sql: string): Promise<unknown> {
    return this.#ask(explain(statement).text).then(
      () => undefined,
      (error) =>
        isSyntaxError(error) ? new SqliteError(error.message, CODE.ERROR, { sql }) : undefined,
    );
  }

  #errorOf(outcome: Extract<Outcome, { type: "failed" | "refused" }>, sql?: string): unknown {
    if (outcome.type === "refused") return outcome.reason;
    const { message, errcode } = outcome.failure;
    return this.guard.translate(message, sql) ?? new SqliteError(message, errcode, { sql });
  }

  /** `BEGIN` fails only inside a transaction. */
  async #checkTransaction(cause: unknown): Promise<void> {
    try {
      await this.#ask("BEGIN");
      this.#endTransaction(cause);
      await this.#ask("COMMIT");
    } catch {
      // Still open, or the process is gone and every later call says so.
    }
  }

  #endTransaction(reason: unknown): void {
    if (this.transaction) this.transaction.ended ??= { reason };
    this.transaction = undefined;
  }

  /** Runs a query whose effects are not followed: by default, while the queue is held. */
  #ask(sql: string, urgent = true): Promise<unknown[][]> {
    const receiver = new AllRows<unknown[]>();
    const { statement } = compile(sql);
    return new Promise((resolve, reject) => {
      this.queue.push({
        call: new Call(),
        lines: [lineOf(statement)],
        receiver,
        steady: true,
        permitted: () => this.guard.needsPermit(statement),
        settle: (outcome) => {
          if (outcome.type === "done" || outcome.type === "printed") resolve(receiver.rows);
          else reject(this.#errorOf(outcome));
        },
      }, urgent);
    });
  }
}

function lineOf({ text, plain }: ParsedStatement): Text {
  return toLine(text, plain);
}

function isSyntaxError(error: unknown): error is SqliteError {
  return error instanceof SqliteError && /syntax error$|^incomplete input$/.test(error.message);
}
