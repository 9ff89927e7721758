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
import { createDriver, ShellAdapter } from "./kysely/driver.ts";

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
    return createDriver(() => this.#database);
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
