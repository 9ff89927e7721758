/**
 * Safe mode: keeps SQL, and the schemas of the databases it runs on, away from the machine.
 *
 * A schema that uses anything refused is refused as a whole, since nothing in the CLI stops every
 * such use: `-safe` does not see a `CHECK` or a `DEFAULT`, and `trusted_schema` does not cover a
 * virtual table's own SQL or, in older versions, a `CHECK`.
 */

import { SqliteError } from "../base/errors.ts";
import type { Access } from "../base/options.ts";
import { CODE } from "../base/result_codes.ts";
import {
  countsChanges,
  dependsOnSchema,
  findRefused,
  hasTrait,
  type ParsedStatement,
  UNSAFE_FUNCTIONS,
  UNSAFE_NAMES,
} from "../sql/mod.ts";

/** Runs a query of the library's own, and gives its rows. */
type Ask = (sql: string) => Promise<unknown[][]>;

const MENTIONS = UNSAFE_NAMES.map((name) => `instr(lower(sql), '${name}')`).join(" OR ");

function refusal(name: string, sql: string): SqliteError {
  const hint = name === "shell_putsnl"
    ? ""
    : ". Open the database with { unsafe: true } to allow it";
  return new SqliteError(`not authorized to use ${name}${hint}`, CODE.AUTH, { sql });
}

/** The name of each database of a connection, as SQL. The one that was attached last is last. */
export async function databaseNames(ask: Ask): Promise<string[]> {
  return (await ask("PRAGMA database_list")).map(([, name]) =>
    `"${`${name}`.replaceAll('"', '""')}"`
  );
}

/** Whether `-safe` would exit on a statement that safe mode allows, and so must be lifted for it. */
export function liftsSafeFlag({ verb, explained }: ParsedStatement): boolean {
  return verb === "VACUUM" || (explained?.verb ?? verb) === "ATTACH";
}

/** Whether a statement can run expressions from the schema. Of the pragmas, two run each `CHECK`. */
export function runsSchemaCode(statement: ParsedStatement): boolean {
  return dependsOnSchema(statement) || hasTrait(statement.pragma, "runs checks");
}

export class Guard {
  readonly #unsafe: boolean;

  /** Picks the definitions that may use anything refused. It must not call a function of the user's. */
  readonly #suspects: string;

  constructor(unsafe: boolean, userFunctions: readonly string[]) {
    this.#suspects = userFunctions.some((name) => name === "instr" || name === "lower")
      ? "sql NOTNULL"
      : MENTIONS;
    this.#unsafe = unsafe;
  }

  /** Throws `SQLITE_AUTH` for a statement that must not be sent. */
  screen({ text, mentionsRefused }: ParsedStatement): void {
    const name = mentionsRefused && findRefused(text, this.#unsafe);
    if (name) throw refusal(name, text);
  }

  /** Whether a statement passes {@linkcode screen}, and needs nothing done after it. */
  isOrdinary(statement: ParsedStatement): boolean {
    return !statement.mentionsRefused && !this.importsSchema(statement);
  }

  /** The error for a call that SQLite's authorizer reports, if safe mode refuses that function. */
  refusalOf({ action, name = "" }: Access, sql: string): SqliteError | undefined {
    const called = name.toLowerCase();
    const refused = !this.#unsafe && action === "function" && UNSAFE_FUNCTIONS.includes(called);
    return refused ? refusal(called, sql) : undefined;
  }

  /** Whether a statement can bring in definitions that were never screened. */
  importsSchema(statement: ParsedStatement): boolean {
    const { verb, writesSchemaTable } = statement;
    return !this.#unsafe && (verb === "ATTACH" || (writesSchemaTable && countsChanges(statement)));
  }

  /** Throws `SQLITE_AUTH` if a schema uses anything refused. By default, every database is read. */
  async screenSchemas(ask: Ask, databases?: readonly string[]): Promise<void> {
    for (const database of databases ?? await databaseNames(ask)) {
      const found = await ask(
        `SELECT type, name, CAST(sql AS TEXT) FROM ${database}.sqlite_master WHERE ${this.#suspects}`,
      );
      for (const [type, name, definition] of this.#unsafe ? [] : found) {
        const used = findRefused(`${definition}`, false);
        if (!used) continue;
        throw new SqliteError(
          `not authorized to use ${used}, as the ${type} "${name}" does. ` +
            `To allow that, or to drop or change the ${type}, open the database with { unsafe: true }`,
          CODE.AUTH,
        );
      }
    }
  }
}
