/** The open database and the transactions that Prisma runs its statements on. */

import { sql } from "../../pool.ts";
import { compileIfSingle } from "../../src/sql/mod.ts";
import type { SessionTransaction } from "../shared/session_transaction.ts";
import type { Session } from "../shared/session.ts";
import { type Route, routeOf, type Runner } from "../shared/statements.ts";
import { toParams } from "./arguments.ts";
import { DriverAdapterError, toAdapterError } from "./errors.ts";
import { toResultSet } from "./result_set.ts";
import type {
  SqlDriverAdapter,
  SqlQuery,
  SqlQueryable,
  SqlResultSet,
  SqlTransaction,
  TimestampFormat,
} from "./types.ts";

export const ADAPTER_NAME = "@sqlite-shell/client/prisma";
const AUTO = { integers: "auto" } as const;

abstract class ShellQueryable implements SqlQueryable {
  readonly provider = "sqlite";
  readonly adapterName = ADAPTER_NAME;
  protected readonly timestampFormat: TimestampFormat;

  constructor(timestampFormat: TimestampFormat) {
    this.timestampFormat = timestampFormat;
  }

  protected abstract send<T>(route: Route, work: Runner<T>): Promise<T>;

  async queryRaw(query: SqlQuery): Promise<SqlResultSet> {
    const params = toParams(query, this.timestampFormat);
    const { columns, rows } = await this.#run(query, (db, sql) => db.result(sql, params, AUTO));
    return toResultSet(columns, rows);
  }

  async executeRaw(query: SqlQuery): Promise<number> {
    const params = toParams(query, this.timestampFormat);
    return (await this.#run(query, (db, sql) => db.execute(sql, params))).changes;
  }

  #run<T>({ sql }: SqlQuery, work: Runner<T>): Promise<T> {
    // A session would run the first statement and drop the others without a word.
    if (!compileIfSingle(sql)) throw new RangeError("A raw query can hold only one statement");
    return this.send(routeOf(sql), work).catch(rethrow);
  }
}

export class ShellAdapter extends ShellQueryable implements SqlDriverAdapter {
  readonly #session: Session;
  readonly #mode: "read" | "immediate";

  constructor(session: Session, timestampFormat: TimestampFormat, readonly: boolean) {
    super(timestampFormat);
    this.#session = session;
    // With the lock taken first, a transaction that reads and then writes can't fail half way.
    this.#mode = readonly ? "read" : "immediate";
  }

  protected send<T>(route: Route, work: Runner<T>): Promise<T> {
    return this.#session.run(route, work);
  }

  executeScript(script: string): Promise<void> {
    return this.#session.script(script).catch(rethrow);
  }

  async startTransaction(level?: string): Promise<SqlTransaction> {
    if (level && level !== "SERIALIZABLE") {
      throw new DriverAdapterError({ kind: "InvalidIsolationLevel", level });
    }
    const begun = await this.#session.begin(this.#mode).catch(rethrow);
    return new ShellTransaction(begun, this.timestampFormat);
  }

  dispose(): Promise<void> {
    return this.#session.close();
  }
}

class ShellTransaction extends ShellQueryable implements SqlTransaction {
  readonly options = { usePhantomQuery: true };
  readonly #transaction: SessionTransaction;

  constructor(transaction: SessionTransaction, timestampFormat: TimestampFormat) {
    super(timestampFormat);
    this.#transaction = transaction;
  }

  protected send<T>(route: Route, work: Runner<T>): Promise<T> {
    return this.#transaction.run((router) => router.run(route, work));
  }

  commit(): Promise<void> {
    // Prisma does not roll back after a commit that failed.
    return this.#transaction.commit().catch(rethrow).finally(() => this.rollback());
  }

  rollback(): Promise<void> {
    return this.#transaction.rollback();
  }

  createSavepoint(name: string): Promise<void> {
    return this.#savepoint("SAVEPOINT", name);
  }

  rollbackToSavepoint(name: string): Promise<void> {
    return this.#savepoint("ROLLBACK TO", name);
  }

  releaseSavepoint(name: string): Promise<void> {
    return this.#savepoint("RELEASE", name);
  }

  #savepoint(verb: string, name: string): Promise<void> {
    const text = `${verb} ${sql.identifier(name).text}`;
    return this.#transaction.run((router) => router.script(text)).catch(rethrow);
  }
}

function rethrow(error: unknown): never {
  throw toAdapterError(error);
}
