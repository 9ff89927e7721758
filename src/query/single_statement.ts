/** The work of the methods that run one statement. They differ in what they make of its rows. */

import type { Call } from "../base/call.ts";
import { locate } from "../base/errors.ts";
import type { ExecuteResult } from "../base/types.ts";
import type { Operation } from "../cli/mod.ts";
import {
  AllRows,
  type Changes,
  type Connection,
  FirstRow,
  type ResultRows,
  type RowShape,
  type Scope,
  type Work,
} from "../connection/mod.ts";
import { type Compiled, lineAt, splitStatements, type Template, type Text } from "../sql/mod.ts";
import type { Database } from "./database.ts";
import { checkJsonColumns, parseJsonColumns } from "./json_columns.ts";
import { READER_LEFT, type RowBuffer } from "./row_buffer.ts";

/** A statement with its values written in. */
export interface Filled {
  readonly compiled: Compiled;
  readonly text: Text;
}

/** All that one statement gave. */
export interface Output {
  readonly result: ResultRows;
  readonly changes: Changes;
}

const NO_ROWS: ResultRows = { rows: [], names: [] };

function parsed(rows: unknown[], json: readonly string[], names: readonly string[]): unknown[] {
  checkJsonColumns(json, names);
  for (const row of rows) parseJsonColumns(row, json, names);
  return rows;
}

export abstract class SingleStatement<T> implements Work<T>, RowShape {
  readonly call: Call;
  readonly writes: boolean;
  readonly compiled: Compiled;
  readonly literals: readonly Text[];
  /** The statement with its values written in. */
  readonly text: Text;
  readonly arrays: boolean;
  readonly bigints: boolean;

  constructor(
    db: Database,
    call: Call,
    compiled: Compiled,
    literals: readonly Text[],
    arrays: boolean,
    template: Template = compiled.template,
  ) {
    this.call = call;
    this.writes = compiled.statement.writes;
    this.compiled = compiled;
    this.literals = literals;
    this.text = template.fill(literals);
    this.arrays = arrays || call.arrays;
    this.bigints = db.wantsBigints(call);
  }

  get statements(): readonly Filled[] {
    return [this];
  }

  /** Whether all the rows may be gathered for {@linkcode resultOf}, as a pool does in a bundle. */
  get gatherable(): boolean {
    return true;
  }

  get wantsColumns(): boolean {
    return false;
  }

  get exclusive(): boolean {
    return false;
  }

  /** Whether a bundle must ask {@linkcode knowsColumns} with the version that the statement ran under. */
  get needsSchemaVersion(): boolean {
    return false;
  }

  /** Whether rows are all that {@linkcode resultOf} needs, under this version of the schema or under any. */
  knowsColumns(_connection: Connection, _version?: unknown): boolean {
    return true;
  }

  /** Adds to a bundle's rows what {@linkcode knowsColumns} has found, before the shell goes on. */
  withColumns(result: ResultRows, _connection: Connection): ResultRows {
    return result;
  }

  /** What the call gives for these rows. Throws if the `json` option does not fit them. */
  resultOf({ rows, names, columns }: ResultRows, changes: Changes | undefined): T {
    const { call, call: { json } } = this;
    call.markStarted();
    call.report.changes = changes?.last ?? 0;
    return this.shape(
      json && rows.length > 0 ? parsed(rows, json, names) : rows,
      changes!,
      columns,
    );
  }

  /** {@linkcode resultOf}, in the form that a batch has too. */
  resultOfAll([{ result, changes }]: readonly Output[]): T {
    return this.resultOf(result, changes);
  }

  protected abstract shape(rows: unknown[], changes: Changes, columns: ResultRows["columns"]): T;

  /** The error to reject with when its statement fails with `error`. */
  failureOf(error: unknown): unknown {
    return error;
  }

  run(scope: Scope): Promise<T> {
    scope.admit(this.compiled.statement);
    const result = this.runOn(scope.connection);
    scope.connection.sendNow();
    return result;
  }

  protected abstract runOn(connection: Connection): Promise<T>;

  /** Whether stopping the statement undoes nothing. */
  protected get stoppable(): boolean {
    return this.compiled.statement.verb === "SELECT" && !this.writes;
  }
}

export class Execute extends SingleStatement<ExecuteResult> {
  /** SQL without parameters is a script, if only of one statement. */
  isScript = false;

  override get gatherable(): boolean {
    return this.writes;
  }

  override resultOf(_: ResultRows, changes: Changes): ExecuteResult {
    return super.resultOf(NO_ROWS, changes);
  }

  protected shape(_: unknown[], { last, lastInsertRowId }: Changes): ExecuteResult {
    return executeResult(last, lastInsertRowId, this.bigints);
  }

