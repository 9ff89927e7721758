import type { Call } from "../base/call.ts";
import type {
  ColumnInfo,
  ExecuteResult,
  Params,
  Queryable,
  QueryOptions,
  Rows,
  Sql,
  Statement,
  StatementProfile,
} from "../base/types.ts";
import type { Work } from "../connection/mod.ts";
import { Fragment, type Text } from "../sql/mod.ts";
import type { Database } from "./database.ts";
import { check, columnsOf, givesRows } from "./describe.ts";
import { profile } from "./profile.ts";
import { SqlInput } from "./sql_input.ts";
import { exclusive, fill, inputOf } from "./work.ts";

/** The `Queryable` that prepared a statement. */
export interface StatementHost {
  readonly queryable: Queryable;
  readonly database: Database;
  /** Makes a call of the public method `entry`, as the `Queryable`'s own methods do. */
  perform<T>(
    entry: (...args: never[]) => unknown,
    options: QueryOptions | undefined,
    build: (db: Database, call: Call) => Work<T>,
  ): Promise<T>;
}

/** The work of `prepare`. */
export function prepare(host: StatementHost, call: Call, sql: unknown): Work<Statement> {
  const input = inputOf(host.database, call, sql);
  const { statement, template } = input.compiled;
  const plain = sql instanceof Fragment && input.literals
    ? template.bind(sql.values, "for logs")
    : undefined;
  call.report.mayWrite = call.report.runsSql = false;
  return exclusive(call, false, async ({ connection }) => {
    await check(connection, call, statement);
    return new PreparedStatement(host, input, plain, await givesRows(connection, statement));
  });
}

/** Hands its calls to the object that prepared it, with its compiled form in place of the SQL. */
class PreparedStatement implements Statement {
  readonly sql: string;
  readonly readonly: boolean;
  readonly reader: boolean;
  readonly parameterCount: number;
  readonly #host: StatementHost;
  readonly #db: Queryable;
  readonly #input: SqlInput & Sql;
  /** For `expand`: the statement with its bound values, if any, as plain literals. */
  readonly #plainInput: SqlInput;

  constructor(
    host: StatementHost,
    input: SqlInput,
    plain: readonly Text[] | undefined,
    reader: boolean,
  ) {
    const { sql, statement, template } = input.compiled;
    this.sql = sql;
    this.readonly = !statement.writes;
    this.reader = reader;
    this.parameterCount = template.parameterCount;
    this.#host = host;
    this.#db = host.queryable;
    this.#input = input as SqlInput & Sql;
    this.#plainInput = new SqlInput(input.compiled, plain);
  }

  bind(params: Params): Statement {
    const { compiled } = this.#input;
    const literals = compiled.template.bind(params, this.#host.database.literalStyle);
    const plain = compiled.template.bind(params, "for logs");
    return new PreparedStatement(this.#host, new SqlInput(compiled, literals), plain, this.reader);
  }

  expand(params?: Params): string {
    return this.#input.compiled.template.expand(
      this.sql,
      this.#plainInput.bind(params, "for logs"),
    );
  }

  columns(): Promise<ColumnInfo[]> {
    return this.#host.perform(this.columns, undefined, (db, call) => {
      const { statement } = inputOf(db, call, this.#input).compiled;
      call.report.mayWrite = call.report.runsSql = false;
      return exclusive(call, false, async ({ connection }) => {
        await connection.settled(call);
        if (call.refusal) throw call.refusal.reason;
        return await columnsOf(connection, call, statement);
      });
    });
  }

  profile(params?: Params, options?: QueryOptions): Promise<StatementProfile> {
    return this.#host.perform(this.profile, options, (db, call) => {
      const filled = fill(db, inputOf(db, call, this.#input), params);
      return exclusive(call, call.report.mayWrite, (scope) => profile(scope, call, filled));
    });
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
