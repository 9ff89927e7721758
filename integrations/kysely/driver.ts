import * as kysely from "kysely";
import {
  ConnectionBuilder,
  type DatabaseConnection,
  type Driver,
  type Kysely,
  sql,
  SqliteAdapter,
} from "kysely";
import { type Pool, ShellError } from "../../pool.ts";
import type { Shell } from "../../shell.ts";
import { type Abortable, ShellConnection } from "./connection.ts";

/** npm is told that any version will do, so that a project that has no use for this dialect installs. */
export function checkKyselyVersion(): void {
  if ("createQueryId" in kysely) return;
  throw new ShellError("ShellDialect needs Kysely 0.28 or later. Update kysely", "UNSUPPORTED");
}

/** Kysely calls `init` before its first query, again if that failed, and `destroy` only after it. */
export function createDriver(open: () => Promise<Shell | Pool>): Driver {
  wrapConnectionBuilder();
  let database: Shell | Pool;
  const own = (connection: DatabaseConnection): ShellConnection => connection as ShellConnection;
  return {
    init: async () => void (database = await open()),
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
    await connection.executeQuery(compileQuery(node, kysely.createQueryId()));
  };
}

let wrapped = false;

/**
 * Kysely asks a driver for a connection in the same way for one query and for `connection()`, but a
 * pragma or a `begin` means something else in each. Only `connection()` knows which, and a dialect
 * never sees its Kysely, so the class is wrapped. The connections of other dialects are left alone.
 */
function wrapConnectionBuilder(): void {
  if (wrapped) return;
  wrapped = true;
  const builder: {
    execute(callback: (db: Kysely<unknown>) => Promise<unknown>, options?: Abortable): unknown;
  } = ConnectionBuilder.prototype;
  const execute = builder.execute;
  builder.execute = function (callback, options) {
    return execute.call(this, async (db) => {
      const connection = await db.getExecutor().provideConnection((own) => Promise.resolve(own));
      if (!(connection instanceof ShellConnection)) return await callback(db);
      return await connection.reserve(() => callback(db), options);
    }, options);
  };
}

/** Kysely's own adapter allows one call at a time, and relies on that to keep migrators apart. */
export class ShellAdapter extends SqliteAdapter {
  #lock: Promise<void> = Promise.resolve();
  #unlock: () => void = () => {};

  constructor() {
    super();
    // Not a getter, which must have `override` on Kysely 0.29 and must not on 0.28.
    Object.defineProperty(this, "supportsMultipleConnections", { value: true });
  }

  override async acquireMigrationLock(): Promise<void> {
    const previous = this.#lock;
    const { promise, resolve } = Promise.withResolvers<void>();
    this.#lock = promise;
    await previous;
    this.#unlock = resolve;
  }

  override releaseMigrationLock(): Promise<void> {
    return Promise.resolve(this.#unlock());
  }
}
