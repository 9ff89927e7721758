/** Many lookups of one statement as one join, which SQLite compiles once. */

import type { ParsedStatement } from "./classify.ts";
import { nameOf, tokenize } from "./tokenizer.ts";

/** The shape of a statement, with `n` for a name. Expressions, aliases and other clauses never match. */
const LOOKUP =
  /^SELECT ((?:n \. )?[n*](?: , (?:n \. )?[n*])*) FROM (?:n \. )?n WHERE (?:n \. )?n = \?(?: ;)?$/;
const KEYWORDS = /^(SELECT|FROM|WHERE|NULL|TRUE|FALSE|CURRENT_(DATE|TIME|TIMESTAMP))$/;
/** `*` leaves out the first three, and the last is the name of the keys' own column. */
const AWKWARD_NAMES = ["rowid", "oid", "_rowid_", "column1"];
const KEYS = `"sqlite-shell keys"`;

/**
 * For `SELECT columns FROM table WHERE key = ?` with the key among the columns: gives the query for
 * several keys. It has at least one row for each, in their order. A row of NULLs stands for no row,
 * since a row that was found has its key.
 */
export function foldOf(
  { text, plain }: ParsedStatement,
): ((keys: readonly string[]) => string) | undefined {
  const tokens = tokenize(text, 400);
  const shape = tokens.map(({ kind, key }) => {
    if (kind === "variable") return "?";
    return kind === "name" || (kind === "word" && !KEYWORDS.test(key)) ? "n" : key || kind;
  });
  if (!plain || !LOOKUP.test(shape.join(" "))) return undefined;
  const names = tokens.map((token) => nameOf(text, token));
  if (names.some((name) => AWKWARD_NAMES.includes(name))) return undefined;
  const [from, where, equals] = ["FROM", "WHERE", "="].map((key) => shape.indexOf(key));
  const span = (first: number, last: number): string =>
    text.slice(tokens[first].start, tokens[last].end);
  const hasKey = shape.slice(1, from).some((part, i) =>
    part === "*" || (names[i + 1] === names[equals - 1] && shape[i + 2] !== ".")
  );
  if (!hasKey) return undefined;
  // The spaces stay, since with `short_column_names` off a column is named as it is written.
  const columns = tokens.slice(1, from).map(({ key, end }, i) =>
    key === "*" && shape[i] !== "."
      ? ` ${span(where - 1, where - 1)}.*`
      : text.slice(tokens[i].end, end)
  ).join("").trimStart();
  // Like a bound value, `+column1` has no affinity. The collation is that of the left side.
  const join = `LEFT JOIN ${span(from + 1, where - 1)} ON ${
    span(where + 1, equals)
  } +${KEYS}.column1`;
  return (keys) => `SELECT ${columns} FROM (VALUES (${keys.join("),(")})) AS ${KEYS} ${join};`;
}
