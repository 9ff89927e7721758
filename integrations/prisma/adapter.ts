/** The open database and the transactions that Prisma runs its statements on. */

import { type Queryable, sql } from "../../pool.ts";
import { compileIfSingle } from "../../src/sql/mod.ts";
import type { Session } from "../shared/session.ts";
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

class SessionQueryable implements SqlQueryable {
  readonly provider = "sqlite";
  readonly adapterName = ADAPTER_NAME;
  protected readonly session: Session;
  protected readonly timestampFormat: TimestampFormat;

  constructor(session: Session, timestampFormat: TimestampFormat) {
    this.session = session;
    this.timestampFormat = timestampFormat;
  }

  async queryRaw(query: SqlQuery): Promise<SqlResultSet> {
    const params = toParams(query, this.timestampFormat);
    const { columns, rows } = await this.#run(query, (db, sql) => db.result(sql, params, AUTO));
    return toResultSet(columns, rows);
  }

  async executeRaw(query: SqlQuery): Promise<number> {
    const params = toParams(query, this.timestampFormat);
    return (await this.#run(query, (db, sql) => db.execute(sql, params))).changes;
  }

  #run<T>({ sql }: SqlQuery, work: (db: Queryable, sql: string) => Promise<T>): Promise<T> {
    // A session would run the first statement and drop the others without a word.
    if (!compileIfSingle(sql)) throw new RangeError("A raw query can hold only one statement");
    return this.session.run(sql, work).catch(rethrow);
  }
}

export class ShellAdapter extends SessionQueryable implements SqlDriverAdapter {
  readonly #mode: "read" | "immediate";

  constructor(session: Session, timestampFormat: TimestampFormat, readonly: boolean) {
    super(session, timestampFormat);
    // With the lock taken first, a transaction that reads and then writes can't fail half way.
    this.#mode = readonly ? "read" : "immediate";
  }

  executeScript(script: string): Promise<void> {
    return this.session.script(script).catch(rethrow);
  }

  async startTransaction(level?: string): Promise<SqlTransaction> {
    if (level && level !== "SERIALIZABLE") {
      throw new DriverAdapterError({ kind: "InvalidIsolationLevel", level });
    }
    const begun = await this.session.begin(this.#mode).catch(rethrow);
    return new ShellTransaction(begun, this.timestampFormat);
  }

  dispose(): Promise<void> {
    return this.session.close();
  }
}

class ShellTransaction extends SessionQueryable implements SqlTransaction {
  readonly options = { usePhantomQuery: true };

  commit(): Promise<void> {
    return this.session.commit().catch(rethrow);
  }

  rollback(): Promise<void> {
    return this.session.close();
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
    return this.session.script(`${verb} ${sql.identifier(name).text}`).catch(rethrow);
  }
}

function rethrow(error: unknown): never {
  throw toAdapterError(error);
}
