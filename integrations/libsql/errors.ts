import { ShellError, SqliteError } from "../../pool.ts";
import { brand } from "../../src/base/copies.ts";

/** An error of SQLite's or of the client's. */
export class LibsqlError extends Error {
  /** SQLite's primary code, such as `"SQLITE_CONSTRAINT"`, or one such as `"CLIENT_CLOSED"`. */
  code: string;
  /** SQLite's extended code, such as `"SQLITE_CONSTRAINT_UNIQUE"`. */
  extendedCode?: string;
  /** SQLite's extended code as a number, such as 2067. */
  rawCode?: number;

  static {
    brand(this, "LibsqlError");
  }

  /** Makes an error whose message begins with `code`. */
  constructor(
    message: string,
    code: string,
    extendedCode?: string,
    rawCode?: number,
    cause?: Error,
  ) {
    super(code === undefined ? message : `${code}: ${message}`, { cause });
    this.code = code;
    this.extendedCode = extendedCode;
    this.rawCode = rawCode;
    this.name = "LibsqlError";
  }
}

/** The error of one statement of a batch. */
export class LibsqlBatchError extends LibsqlError {
  /** The statement that failed, from 0. */
  statementIndex: number;

  static {
    brand(this, "LibsqlBatchError");
  }

  /** Makes an error for the statement at `statementIndex`. */
  constructor(
    message: string,
    statementIndex: number,
    code: string,
    extendedCode?: string,
    rawCode?: number,
    cause?: Error,
  ) {
    super(message, code, extendedCode, rawCode, cause);
    this.statementIndex = statementIndex;
    this.name = "LibsqlBatchError";
  }
}

/** Turns this library's errors into libsql's. Others, such as a `TypeError`, stay as they are. */
export function toLibsqlError(error: unknown): unknown {
  if (error instanceof SqliteError) {
    const primaryCode = error.code.split("_", 2).join("_");
    return new LibsqlError(error.message, primaryCode, error.code, error.errcode, error);
  }
  if (!(error instanceof ShellError)) return error;
  const code = error.message.includes("lacks a cipher")
    ? "ENCRYPTION_KEY_NOT_SUPPORTED"
    : error.code;
  return new LibsqlError(error.message, code, undefined, undefined, error);
}

/** The error that a batch gives when its statement at `index` fails with `thrown`. */
export function toBatchError(thrown: unknown, index: number): unknown {
  const error = toLibsqlError(thrown);
  if (!(error instanceof LibsqlError)) return error;
  const { message, code, extendedCode, rawCode, cause } = error;
  // The message ends up with its code twice, as in libsql.
  return new LibsqlBatchError(message, index, code, extendedCode, rawCode, cause as Error);
}
