/** The value that `readBlob` or `writeBlob` is about. */

import { checkName, checkObject, checkSpelling } from "../../base/checks.ts";
import { describe, SqliteError } from "../../base/errors.ts";
import { CODE } from "../../base/result_codes.ts";
import { sql } from "../../sql/mod.ts";

export class BlobAddress {
  /** The first arguments of the companion's requests. */
  readonly values: readonly [database: string, table: string, column: string, rowid: bigint];
  /** As SQL. The column is qualified, so that it can't be taken for a string. */
  readonly table: string;
  readonly column: string;
  readonly where: string;
  /** A query for the definitions of the table and its indexes, which takes the table's name. */
  readonly definitions: string;

  constructor(table: string, column: string, rowid: unknown, options: { database?: string }) {
    checkObject("options", options);
    checkSpelling(options, ["database", "start", "end", "size", "signal", "timeout"]);
    const { database = "main" } = options;
    for (const [what, name] of Object.entries({ table, column, database })) checkName(what, name);
    const fits = typeof rowid === "bigint"
      ? BigInt.asIntN(64, rowid) === rowid
      : Number.isSafeInteger(rowid);
    if (!fits) {
      throw new TypeError(
        `rowid must be a whole number or a bigint of 64 bits, and is ${describe(rowid)}`,
      );
    }
    // Bytes that are written in place would get past the screening of a schema.
    if (/^sqlite_/i.test(table)) {
      throw new SqliteError(`cannot open SQLite's own table: ${table}`, CODE.ERROR);
    }
    const [schema, name, field] = [database, table, column].map((each) =>
      sql.identifier(each).text
    );
    this.values = [database, table, column, BigInt(rowid as number)];
    this.table = `${schema}.${name}`;
    this.column = field;
    this.where = `WHERE ${name}._rowid_ = ?`;
    this.definitions = `SELECT type, sql FROM ${schema}.sqlite_master ` +
      "WHERE tbl_name = ? COLLATE NOCASE AND type IN ('table', 'index') AND sql NOT NULL";
  }

  get rowid(): bigint {
    return this.values[3];
  }

  missingRow(): SqliteError {
    return new SqliteError(`no such rowid: ${this.rowid}`, CODE.ERROR);
  }
}

export function checkOffset(name: string, value: unknown): void {
  if (typeof value !== "number") {
    throw new TypeError(`${name} must be a number, not ${describe(value)}`);
  }
  if (!Number.isSafeInteger(value) || value < 0) {
    throw new RangeError(`${name} must be a whole number, 0 or more, not ${value}`);
  }
}

/** Says what SQL's complaint about `_rowid_` means. */
export function explained(error: unknown): unknown {
  const table = error instanceof SqliteError &&
    /^no such column: (.*)\._rowid_$/s.exec(error.message)?.[1];
  return table
    ? new SqliteError(`cannot open a view or a table without rowid: ${table}`, CODE.ERROR)
    : error;
}
