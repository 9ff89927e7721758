/**
 * A dialect for [Kysely](https://kysely.dev). Only this module loads Kysely.
 *
 * @module
 */

import {
  type DatabaseConnection,
  type DatabaseIntrospector,
  type DialectAdapter,
  type Driver,
  type Kysely,
  type QueryCompiler,
  SqliteAdapter,
  SqliteIntrospector,
  SqliteQueryCompiler,
} from "kysely";
import type { Pool } from "../pool.ts";
import type { Shell } from "../shell.ts";
import { ShellConnection } from "./kysely_connection.ts";

/** What a {@linkcode ShellDialect} runs on. */
export interface ShellDialectConfig {
  /** A shell or a pool. Kysely's `destroy()` closes it. */
  database: Shell | Pool;
}

/**
 * Runs Kysely on a shell or a pool. Concurrent transactions take turns.
 *
 * @example
 * ```ts
 * import { connect } from "@sqlite-shell/client";
 * import { ShellDialect } from "@sqlite-shell/client/kysely";
 * import { Kysely } from "kysely";
 *
 * const dialect = new ShellDialect({ database: await connect() });
 * await using db = new Kysely<{ people: { name: string } }>({ dialect });
 * await db.schema.createTable("people").addColumn("name", "text").execute();
 * await db.insertInto("people").values({ name: "Ada" }).execute();
 * console.log(await db.selectFrom("people").selectAll().execute());
 * ```
 */
export class ShellDialect {
  readonly #database: Shell | Pool;
  readonly #adapter = new ShellAdapter();

  /** Makes a dialect for an open shell or pool. */
  constructor(config: ShellDialectConfig) {
    if (typeof config?.database?.transaction !== "function") {
      throw new TypeError(
        "ShellDialect takes { database }, an open shell or pool. Await connect()",
      );
    }
    this.#database = config.database;
  }

  /** @ignore */
  createDriver(): Driver {
    const own = (connection: DatabaseConnection): ShellConnection => connection as ShellConnection;
    return {
      init: () => Promise.resolve(),
      acquireConnection: () => Promise.resolve(new ShellConnection(this.#database)),
      beginTransaction: (connection, settings) => own(connection).begin(settings),
      commitTransaction: (connection) => own(connection).commit(),
      rollbackTransaction: (connection) => own(connection).rollback(),
      savepoint: (connection, name) => own(connection).onSavepoint("SAVEPOINT", name),
      rollbackToSavepoint: (connection, name) => own(connection).onSavepoint("ROLLBACK TO", name),
      releaseSavepoint: (connection, name) => own(connection).onSavepoint("RELEASE", name),
      releaseConnection: (connection) => own(connection).release(),
      destroy: () => this.#database.close(),
    };
  }

  /** @ignore */
  createQueryCompiler(): QueryCompiler {
    return new SqliteQueryCompiler();
  }

  /** @ignore */
  createAdapter(): DialectAdapter {
    return this.#adapter;
  }

  /** @ignore */
  createIntrospector(db: Kysely<unknown>): DatabaseIntrospector {
    return new SqliteIntrospector(db);
  }
}

/** Kysely's own adapter allows one call at a time, and relies on that to keep migrators apart. */
class ShellAdapter extends SqliteAdapter {
  #lock: Promise<void> = Promise.resolve();
  #unlock: () => void = () => {};

  override get supportsMultipleConnections(): boolean {
    return true;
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
