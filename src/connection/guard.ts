/** Keeps SQL, and the schemas of the databases it runs on, away from the machine. */

import { SqliteError } from "../base/errors.ts";
import type { Access } from "../base/options.ts";
import { CODE } from "../base/result_codes.ts";
import {
  findRefused,
  nameOf,
  type ParsedStatement,
  tokenize,
  UNSAFE_FUNCTIONS,
  UNSAFE_NAMES,
} from "../sql/mod.ts";

const MENTIONS = UNSAFE_NAMES.map((name) => `instr(lower(sql), '${name}')`).join(" OR ");
const UNSAFE_USE = /^unsafe use of (?:(\w+)\(\)|virtual table "(\w+)")$/;

function refusal(name: string, sql: string | undefined): SqliteError {
  const hint = name === "shell_putsnl"
    ? ""
    : ". Open the database with { unsafe: true } to allow it";
  return new SqliteError(`not authorized to use ${name}${hint}`, CODE.AUTH, { sql });
}

/** The name of the virtual table that `sql` creates, if it creates one. */
function virtualTableOf(sql: string): string | undefined {
  const tokens = tokenize(sql, 10);
  if (tokens[1]?.key !== "VIRTUAL") return undefined;
  return nameOf(sql, tokens[tokens.findIndex(({ key }) => key === "USING") - 1]);
}

export class Guard {
  /**
   * A view, trigger or default uses something refused. Screening a statement cannot see that, and
   * `-safe` would exit on it. So `trusted_schema` is turned off, which has SQLite refuse the use.
   */
  #tainted = false;
  /**
   * The schemas' virtual tables that are built on something refused, each with what that is.
   * `trusted_schema` has no say in what a module does, so statements that name one are refused.
   */
  #refusedTables = new Map<string, string>();
  readonly #unsafe: boolean;

  constructor(unsafe: boolean) {
    this.#unsafe = unsafe;
  }

  /** `trusted_schema` must stay off. */
  get tainted(): boolean {
    return this.#tainted;
  }

  /** Throws `SQLITE_AUTH` for a statement that must not be sent. */
  screen(statement: ParsedStatement): void {
    const { text, verb, mentionsRefused, explained, pragma = explained?.pragma } = statement;
    const name = (mentionsRefused ? findRefused(text, this.#unsafe) : undefined) ??
      (verb === "DROP" ? undefined : this.#findRefusedTable(text));
    if (name) throw refusal(name, text);
    if (this.#tainted && pragma?.name === "trusted_schema" && pragma.local) {
      throw refusal("PRAGMA trusted_schema on a schema that calls file or editor functions", text);
    }
  }

  /** Whether a statement passes {@linkcode screen}, and needs nothing done after it. */
  isOrdinary(statement: ParsedStatement): boolean {
    return !this.#tainted && !statement.mentionsRefused && !this.importsSchema(statement);
  }

  /** The error for something that SQLite's authorizer reports, if safe mode refuses it. */
  refusalOf({ action, name = "", table = "" }: Access, sql: string): SqliteError | undefined {
    if (this.#unsafe) return undefined;
    const called = name.toLowerCase();
    if (action === "function" && UNSAFE_FUNCTIONS.includes(called)) return refusal(called, sql);
    const used = /^(read|insert|update)$/.test(action) &&
      this.#refusedTables.get(table.toLowerCase());
    return used ? refusal(`${used} through the table ${table}`, sql) : undefined;
  }

  #findRefusedTable(text: string): string | undefined {
    if (this.#refusedTables.size === 0) return undefined;
    for (const token of tokenize(text)) {
      const table = nameOf(text, token);
      const used = this.#refusedTables.get(table);
      if (used) return `${used} through the table ${table}`;
    }
  }

  /** Whether `-safe` must be lifted for a statement that has been screened. */
  needsPermit({ verb, explained }: ParsedStatement): boolean {
    // Only `-safe` stands between a view and a refused table.
    const leftToSqlite = this.#tainted && this.#refusedTables.size === 0;
    return leftToSqlite || verb === "VACUUM" || (explained?.verb ?? verb) === "ATTACH";
  }

  /** Whether a statement can bring in a schema that was never screened. */
  importsSchema({ verb, writesSchemaTable }: ParsedStatement): boolean {
    return !this.#unsafe && (verb === "ATTACH" || writesSchemaTable);
  }

  /** Screens the schemas of the given databases, through a function that runs a query. */
  async inspect(query: (sql: string) => Promise<unknown[][]>, only?: string): Promise<void> {
    const names = only ? [only] : (await query("PRAGMA database_list")).map((row) => `${row[1]}`);
    const refusedTables = new Map(only ? this.#refusedTables : []);
    for (const name of names) {
      const schema = `"${name.replaceAll('"', '""')}".sqlite_master`;
      const found = await query(`SELECT CAST(sql AS TEXT) FROM ${schema} WHERE ${MENTIONS}`);
      for (const sql of this.#unsafe ? [] : found.map(String)) {
        const used = findRefused(sql, false);
        if (!used) continue;
        const table = virtualTableOf(sql);
        if (table !== undefined) {
          refusedTables.set(table, used);
          this.#refusedTables.set(table, used);
        }
        await query("PRAGMA trusted_schema = OFF");
        this.#tainted = true;
      }
    }
    // Tables are forgotten only when every schema could be read.
    this.#refusedTables = refusedTables;
  }

  /** SQLite's own refusal of a function or table in the schema, as the same error as ours. */
  translate(message: string, sql: string | undefined): SqliteError | undefined {
    const match = UNSAFE_USE.exec(message);
    const name = (match?.[1] ?? match?.[2])?.toLowerCase();
    if (this.#unsafe || !name || !UNSAFE_NAMES.includes(name)) return undefined;
    return refusal(name, sql);
  }
}
