import { brand } from "./copies.ts";
import type { SqliteErrorCode } from "./error_codes.ts";
import { isError } from "./realms.ts";
import { codeName } from "./result_codes.ts";

/**
 * SQLite refused a statement, or could not finish it. The shell stays usable.
 *
 * @example
 * ```ts
 * import { connect, SqliteError } from "@sqlite-shell/client";
 *
 * const db = await connect();
 * await db.execute("CREATE TABLE tags (name TEXT UNIQUE)");
 * try {
 *   await db.executeMany("INSERT INTO tags VALUES (?)", [["deno"], ["deno"]]);
 * } catch (error) {
 *   if (!(error instanceof SqliteError)) throw error;
 *   console.log(error.code); // SQLITE_CONSTRAINT_UNIQUE
 * }
 * await db.close();
 * ```
 */
export class SqliteError extends Error {
  static {
    brand(this, "SqliteError");
  }

  /** Always `"SqliteError"`. */
  override readonly name = "SqliteError";
  /** The name of SQLite's extended result code, such as `"SQLITE_CONSTRAINT_UNIQUE"`. */
  readonly code: SqliteErrorCode;
  /** The extended result code as a number, such as 2067. */
  readonly errcode: number;
  /** The statement as it was written: with its placeholders, never the bound values. */
  readonly sql: string | undefined;
  /** For `batch` and `executeMany`, the item that failed, from 0. */
  declare readonly index?: number;
  /** For a script or a migration, the line where the failing statement begins, from 1. */
  declare readonly line?: number;

  /** Makes an error from SQLite's message and extended result code. */
  constructor(
    message: string,
    errcode: number,
    options: ErrorOptions & { sql?: string; index?: number; line?: number } = {},
  ) {
    super(message, options);
    this.code = codeName(errcode);
    this.errcode = errcode;
    this.sql = options.sql && withoutKeys(options.sql);
    // Bun gives every error a `line`: that of the JavaScript which made it.
    Reflect.deleteProperty(this, "line");
    locate(this, options);
  }
}

const KEY_PRAGMA =
  /(\bpragma\s+(?:\S+\.)?["'`[]?(?:hex|text)?(?:re)?key["'`\]]?\s*[=(]\s*)(?:x?(?:'[^']*')+|(?:"[^"]*")+|[^;)]+)/gi;

/** SQL for errors and events, with a `?` in the place of each key that a pragma sets. */
export function withoutKeys(sql: string): string {
  return sql.replace(KEY_PRAGMA, "$1?");
}

/** Adds to a `SqliteError` where in a script or in bulk work it arose, unless it says so already. */
export function locate<T>(error: T, { index, line }: { index?: number; line?: number }): T {
  if (!(error instanceof SqliteError) || error.index !== undefined || error.line !== undefined) {
    return error;
  }
  if (index === undefined && line === undefined) return error;
  Object.assign(error, index === undefined ? { line } : { index });
  error.stack = error.stack?.replace(`${error.name}: ${error.message}`, () => headingOf(error));
  return error;
}

/** The first line of an error's stack, which is what a log shows. */
export function headingOf(error: Error): string {
  const { index, line }: Partial<SqliteError> = error instanceof SqliteError ? error : {};
  const item = index === undefined ? "" : ` (at index ${index})`;
  return `${error.name}: ${error.message}${item}${line === undefined ? "" : ` (at line ${line})`}`;
}

/** What went wrong in a {@linkcode ShellError}. */
export type ShellErrorCode =
  | "NOT_FOUND"
  | "UNSUPPORTED"
  | "EXITED"
  | "CLOSED"
  | "PROTOCOL"
  | "BUFFER_FULL"
  | "POOL_TIMEOUT"
  | "POOL_FULL";

/**
 * Something is wrong with the `sqlite3` process, the pool or Litestream, not with the SQL.
 *
 * @example
 * ```ts
 * import { connect, ShellError } from "@sqlite-shell/client";
 *
 * const db = await connect();
 * await db.close();
 * await db.value("SELECT 1").catch((error: ShellError) => console.log(error.code)); // CLOSED
 * ```
 */
export class ShellError extends Error {
  static {
    brand(this, "ShellError");
  }

  /** Always `"ShellError"`. */
  override readonly name = "ShellError";
  /** What went wrong. */
  readonly code: ShellErrorCode;

  /** Makes an error from a message and a code. */
  constructor(message: string, code: ShellErrorCode, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** What went wrong in a {@linkcode DownloadError}. */
export type DownloadErrorCode = "NETWORK" | "CHECKSUM" | "ARCHIVE" | "PLATFORM" | "CACHE";

/** The `sqlite3` binary could not be fetched, verified, unpacked or stored. */
export class DownloadError extends Error {
  static {
    brand(this, "DownloadError");
  }

  /** Always `"DownloadError"`. */
  override readonly name = "DownloadError";
  /** What went wrong. */
  readonly code: DownloadErrorCode;

  /** Makes an error from a message and a code. */
  constructor(message: string, code: DownloadErrorCode, options?: ErrorOptions) {
    super(message, options);
    this.code = code;
  }
}

/** The message of anything thrown. */
export function messageOf(error: unknown): string {
  return isError(error) ? error.message : String(error);
}

/** Names the type of a wrong argument without printing it: it may be huge, or a secret. */
export function describe(value: unknown): string {
  if (value === null || value === undefined) return String(value);
  const type = typeof value === "object" ? value.constructor?.name || "object" : typeof value;
  return `${/^[aeio]/i.test(type) ? "an" : "a"} ${type}`;
}
