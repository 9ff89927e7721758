/** `result`: rows with their columns. */

import type { ColumnInfo, ColumnValue, QueryResult } from "../base/types.ts";
import { sizeOnSharedLine } from "../cli/mod.ts";
import {
  AllRows,
  type Changes,
  type Connection,
  isCleanFailure,
  type ResultRows,
  Scope,
} from "../connection/mod.ts";
import { compile } from "../sql/mod.ts";
import { columnsOf } from "./describe.ts";
import { transact } from "./level.ts";
import { executeResult, SingleStatement } from "./single_statement.ts";

type Columns = readonly ColumnInfo[];
type Ran = [rows: ResultRows, changes: Changes];

const VERSION_SQL = "PRAGMA schema_version";
const VERSION = { compiled: compile(VERSION_SQL), text: VERSION_SQL, arrays: true, bigints: false };

/** For a CLI that gives the columns with the rows. */
export class Result<T = ColumnValue[]> extends SingleStatement<QueryResult<T>> {
  override get wantsColumns(): boolean {
    return true;
  }

  protected shape(rows: unknown[], changes: Changes, columns: Columns = []): QueryResult<T> {
    this.call.report.rows = rows.length;
    const { lastInsertRowId } = executeResult(0, changes?.lastInsertRowId ?? 0, this.bigints);
    return {
      columns: columns.map(({ name, type }) => ({ name, type })),
      rows: rows as T[],
      changes: changes?.last ?? 0,
      lastInsertRowId,
    };
  }

  protected runOn(connection: Connection): Promise<QueryResult<T>> {
    const receiver = new AllRows(this);
    return connection.runForCaller(this.call, this.compiled.statement, this.text, { receiver })
      .then((changes) => this.resultOf(receiver, changes));
  }
}

/**
 * For any other CLI. Describing the columns costs ten point reads, so a connection keeps each
 * description with the schema's version, and a call only asks whether that has moved.
 */
export class DescribedResult<T = ColumnValue[]> extends Result<T> {
  override get wantsColumns(): boolean {
    return false;
  }

  override get needsSchemaVersion(): boolean {
    const { verb, returning } = this.compiled.statement;
    return verb === "SELECT" || returning;
  }

  /** No later call may change the schema before the columns have been described. */
  override get exclusive(): boolean {
    return this.needsSchemaVersion;
  }

  override knowsColumns(connection: Connection, version?: unknown): boolean {
    return !this.needsSchemaVersion || this.#cachedColumns(connection, version) !== undefined;
  }

  /** The columns under this version of the schema, or under whichever they were last described. */
  #cachedColumns({ state }: Connection, version?: unknown): Columns | undefined {
    const known = state.descriptionOf(this.compiled);
    return version === undefined || version === known?.schemaVersion ? known?.columns : undefined;
  }

  override withColumns(result: ResultRows, connection: Connection): ResultRows {
    const { rows, names, columns = this.#cachedColumns(connection) } = result;
    return { rows, names, columns };
  }

  protected override async runOn(connection: Connection): Promise<QueryResult<T>> {
    const { call, compiled: { statement } } = this;
    if (!this.needsSchemaVersion) {
      const ran = await this.#run(connection);
      return this.resultOf(...described(ran, await columnsOf(connection, call, statement)));
    }
    if (!connection.idle) await connection.settled(call);
    if (connection.state.transaction) {
      return this.resultOf(...await this.#runAndDescribe(connection));
    }
    if (!this.writes && this.knowsColumns(connection)) {
      // Versions only go up. So if it is still the same afterwards, the read ran under that one.
      const [ran, version] = await this.#runAndAskVersion(connection);
      const columns = this.#cachedColumns(connection, version);
      if (columns) return this.resultOf(...described(ran, columns));
    }
    return this.resultOf(...await this.#runInOwnTransaction(connection));
  }

  async #run(connection: Connection): Promise<Ran> {
    const receiver = new AllRows(this);
    const { call, compiled, text } = this;
    return [receiver, await connection.runForCaller(call, compiled.statement, text, { receiver })];
  }

  async #runAndAskVersion(connection: Connection): Promise<[Ran, unknown]> {
    const { call, compiled: { statement: { plain, star } }, text } = this;
    const { sender, settings, state, traits } = connection;
    // A statement that has been described has been screened. On one line, both cost one flush.
    const sharesLine = !this.writes && plain && !settings.authorize &&
      this.knowsColumns(connection) &&
      sizeOnSharedLine(text) + sizeOnSharedLine(VERSION.text) <= traits.roomOnSharedLine;
    if (!sharesLine) {
      return await Promise.all([this.#run(connection), connection.askSchemaVersion()]);
    }
    const [rows, version] = await sender.readOnOneLine(call, [this, VERSION], star);
    const changes = { last: 0, total: 0, lastInsertRowId: state.lastInsertRowId };
    return [[rows, changes], (version.rows[0] as unknown[])[0]];
  }

  /** In a transaction, the schema that the statement ran under stays until that ends. */
  async #runAndDescribe(connection: Connection): Promise<Ran> {
    const [ran, schemaVersion] = await this.#runAndAskVersion(connection);
    const cached = this.#cachedColumns(connection, schemaVersion);
    if (cached) return described(ran, cached);
    const columns = await columnsOf(connection, this.call, this.compiled.statement);
    connection.keepDescription(this.compiled, { schemaVersion, columns });
    return described(ran, columns);
  }

  async #runInOwnTransaction(connection: Connection): Promise<Ran> {
    // A write with a `*` would take the lock in any case, to pin the schema.
    const mode = this.writes && this.compiled.statement.star ? "immediate" : "deferred";
    let running!: Promise<Ran>;
    await transact(new Scope(connection), this.call, { mode }, () => {
      running = this.#runAndDescribe(connection);
      // After a broken constraint it commits too: `OR FAIL` keeps the rows before it.
      return running.catch((error) => isCleanFailure(error) ? undefined : running);
    });
    return await running;
  }
}

function described([{ rows, names }, changes]: Ran, columns: Columns): Ran {
  return [{ rows, names, columns }, changes];
}
