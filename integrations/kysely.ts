/**
 * A dialect for [Kysely](https://kysely.dev). Only this module loads Kysely.
 *
 * @module
 */

import {
  type DatabaseIntrospector,
  type DialectAdapter,
  type Driver,
  type Kysely,
  type QueryCompiler,
  SqliteIntrospector,
  SqliteQueryCompiler,
} from "kysely";
import type { Pool } from "../pool.ts";
import type { Shell } from "../shell.ts";
import { checkKyselyVersion, createDriver, ShellAdapter } from "./kysely/driver.ts";

/** What a {@linkcode ShellDialect} runs on. */
export interface ShellDialectConfig {
  /**
   * A shell or a pool, which Kysely's `destroy()` closes. Or a function that opens one: each Kysely
   * on the dialect calls it before its first query, so the dialect can be used again after that.
   */
  database: Shell | Pool | (() => Promise<Shell | Pool>);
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
 * const db = new Kysely<{ people: { name: string } }>({ dialect });
 * await db.schema.createTable("people").addColumn("name", "text").execute();
 * await db.insertInto("people").values({ name: "Ada" }).execute();
 * console.log(await db.selectFrom("people").selectAll().execute());
 * await db.destroy();
 * ```
 */
export class ShellDialect {
  readonly #open: () => Promise<Shell | Pool>;
  readonly #adapter = new ShellAdapter();

  /** Makes a dialect for an open shell or pool, or for a function that opens one. */
  constructor(config: ShellDialectConfig) {
    checkKyselyVersion();
    const database = typeof config?.database === "function"
      ? config.database
      : checked(config?.database);
    this.#open = async () => typeof database === "function" ? checked(await database()) : database;
  }

  /** @ignore */
  createDriver(): Driver {
    return createDriver(this.#open);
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

function checked(database: Shell | Pool): Shell | Pool {
  if (typeof database?.transaction === "function") return database;
  throw new TypeError(
    "ShellDialect takes { database }, an open shell or pool. Await connect(), or pass a function " +
      "that returns it",
  );
}
