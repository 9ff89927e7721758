/** The way in to `src/sql`: from SQL text to statements that are ready to take values. */

import { classify, type ParsedStatement } from "./classify.ts";
import { firstRowOnly } from "./limit.ts";
import { splitStatements } from "./split.ts";
import { Template } from "./template.ts";

/** One statement, tokenized once. */
export class Compiled {
  /** The text as the caller wrote it. */
  readonly sql: string;
  readonly statement: ParsedStatement;
  readonly template: Template;
  #firstRow: Template | null | undefined;

  constructor(sql: string, statement: ParsedStatement) {
    this.sql = sql;
    this.statement = statement;
    this.template = new Template(statement);
  }

  /** A form that takes the same values and gives only the first row, if there is one. */
  get firstRow(): Template | null {
    if (this.#firstRow === undefined) {
      const text = firstRowOnly(this.statement);
      this.#firstRow = text === undefined ? null : new Template(this.statement, text);
    }
    return this.#firstRow;
  }

  /** SQLite has objected to {@linkcode firstRow}, so it is not offered again. */
  dropFirstRow(): void {
    this.#firstRow = null;
  }
}

const CACHE_ENTRIES = 512;
const CACHE_TEXT = 8192;
const cache = new Map<string, Compiled>();

/** Stands in for SQL that holds only white space and comments. Some CLIs do not answer a lone `;`. */
const EMPTY: ParsedStatement = {
  text: "",
  first: "",
  plain: true,
  hasVariables: false,
  verb: "",
  writes: false,
  local: false,
  returning: false,
  star: false,
  describesSchema: false,
  mentionsRefused: false,
  writesSchemaTable: false,
};

/** Compiles `sql`, or gives undefined if it holds more than one statement. */
export function compileIfSingle(sql: string): Compiled | undefined {
  const cached = cache.get(sql);
  if (cached) return cached;
  if (sql.includes("\0")) {
    throw new TypeError(
      `SQL cannot hold U+0000 (at offset ${sql.indexOf("\0")}). Was a UTF-16 file read as UTF-8?`,
    );
  }
  const [first, second] = splitStatements(sql);
  if (second) return undefined;
  const compiled = new Compiled(sql, first ? classify(first) : EMPTY);
  if (sql.length <= CACHE_TEXT) {
    if (cache.size === CACHE_ENTRIES) cache.delete(cache.keys().next().value!);
    cache.set(sql, compiled);
  }
  return compiled;
}

/** Compiles `sql`, which must hold one statement at most. */
export function compile(sql: string): Compiled {
  const compiled = compileIfSingle(sql);
  if (compiled) return compiled;
  throw new RangeError(
    "The SQL holds more than one statement. Only execute() without parameters runs a script; " +
      "batch() runs several statements with parameters",
  );
}
