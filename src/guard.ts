/** Keeps SQL, and the schemas of the databases it runs on, away from the machine. */

import { SqliteError } from "./errors.ts";
import { CODE } from "./result_codes.ts";
import type { ParsedStatement } from "./sql/classify.ts";
import { findRefused, UNSAFE_FUNCTIONS } from "./sql/screen.ts";

const SCHEMA_TABLE = /sqlite_(?:temp_)?(?:master|schema)|sqlite_dbpage/i;
const MENTIONS = UNSAFE_FUNCTIONS.map((name) => `instr(lower(sql), '${name}')`).join(" OR ");

function refusal(name: string, sql: string | undefined): SqliteError {
  const hint = name === "shell_putsnl"
    ? ""
    : ". Open the database with { unsafe: true } to allow it";
  return new SqliteError(`not authorized to use ${name}${hint}`, CODE.AUTH, { sql });
}

export class Guard {
  /**
   * A view, trigger or default calls a refused function. Screening a statement cannot see that, and
   * `-safe` would exit on it. So `trusted_schema` is turned off, which has SQLite refuse the call.
   */
  #tainted = false;
  readonly #unsafe: boolean;

  constructor(unsafe: boolean) {
    this.#unsafe = unsafe;
  }

  /** Throws `SQLITE_AUTH` for a statement that must not be sent. */
  screen({ text, explained, pragma = explained?.pragma }: ParsedStatement): void {
    const name = findRefused(text, this.#unsafe);
    if (name) throw refusal(name, text);
    if (this.#tainted && pragma?.name === "trusted_schema" && pragma.local) {
      throw refusal("PRAGMA trusted_schema on a schema that calls file or editor functions", text);
    }
  }

  /** Whether `-safe` must be lifted for a statement that has been screened. */
  needsPermit({ verb, explained }: ParsedStatement): boolean {
    return this.#tainted || verb === "VACUUM" || (explained?.verb ?? verb) === "ATTACH";
  }

  /** Whether a statement can bring in a schema that was never screened. */
  importsSchema({ verb, writes, text }: ParsedStatement): boolean {
    return !this.#unsafe && (verb === "ATTACH" || (writes && SCHEMA_TABLE.test(text)));
  }

  /** Screens the schemas of the given databases, through a function that runs a query. */
  async inspect(query: (sql: string) => Promise<unknown[][]>, only?: string): Promise<void> {
    const names = only ? [only] : (await query("PRAGMA database_list")).map((row) => `${row[1]}`);
    for (const name of names) {
      const schema = `"${name.replaceAll('"', '""')}".sqlite_master`;
      const found = await query(`SELECT CAST(sql AS TEXT) FROM ${schema} WHERE ${MENTIONS}`);
      if (this.#unsafe || !found.some(([sql]) => findRefused(String(sql), false))) continue;
      await query("PRAGMA trusted_schema = OFF");
      this.#tainted = true;
    }
  }

  /** SQLite's own refusal of a function in the schema, as the same error as ours. */
  translate(message: string, sql: string | undefined): SqliteError | undefined {
    const name = /^unsafe use of (\w+)\(\)$/.exec(message)?.[1].toLowerCase();
    if (this.#unsafe || !name || !UNSAFE_FUNCTIONS.includes(name)) return undefined;
    return refusal(name, sql);
  }
}
