import type { Call } from "../base/call.ts";
import { SqliteError } from "../base/errors.ts";
import type {
  ColumnInfo,
  ExecuteResult,
  Params,
  Queryable,
  QueryOptions,
  Rows,
  Sql,
  Statement,
} from "../base/types.ts";
import { DESCRIBE_COLUMNS, readColumns, STOP_DESCRIBING, toLine } from "../cli/mod.ts";
import { AllRows, type Connection } from "../connection/mod.ts";
import { explain, noRows, type ParsedStatement } from "../sql/mod.ts";
import { SqlInput } from "./sql_input.ts";

/** Has SQLite compile a statement, and not run it. The caller must hold the connection exclusively. */
export async function check(
  connection: Connection,
  call: Call,
  statement: ParsedStatement,
): Promise<void> {
  if (statement.verb === "") return;
  const checked = explain(statement);
  const program = new AllRows<unknown[]>();
  await connection.run(call, checked, checked.text, { receiver: program });
  // In the official build, `EXPLAIN` puts this in the place of a function that does not exist.
  if (statement.explained || !program.rows.some((row) => row[5] === "unknown(-1)")) return;
  try {
    await connection.withoutWriting(() => connection.run(call, statement, statement.text));
  } catch (error) {
    if (!(error instanceof SqliteError && error.code === "SQLITE_READONLY")) throw error;
  }
}

/** The columns of a `SELECT`. The caller must hold the connection exclusively. */
export async function columnsOf(
  connection: Connection,
  call: Call,
  statement: ParsedStatement,
): Promise<ColumnInfo[]> {
  if (statement.verb !== "SELECT") return [];
  const permitted = connection.guard.needsPermit(statement);
  const describe = async ([text, ...others]: string[]): Promise<ColumnInfo[]> => {
    try {
      const printed = await connection.withSchemaPinned(call, false, () => {
        const commands = [
          DESCRIBE_COLUMNS,
          { input: toLine(text, false), permitted },
          STOP_DESCRIBING,
        ];
        return Promise.all(commands.map((command) => connection.command(call, command)));
      });
      return readColumns(printed[1]);
    } catch (error) {
      if (others.length === 0) throw error;
      return await describe(others);
    }
  };
  return await describe(noRows(statement.text));
}

/** Hands its calls to the object that prepared it, with its compiled form in place of the SQL. */
export class PreparedStatement implements Statement {
  readonly sql: string;
  readonly readonly: boolean;
  readonly parameterCount: number;
  readonly #db: Queryable;
  readonly #input: SqlInput & Sql;
  readonly #columns: () => Promise<ColumnInfo[]>;

  readonly #exactDecimals: boolean;

  constructor(
    db: Queryable,
    input: SqlInput,
    columns: () => Promise<ColumnInfo[]>,
    exactDecimals: boolean,
  ) {
    this.#exactDecimals = exactDecimals;
    const { sql, statement, template } = input.compiled;
    this.sql = sql;
    this.readonly = !statement.writes;
    this.parameterCount = template.parameterCount;
    this.#db = db;
    this.#input = input as SqlInput & Sql;
    this.#columns = columns;
  }

  bind(params: Params): Statement {
    const { compiled } = this.#input;
    const input = new SqlInput(compiled, compiled.template.bind(params, this.#exactDecimals));
    return new PreparedStatement(this.#db, input, this.#columns, this.#exactDecimals);
  }

  columns(): Promise<ColumnInfo[]> {
    return this.#columns();
  }

  execute(params?: Params, options?: QueryOptions): Promise<ExecuteResult> {
    return this.#db.execute(this.#input, params, options);
  }

  executeMany(
    paramSets: Iterable<Params> | AsyncIterable<Params>,
    options?: QueryOptions,
  ): Promise<ExecuteResult> {
    return this.#db.executeMany(this.#input, paramSets, options);
  }

  query<T>(params?: Params, options?: QueryOptions): Rows<T> {
    return this.#db.query<T>(this.#input, params, options);
  }

  all<T>(params?: Params, options?: QueryOptions): Promise<T[]> {
    return this.#db.all<T>(this.#input, params, options);
  }

  get<T>(params?: Params, options?: QueryOptions): Promise<T | undefined> {
    return this.#db.get<T>(this.#input, params, options);
  }

  values<T>(params?: Params, options?: QueryOptions): Promise<T[]> {
    return this.#db.values<T>(this.#input, params, options);
  }

  value<T>(params?: Params, options?: QueryOptions): Promise<T | undefined> {
    return this.#db.value<T>(this.#input, params, options);
  }
}