  override failureOf(error: unknown): unknown {
    if (!this.isScript || error === this.call.signal?.reason) return error;
    const { sql } = this.compiled;
    const [only] = splitStatements(sql);
    return locate(error, { line: lineAt(sql, only?.start ?? 0) });
  }

  protected runOn(connection: Connection): Promise<ExecuteResult> {
    return connection.runForCaller(this.call, this.compiled.statement, this.text).then(
      (changes) => this.resultOf(NO_ROWS, changes),
      (error) => Promise.reject(this.failureOf(error)),
    );
  }
}

export function executeResult(
  changes: number,
  rowId: number | bigint,
  bigints: boolean,
): ExecuteResult {
  return { changes, lastInsertRowId: bigints ? BigInt(rowId) : rowId };
}

export class All<T> extends SingleStatement<T[]> {
  protected shape(rows: unknown[]): T[] {
    this.call.report.rows = rows.length;
    return rows as T[];
  }

  protected runOn(connection: Connection): Promise<T[]> {
    const receiver = new AllRows<T>(this);
    return connection.runForCaller(this.call, this.compiled.statement, this.text, { receiver })
      .then((changes) => this.resultOf(receiver, changes));
  }
}

/** The first row, or with `column` its first column. */
export class First<T> extends SingleStatement<T | undefined> {
  readonly #column: boolean;
  /** The statement has been given a `LIMIT`. */
  readonly #limited: boolean;

  constructor(
    db: Database,
    call: Call,
    compiled: Compiled,
    literals: readonly Text[],
    column: boolean,
  ) {
    const { firstRow } = compiled;
    super(db, call, compiled, literals, column, firstRow ?? undefined);
    this.#column = column;
    this.#limited = firstRow !== null;
  }

  override get gatherable(): boolean {
    return this.#limited || this.writes;
  }

  protected shape(rows: unknown[]): T | undefined {
    this.call.report.rows = Math.min(rows.length, 1);
    return (this.#column ? (rows[0] as unknown[] | undefined)?.[0] : rows[0]) as T | undefined;
  }

  protected runOn(connection: Connection): Promise<T | undefined> {
    const { call, compiled } = this;
    const literals = this.#limited ? this.literals : undefined;
    const receiver = new FirstRow<T>(this);
    const stopEarly = (): void => {
      if (this.stoppable) receiver.stopWith(() => call.cancel(READER_LEFT, "rows unwanted"));
    };
    if (!literals) stopEarly();
    const asWritten = literals && ((): Text => {
      compiled.dropFirstRow();
      stopEarly();
      return compiled.template.fill(literals);
    });
    const result = (changes?: Changes): T | undefined => this.resultOf(receiver, changes);
    return connection.runForCaller(call, compiled.statement, this.text, { receiver, asWritten })
      .then(result, (error) => {
        if (call.cancelled?.reason !== READER_LEFT) throw error;
        return result();
      });
  }
}

export class Stream<T> extends SingleStatement<unknown> {
  readonly #buffer: RowBuffer<T>;
  #replacement: { readonly operation: Operation; readonly text: Text } | undefined;

  constructor(
    db: Database,
    call: Call,
    compiled: Compiled,
    literals: readonly Text[],
    buffer: RowBuffer<T>,
  ) {
    super(db, call, compiled, literals, false);
    this.#buffer = buffer;
    buffer.arrays = this.arrays;
    buffer.bigints = this.bigints;
    buffer.stoppable = this.stoppable;
    buffer.maxBuffer = db.settings.maxBuffer;
    buffer.stallTimeout = db.settings.stallTimeout;
  }

  /** Has the companion do something else that gives rows. The statement is still what is authorized. */
  replaceWith(operation: Operation, text: Text): void {
    this.#replacement = { operation, text };
  }

  /** `Rows` that are awaited are no stream after all. */
  override get gatherable(): boolean {
    return !this.#buffer.streaming;
  }

  protected shape(rows: unknown[]): void {
    this.#buffer.pushAll(rows);
  }

  abandon(error: Error): void {
    this.#buffer.abandon(this.call.trace(error));
  }

  protected runOn(connection: Connection): Promise<unknown> {
    const { whenDurable } = connection;
    if (whenDurable && !this.call.transaction) {
      // A read has one snapshot, so it waits once. A write commits somewhere among its rows.
      let first: Promise<void> | undefined;
      const once = (): Promise<void> => first ??= Promise.resolve(whenDurable());
      this.#buffer.beforeRows = this.writes ? whenDurable : once;
    }
    const { text = this.text, operation } = this.#replacement ?? {};
    return connection.runForCaller(this.call, this.compiled.statement, text, {
      receiver: this.#buffer,
      operation,
    })
      .then(({ last }) => this.call.report.changes = last);
  }
}
