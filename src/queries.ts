import type { Call } from "./call.ts";
import { asCall } from "./door.ts";
import { checkChoice, checkFunction, checkObject } from "./options.ts";
import { QueryRows, RowBuffer } from "./rows.ts";
import type { Submit, Work } from "./scope.ts";
import { Source } from "./source.ts";
import { fromTemplate, type SqlFragment } from "./sql/fragment.ts";
import { check, columnsOf, PreparedStatement } from "./statement.ts";
import { transact } from "./transaction.ts";
import type {
  BatchResult,
  BatchStatement,
  ColumnInfo,
  ColumnValue,
  ExecuteResult,
  Params,
  Queryable,
  QueryOptions,
  Row,
  Rows,
  Sql,
  SqlValue,
  Statement,
  TransactionOptions,
} from "./types.ts";
import * as work from "./work.ts";

/**
 * The methods of {@linkcode Queryable}. A shell, a pool, a lease and a transaction differ only in
 * where they submit the work.
 *
 * @internal
 */
export class Queries implements Queryable {
  readonly #submit: Submit;

  /** @ignore */
  constructor(submit: unknown) {
    this.#submit = submit as Submit;
  }

  #perform<T>(
    entry: (...args: never[]) => unknown,
    options: QueryOptions | undefined,
    build: (call: Call) => Work<T>,
  ): Promise<T> {
    return asCall(entry, options, (call) => this.#submit(build(call)));
  }

  /** See {@linkcode Queryable.execute}. */
  execute(sql: Sql, params?: Params, options?: QueryOptions): Promise<ExecuteResult> {
    return this.#perform(OWN.execute, options, (c) => work.execute(c, sql, params));
  }

  /** See {@linkcode Queryable.query}. */
  query<T = Row>(sql: Sql, params?: Params, options?: QueryOptions): Rows<T> {
    return this.#stream(OWN.query, () => sql, params, options);
  }

  /** See {@linkcode Queryable.sql}. */
  sql<T = Row>(strings: TemplateStringsArray, ...values: (SqlValue | SqlFragment)[]): Rows<T> {
    return this.#stream(OWN.sql, () => fromTemplate(strings, values));
  }

  #stream<T>(
    entry: (...args: never[]) => unknown,
    sql: () => Sql,
    params?: Params,
    options?: QueryOptions,
  ): Rows<T> {
    const buffer = new RowBuffer<T>();
    buffer.finished = this
      .#perform(entry, options, (c) => work.stream(c, sql(), params, buffer))
      .then(() => buffer.end(), (reason) => buffer.end({ reason }));
    return new QueryRows(buffer);
  }

  /** See {@linkcode Queryable.all}. */
  all<T = Row>(sql: Sql, params?: Params, options?: QueryOptions): Promise<T[]> {
    return this.#perform(OWN.all, options, (c) => work.all(c, sql, params, false));
  }

  /** See {@linkcode Queryable.get}. */
  get<T = Row>(sql: Sql, params?: Params, options?: QueryOptions): Promise<T | undefined> {
    return this.#perform(OWN.get, options, (c) => work.first(c, sql, params, false));
  }

  /** See {@linkcode Queryable.values}. */
  values<T = ColumnValue[]>(sql: Sql, params?: Params, options?: QueryOptions): Promise<T[]> {
    return this.#perform(OWN.values, options, (c) => work.all(c, sql, params, true));
  }

  /** See {@linkcode Queryable.value}. */
  value<T = ColumnValue>(
    sql: Sql,
    params?: Params,
    options?: QueryOptions,
  ): Promise<T | undefined> {
    return this.#perform(OWN.value, options, (c) => work.first(c, sql, params, true));
  }

  /** See {@linkcode Queryable.executeMany}. */
  executeMany(
    sql: Sql,
    paramSets: Iterable<Params> | AsyncIterable<Params>,
    options?: QueryOptions,
  ): Promise<ExecuteResult> {
    return this.#perform(OWN.executeMany, options, (call) => {
      return work.executeMany(call, sql, paramSets);
    });
  }

  /** See {@linkcode Queryable.batch}. */
  batch<T = Row>(
    statements: readonly BatchStatement[],
    options?: QueryOptions,
  ): Promise<BatchResult<T>[]> {
    return this.#perform(OWN.batch, options, (c) => work.batch(c, statements));
  }

  /** See {@linkcode Queryable.prepare}. */
  prepare(sql: Sql): Promise<Statement> {
    return this.#perform(OWN.prepare, undefined, (call) => {
      const source = Source.from(sql);
      const { statement } = source.compiled;
      const columns = (): Promise<ColumnInfo[]> =>
        this.#perform(columns, undefined, (call) => {
          call.sql = source.compiled.sql;
          return work.exclusive(
            call,
            false,
            (scope) => columnsOf(scope.connection, call, statement),
          );
        });
      call.sql = source.compiled.sql;
      return {
        call,
        writes: false,
        exclusive: false,
        run: async (scope) => {
          await check(scope.connection, call, statement);
          return new PreparedStatement(this, source, columns);
        },
      };
    });
  }

  /** See {@linkcode Queryable.transaction}. */
  transaction<T>(
    fn: (tx: Queryable) => T | PromiseLike<T>,
    options: TransactionOptions = {},
  ): Promise<T> {
    return this.#perform(OWN.transaction, undefined, (call) => {
      checkFunction("The transaction's callback", fn);
      checkObject("options", options);
      const { mode } = options;
      checkChoice("mode", mode, ["immediate", "deferred", "exclusive"]);
      return work.exclusive(call, true, (scope) => {
        return transact(scope, call, mode, (inner) => fn(new Queries(inner.submit)));
      });
    });
  }
}

/** Stacks are cut at these methods, so that they begin with the caller. */
const OWN: Queries = Queries.prototype;
