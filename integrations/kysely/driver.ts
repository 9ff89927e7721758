import {
  ConnectionBuilder,
  createQueryId,
  type DatabaseConnection,
  type Driver,
  type Kysely,
  sql,
} from "kysely";
import type { Pool } from "../../pool.ts";
import type { Shell } from "../../shell.ts";
import { type Abortable, ShellConnection } from "./connection.ts";

interface Reserves {
  execute(callback: (db: Kysely<unknown>) => Promise<unknown>, options?: Abortable): unknown;
}

// Kysely asks a driver for a connection in the same way for one query and for `connection()`, but a
// pragma or a `begin` must be treated differently in each. Only `connection()` knows, so it is
// wrapped. The connections of other dialects are left alone.
const builder: Reserves = ConnectionBuilder.prototype;
const execute = builder.execute;
builder.execute = function (callback, options) {
  return execute.call(this, async (db) => {
    const connection = await db.getExecutor().provideConnection((own) => Promise.resolve(own));
    if (!(connection instanceof ShellConnection)) return await callback(db);
    return await connection.reserve(() => callback(db), options);
  }, options);
};

export function createDriver(database: Shell | Pool): Driver {
  const own = (connection: DatabaseConnection): ShellConnection => connection as ShellConnection;
  return {
    init: () => Promise.resolve(),
    acquireConnection: () => Promise.resolve(new ShellConnection(database)),
    beginTransaction: (connection, settings) => own(connection).begin(settings),
    commitTransaction: (connection) => own(connection).commit(),
    rollbackTransaction: (connection) => own(connection).rollback(),
    savepoint: onSavepoint("savepoint"),
    rollbackToSavepoint: onSavepoint("rollback to"),
    releaseSavepoint: onSavepoint("release"),
    releaseConnection: (connection) => own(connection).release(),
    destroy: () => database.close(),
  };
}

function onSavepoint(verb: string): Driver["savepoint"] {
  return async (connection, name, compileQuery) => {
    const node = sql`${sql.raw(verb)} ${sql.id(name)}`.toOperationNode();
    await connection.executeQuery(compileQuery(node, createQueryId()));
  };
}
