/** `batch`: several statements, all or nothing, with the result of each. */

import type { Call } from "../base/call.ts";
import { locate } from "../base/errors.ts";
import type { BatchResult } from "../base/types.ts";
import {
  AllRows,
  type Connection,
  type RowShape,
  type Scope,
  type Work,
} from "../connection/mod.ts";
import { checkJsonColumns, parseJsonColumns } from "./json_columns.ts";
import { executeResult, type Filled, type Output } from "./single_statement.ts";
import { atomically } from "./transaction.ts";

/** How many statements are queued at a time. */
const STRIDE = 128;

export class Batch<T> implements Work<BatchResult<T>[]>, RowShape {
  readonly call: Call;
  readonly writes: boolean;
  readonly exclusive = true;
  readonly statements: readonly Filled[];
  readonly arrays: boolean;
  readonly bigints: boolean;

  constructor(call: Call, statements: readonly Filled[], { arrays, bigints }: RowShape) {
    this.call = call;
    this.writes = statements.some(({ compiled }) => compiled.statement.writes);
    this.statements = statements;
    this.arrays = arrays;
    this.bigints = bigints;
  }

  /**
   * Whether a pool may run the statements in a group commit, and give their output to
   * {@linkcode resultOfAll}. Rows that don't fit `json` must undo the batch, which is too late then.
   */
  get gatherable(): boolean {
    return this.writes && this.statements.length <= STRIDE && !this.call.json;
  }

  /** What the call gives for the output of its statements. */
  resultOfAll(outputs: readonly Output[]): BatchResult<T>[] {
    const { call } = this;
    call.markStarted();
    return outputs.map(({ result: { rows }, changes: { last, lastInsertRowId } }) => {
      call.report.rows += rows.length;
      call.report.changes += last;
      return { rows: rows as T[], ...executeResult(last, lastInsertRowId, this.bigints) };
    });
  }

  run(scope: Scope): Promise<BatchResult<T>[]> {
    const { call, statements, writes } = this;
    const { connection } = scope;
    return connection.inSteps(call, () => {
      for (const { compiled } of statements) scope.admit(compiled.statement, true);
      return atomically(scope, call, writes, () => this.#runAll(connection));
    });
  }

  async #runAll(connection: Connection): Promise<BatchResult<T>[]> {
    const { statements, call: { json } } = this;
    const outputs: Output[] = [];
    for (let start = 0; start < statements.length; start += STRIDE) {
      const some = statements.slice(start, start + STRIDE);
      outputs.push(...await Promise.all(some.map((_, i) => this.#runOne(connection, start + i))));
    }
    const columns = json && new Set(outputs.flatMap(({ result }) => result.names));
    if (columns?.size) checkJsonColumns(json!, [...columns]);
    return this.resultOfAll(outputs);
  }

  async #runOne(connection: Connection, index: number): Promise<Output> {
    const { call } = this;
    const { compiled: { statement }, text } = this.statements[index];
    const result = new AllRows(this);
    const addIndex = (error: unknown): unknown => locate(error, { index });
    let running: Promise<Output["changes"]>;
    try {
      running = connection.runForCaller(call, statement, text, {
        receiver: result,
        locate: addIndex,
      });
    } catch (error) {
      throw addIndex(error);
    }
    const changes = await running;
    if (call.json) {
      for (const row of result.rows) {
        parseJsonColumns(row, call.json, result.names);
      }
    }
    return { result, changes };
  }
}
