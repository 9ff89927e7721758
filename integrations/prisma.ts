/**
 * A driver adapter for Prisma 7. Pass a {@linkcode PrismaShell} as the `adapter` of `PrismaClient`.
 *
 * @module
 */

import type { CreatePoolOptions } from "../mod.ts";
import { checkObject } from "../src/base/checks.ts";
import { describe } from "../src/base/errors.ts";
import { ADAPTER_NAME, ShellAdapter } from "./prisma/adapter.ts";
import { toAdapterError } from "./prisma/errors.ts";
import type { SqlDriverAdapter, TimestampFormat } from "./prisma/types.ts";
import { Session } from "./shared/session.ts";

export type * from "./prisma/types.ts";

/** The database of a {@linkcode PrismaShell}, with any options of `createPool`. */
export interface PrismaShellConfig extends CreatePoolOptions {
  /** A `file:` URL such as `file:./app.db`, a path, or `:memory:`. */
  url: string;
}

/** How a {@linkcode PrismaShell} stores values. */
export interface PrismaShellOptions {
  /** `"iso8601"` by default. A database that Prisma 6's own engine wrote needs `"unixepoch-ms"`. */
  timestampFormat?: TimestampFormat;
}

/**
 * Runs Prisma's queries on a pool, which opens at the first query and closes with `$disconnect()`.
 * The file's journal mode is left alone unless `pragmas` names one.
 *
 * @example
 * ```ts
 * import { PrismaShell } from "@sqlite-shell/client/prisma";
 *
 * const adapter = new PrismaShell({ url: "file:./app.db", pragmas: { journal_mode: "WAL" } });
 * console.log(adapter.provider); // sqlite
 * // const prisma = new PrismaClient({ adapter });
 * ```
 */
export class PrismaShell {
  /** The provider that the Prisma schema must name. */
  readonly provider = "sqlite";
  /** The name that Prisma shows in its errors. */
  readonly adapterName: string = ADAPTER_NAME;
  readonly #url: string;
  readonly #poolOptions: CreatePoolOptions;
  readonly #timestampFormat: TimestampFormat;

  /** Checks the URL. Nothing is opened until Prisma connects. */
  constructor(config: PrismaShellConfig, options: PrismaShellOptions = {}) {
    checkObject("The argument of PrismaShell", config);
    checkObject("options", options);
    const { url, ...poolOptions } = config;
    const { timestampFormat = "iso8601" } = options;
    // An unset DATABASE_URL must not open a database in memory, which would lose every write.
    if (typeof url !== "string" || /^(file:)?$/.test(url)) {
      const given = typeof url === "string" ? JSON.stringify(url) : describe(url);
      throw new TypeError(`url must name a database, such as "file:./app.db", and is ${given}`);
    }
    const scheme = /^(?!file:)([a-z][\w+.-]+):\/\//i.exec(url)?.[1];
    if (scheme) throw new TypeError(`url must name a local file, and is a "${scheme}:" URL`);
    if (timestampFormat !== "iso8601" && timestampFormat !== "unixepoch-ms") {
      throw new TypeError('timestampFormat must be "iso8601" or "unixepoch-ms"');
    }
    this.#url = url;
    this.#poolOptions = poolOptions;
    this.#timestampFormat = timestampFormat;
  }

  /** Opens the database. Prisma calls this. */
  connect(): Promise<SqlDriverAdapter> {
    return this.#open(this.#url, this.#poolOptions);
  }

  /** Opens an empty database in memory, for Prisma to try migrations on. */
  connectToShadowDb(): Promise<SqlDriverAdapter> {
    const { sqliteProgram, download, extensions } = this.#poolOptions;
    return this.#open(":memory:", { sqliteProgram, download, extensions });
  }

  async #open(url: string, options: CreatePoolOptions): Promise<SqlDriverAdapter> {
    // Prisma awaits each statement that another depends on, so the rest may pass each other.
    const session = new Session(url, options, { ordered: false });
    await session.ready.catch((error) => Promise.reject(toAdapterError(error)));
    return new ShellAdapter(session, this.#timestampFormat, options.readonly ?? false);
  }
}
