import { describe } from "../base/errors.ts";
import { respelling } from "../base/misspellings.ts";
import { hasTrait, pragmasThat, type PragmaTrait } from "./pragma_traits.ts";
import { splitStatements } from "./split.ts";
import { nameOf, tokenize } from "./tokenizer.ts";

/** A `PRAGMA` statement, taken apart. */
export interface Pragma {
  /** The database that it names, in lower case, or else the main one. */
  readonly schema: string;
  readonly name: string;
  /** In lower case and without quotes. */
  readonly value: string | undefined;
  /** The pragma may change the database file. */
  readonly writes: boolean;
  /** The pragma changes a setting of one connection. */
  readonly local: boolean;
  /** The pragma may give rows. */
  readonly answers: boolean;
  /** The same syntax under a name that SQLite ignores. Even `EXPLAIN PRAGMA` can take effect. */
  readonly harmless: string;
}

/** Takes apart a statement that begins with `PRAGMA`. */
export function parsePragma(text: string): Pragma {
  const tokens = tokenize(text, 8);
  const at = tokens[2]?.key === "." ? 3 : 1;
  const name = nameOf(text, tokens[at]);
  const argument = ["=", "==", "("].includes(tokens[at + 1]?.key) ? tokens[at + 2] : undefined;
  const value = argument && (nameOf(text, argument) || text.slice(argument.start, argument.end));
  const is = (trait: PragmaTrait): boolean => hasTrait({ name }, trait);
  const sets = value !== undefined && !is("looks up") && !is("acts");
  const stored = is("is stored") || (name === "journal_mode" && value === "wal");
  return {
    schema: at === 3 ? nameOf(text, tokens[1]) : "main",
    name,
    value,
    writes: is("acts") || (sets && (stored || is("lays out"))),
    local: sets && !stored,
    answers: sets ? is("always answers") : !is("never answers"),
    harmless: name ? `${text.slice(0, tokens[at].start)} nil ${text.slice(tokens[at].end)}` : text,
  };
}

/** The statement for `pragma(text)`. Throws if `text` goes on with further SQL. */
export function pragmaSql(text: unknown): string {
  if (typeof text !== "string") {
    throw new TypeError(`pragma takes a string, such as "user_version", not ${describe(text)}`);
  }
  const sql = `PRAGMA ${text}`;
  const [, second] = splitStatements(sql);
  if (second) throw new RangeError("pragma takes one pragma, with no further SQL after it");
  return sql;
}

/** Turns the `pragmas` option into statements. Neither a name nor a value can become other SQL. */
export function pragmaStatements(...layers: Readonly<Record<string, unknown>>[]): string[] {
  const statements = new Map<string, string>();
  for (const [name, value] of layers.flatMap((layer) => Object.entries(layer))) {
    if (!/^(?:[a-z_]\w*\.)?[a-z_]\w*$/i.test(name)) {
      throw new TypeError(`pragmas: ${JSON.stringify(name)} is not the name of a pragma`);
    }
    if (value === undefined) continue;
    const bare = name.slice(name.indexOf(".") + 1);
    const meant = respelling(bare, pragmasThat("is often misspelt"));
    if (meant && meant !== bare.toLowerCase()) {
      throw new TypeError(`pragmas: there is no pragma "${bare}". Did you mean "${meant}"?`);
    }
    const key = name.toLowerCase().replace(/^main\./, "");
    statements.set(key, `PRAGMA ${name} = ${pragmaValue(name, value)}`);
  }
  // Switching to WAL writes the first page, which fixes the page size and the encoding.
  const journalMode = statements.get("journal_mode");
  statements.delete("journal_mode");
  return journalMode ? [...statements.values(), journalMode] : [...statements.values()];
}

function pragmaValue(name: string, value: unknown): string {
  if (typeof value === "boolean") return value ? "1" : "0";
  if (typeof value === "bigint" || Number.isFinite(value)) return String(value);
  if (typeof value === "string" && !value.includes("\0")) return `'${value.replaceAll("'", "''")}'`;
  throw new TypeError(
    `pragmas.${name} must be a boolean, a finite number or a string without U+0000, ` +
      `not ${describe(value)}`,
  );
}

/** The same for two pragmas that set the same thing. */
export function settingKey({ schema, name }: Pragma): string {
  return `${schema}.${name}`;
}
