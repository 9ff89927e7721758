import type { Call } from "./call.ts";
import { DESCRIBE_COLUMNS, readColumns, STOP_DESCRIBING } from "./cli/commands.ts";
import { toLine } from "./cli/line.ts";
import type { Connection } from "./connection.ts";
import { Source } from "./source.ts";
import { explain, type ParsedStatement } from "./sql/classify.ts";
import { noRows } from "./sql/limit.ts";
import type {
  ColumnInfo,
  ExecuteResult,
  Params,
  Queryable,
  QueryOptions,
  Rows,
  Sql,
  Statement,
} from "./types.ts";

/** Has SQLite compile a statement, and not run it. */
export async function check(
  connection: Connection,
  call: Call,
  statement: ParsedStatement,
): Promise<void> {
  if (statement.verb === "") return;
  const checked = explain(statement);
  await connection.run(call, checked, checked.text);
}

/** The columns of a `SELECT`. The caller must hold the connection exclusively. */
export async function columnsOf(
  connection: Connection,
  call: Call,
  statement: ParsedStatement,
): Promise<ColumnInfo[]> {
  if (statement.verb !== "SELECT") return [];
  const input = toLine(noRows(statement.text), false);
  const permitted = connection.guard.needsPermit(statement);
  await connection.command(call, DESCRIBE_COLUMNS);
  try {
    return readColumns(await connection.command(call, { input, permitted }));
  } finally {
    await connection.command(call, STOP_DESCRIBING);
  }
}

/** Hands its calls to the object that prepared it, with its compiled form in place of the SQL. */
export class PreparedStatement implements Statement {
  readonly sql: string;
  readonly readonly: boolean;
  readonly parameterCount: number;
  readonly #db: Queryable;
  readonly #source: Source & Sql;
  readonly #columns: () => Promise<ColumnInfo[]>;

  constructor(db: Queryable, source: Source, columns: () => Promise<ColumnInfo[]>) {
    const { sql, statement, template } = source.compiled;
    this.sql = sql;
    this.readonly = !statement.writes;
    this.parameterCount = template.parameterCount;
    this.#db = db;
    this.#source = source as Source & Sql;
    this.#columns = columns;
  }

  bind(params: Params): Statement {
    const { compiled } = this.#source;
    const source = new Source(compiled, compiled.template.bind(params));
    return new PreparedStatement(this.#db, source, this.#columns);
  }

  columns(): Promise<ColumnInfo[]> {
    return this.#columns();
  }

  execute(params?: Params, options?: QueryOptions): Promise<ExecuteResult> {
    return this.#db.execute(this.#source, params, options);
  }

  executeMany(
    paramSets: Iterable<Params> | AsyncIterable<Params>,
    options?: QueryOptions,
  ): Promise<ExecuteResult> {
    return this.#db.executeMany(this.#source, paramSets, options);
  }

  query<T>(params?: Params, options?: QueryOptions): Rows<T> {
    return this.#db.query<T>(this.#source, params, options);
  }

  all<T>(params?: Params, options?: QueryOptions): Promise<T[]> {
    return this.#db.all<T>(this.#source, params, options);
  }

  get<T>(params?: Params, options?: QueryOptions): Promise<T | undefined> {
    return this.#db.get<T>(this.#source, params, options);
  }

  values<T>(params?: Params, options?: QueryOptions): Promise<T[]> {
    return this.#db.values<T>(this.#source, params, options);
  }

  value<T>(params?: Params, options?: QueryOptions): Promise<T | undefined> {
    return this.#db.value<T>(this.#source, params, options);
  }
}
