/** A statement cut at its placeholders, so that values can be written in. */

import { ONE_ARRAY } from "../base/checks.ts";
import { describe, SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import type { ParsedStatement } from "./classify.ts";
import { type Place, placesOf } from "./clauses.ts";
import { expand } from "./expand.ts";
import { literal, type LiteralStyle, Real } from "./literal.ts";
import { ManyDoubles } from "./many_doubles.ts";
import { namesToKeep } from "./result_columns.ts";
import { hasKey } from "./row_objects.ts";
import { concat, PIECE, type Text } from "./text.ts";
import { type Token, tokenize } from "./tokenizer.ts";

/** The highest `?NNN` that any common build of SQLite accepts. */
const MAX_INDEX = 250_000;

const IN_QUOTES =
  "A ? or ${…} inside quotes is only text. Leave out the quotes, and bind the whole " +
  'string, as in LIKE ${"%" + text + "%"}. For a name, use sql.identifier';

/** In other statements a placeholder is an error, which is left for SQLite to report. */
const BINDS = new Set(
  ["SELECT", "INSERT", "UPDATE", "DELETE", "CREATE AS", "ATTACH", "DETACH", "VACUUM"],
);
const OPERATORS = new Set("= == != <> < <= > >= || * / % & | << >> -> ->> LIMIT".split(" "));
const AFTER_ITEM = new Set([",", ")", ";", "AS", "FROM"]);
const COMPOUND = new Set(["UNION", "INTERSECT", "EXCEPT"]);
/** SQLite knows as little of a function's type as of a placeholder's, which makes the CLI log twice. */
const UNKNOWN_TYPE: [string, string] = ["CASE WHEN 1 THEN ", " ELSE ifnull(0,0) END"];
/** The bound of a window's frame must be constant before any function is known to be. */
const IN_FRAME: [string, string] = ["CASE WHEN 1 THEN ", " ELSE ?1 END"];

/**
 * What to write before and after a literal so that it acts as a bound value does.
 *
 * A bare literal often would not: `ORDER BY 1` names a column, `INTO t ('a')` an identifier,
 * `0 AND count(*)` is optimised away, and its type sways the affinity of a compound subquery. So the
 * default is a `CASE`, which is valid only where a placeholder is, with a dead branch that makes its
 * type as unknown as a placeholder's. Literals stand bare, which is faster, only where it is sure.
 */
function wrapping(
  verb: string,
  tokens: Token[],
  at: number,
  place: Place,
  ordersCompound: boolean,
  unknownType: [string, string],
): [string, string] {
  const before = tokens[at - 1].key;
  const after = tokens[at + 1]?.key ?? ";";
  if (OPERATORS.has(before) && after !== ".") return ["", ""];
  // A pattern must be visible to the planner for an index to be used.
  if (before === "LIKE" || before === "GLOB") return ["(", ")"];
  const inList = place.clause === "IN" ||
    (place.clause === "ROW" && place.depth === 1 && verb !== "CREATE AS") ||
    (place.clause === "SELECT" && place.depth === 0 && verb !== "CREATE AS");
  // A term in the `ORDER BY` of a compound query must be spelt just as a result column is.
  if (ordersCompound && place.clause !== "IN") return unknownType;
  if (inList && ["(", ",", "SELECT"].includes(before) && AFTER_ITEM.has(after)) return ["", ""];
  return unknownType;
}

/** The text around the placeholders of one statement, and which parameter goes in each. */
export class Template {
  /** The text before, between and after the placeholders. */
  readonly #chunks: string[] = [];
  readonly #slots: number[] = [];
  /** By parameter, numbered as SQLite numbers them. A plain `?` is named by its number. */
  readonly #names: string[] = [];
  readonly #sql: string;
  /** The statement can't take placeholders, but has some. SQLite's error will say so best. */
  readonly #misplacedParameters: boolean;
  #manyDoubles: ManyDoubles | undefined;

  /**
   * `text` is the statement's own, or a rewritten form with the same placeholders. What stands before
   * `from` is left out, and must hold none.
   */
  constructor(statement: ParsedStatement, text: string = statement.text, from = 0) {
    this.#sql = statement.text;
    const { verb } = statement.explained ?? statement;
    this.#misplacedParameters = statement.hasVariables && !BINDS.has(verb);
    if (statement.hasVariables && !this.#misplacedParameters) this.#cut(verb, text, from);
    else this.#chunks.push(text.slice(from));
  }

  get parameterCount(): number {
    return this.#names.length;
  }

  #cut(verb: string, text: string, from: number): void {
    const tokens = tokenize(text);
    const places = placesOf(tokens);
    const indexes = new Map<string, number>();
    const names = namesToKeep(text, tokens);
    const variableIn = (clause: string): boolean =>
      tokens.some(({ kind }, at) => kind === "variable" && places[at].clause === clause);
    const ordersCompound = tokens.some(({ key }) => COMPOUND.has(key)) && variableIn("ORDER");
    const hasFrame = tokens.some(({ key }) => key === "PRECEDING" || key === "FOLLOWING");
    const unknownType = hasFrame ? IN_FRAME : UNKNOWN_TYPE;
    let closing = "";
    const keepName = (at: number): void => {
      const name = names.get(at);
      if (name === undefined) return;
      closing += `${text.slice(from, tokens[at].end)} AS "${name.replaceAll('"', '""')}" `;
      from = tokens[at].end;
    };
    tokens.forEach((token, at) => {
      if (token.kind !== "variable") return keepName(at);
      const [open, close] = wrapping(verb, tokens, at, places[at], ordersCompound, unknownType);
      // Spaces keep a literal from fusing with its neighbours, as in `LIMIT?` and `?e1`.
      const left = /[\s(,=]/.test(text[token.start - 1]) ? "" : " ";
      const right = /[\s),;]/.test(text[token.end] ?? " ") ? "" : " ";
      this.#chunks.push(closing + text.slice(from, token.start) + left + open);
      this.#slots.push(this.#number(text.slice(token.start, token.end), indexes));
      from = token.end;
      closing = close + right;
      keepName(at);
    });
    this.#chunks.push(closing + text.slice(from));
    this.#manyDoubles = ManyDoubles.of(tokens, places, this.#slots);
  }

  #number(name: string, indexes: Map<string, number>): number {
    const names = this.#names;
    if (name[0] !== "?") {
      if (!indexes.has(name)) indexes.set(name, names.push(name) - 1);
      return indexes.get(name)!;
    }
    const number = name === "?" ? names.length + 1 : Number(name.slice(1));
    if (number < 1 || number > MAX_INDEX) {
      const message = `variable number must be between ?1 and ?${MAX_INDEX}`;
      throw new SqliteError(message, CODE.ERROR, { sql: this.#sql });
    }
    while (names.length < number) names.push(`?${names.length + 1}`);
    return number - 1;
  }

  /** Checks `params` against the placeholders, and gives a literal for each parameter. */
  bind(params: unknown, style: LiteralStyle): Text[] {
    if (this.#misplacedParameters) return [];
    const values = this.#inOrder(params ?? []);
    const form = style !== "arithmetic"
      ? "decimal"
      : this.#manyDoubles?.suits(values)
      ? "bits"
      : "arithmetic";
    return this.#names.map((name, i) => literal(values[i], name, form, style));
  }

  /** A value for each parameter. */
  #inOrder(values: unknown): readonly unknown[] {
    const names = this.#names;
    if (Array.isArray(values)) {
      if (values.length !== names.length) throw this.#wrongCount(values.length);
      return values;
    }
    if (Object.prototype.toString.call(values) !== "[object Object]" || values instanceof Real) {
      const fault = `Parameters must be an array or an object, not ${describe(values)}`;
      throw new TypeError(`${fault}. ${ONE_ARRAY}`);
    }
    return names.map((name) => valueNamed(values as Record<string, unknown>, name));
  }

  #wrongCount(given: number): RangeError {
    const names = this.#names;
    const fault = given < names.length
      ? `Too few values: parameter ${names[given]} has none`
      : `Too many values: there is no parameter ?${names.length + 1}`;
    const sql = this.#sql;
    const inQuotes = given > names.length &&
      tokenize(sql).some(({ kind, start, end }) =>
        (kind === "string" || kind === "name") && sql.slice(start, end).includes("?")
      );
    const hint = inQuotes ? `. ${IN_QUOTES}` : "";
    return new RangeError(`${fault}. The statement takes ${names.length}, and got ${given}${hint}`);
  }

  /** For logs: `sql`, which is the statement as it was written, with plain literals. */
  expand(sql: string, literals: readonly Text[]): string {
    return expand(sql, this.#slots, literals);
  }

  /** The statement with the literals from {@linkcode bind} written in. */
  fill(literals: readonly Text[]): Text {
    const chunks = this.#chunks;
    const slots = this.#slots;
    let sql = chunks[0];
    if (this.#manyDoubles) {
      const placed = this.#manyDoubles.place(literals);
      return concat([sql, ...placed.flatMap((value, i) => [value, chunks[i + 1]])]);
    }
    for (let i = 0; i < slots.length; i++) {
      const value = literals[slots[i]];
      if (typeof value !== "string" || sql.length > PIECE) {
        return concat([
          sql,
          ...slots.slice(i).flatMap((slot, n) => [literals[slot], chunks[i + n + 1]]),
        ]);
      }
      sql += value + chunks[i + 1];
    }
    return sql;
  }
}

function valueNamed(values: Record<string, unknown>, name: string): unknown {
  if (name in values) return values[name];
  const key = name.slice(1);
  if (hasKey(values, key)) return values[key];
  const hint = name[0] === "?" ? "Pass an array for ? placeholders" : `No key is named "${key}"`;
  throw new RangeError(`Parameter ${name} has no value. ${hint}`);
}
