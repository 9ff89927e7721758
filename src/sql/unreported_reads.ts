/**
 * SQLite does not tell its authorizer of the columns that `USING` or `NATURAL` compare, though a full
 * join gives their values. Nor of any column when it copies a table for `INSERT … SELECT * FROM`.
 */

import { placesOf } from "./clauses.ts";
import { closingParen, type Token, tokenize } from "./tokenizer.ts";

const BEGINS_QUERY = new Set(["SELECT", "VALUES"]);

function isName({ kind }: Token): boolean {
  return kind === "word" || kind === "name" || kind === "string";
}

/**
 * Queries that name the unreported columns, one for each table that they may be in. These err on the
 * side of too many: a natural join counts as reading all columns of all the statement's tables.
 */
export function unreportedReads(text: string): string[] {
  if (!/using|natural|into/i.test(text)) return [];
  const tokens = tokenize(text);
  const places = placesOf(tokens);
  const keys = tokens.map(({ key }) => key);
  const [natural, inserts] = [keys.includes("NATURAL"), keys.includes("INTO")];
  const compared = usingColumns(text, tokens);
  // A name that the table lacks is then found outside it, and is no error.
  const fallback = [...compared.map((name) => `0 AS ${name}`), "0"].join();
  const queries = new Set<string>();
  tokens.forEach((token, at) => {
    const { table, clause } = places[at];
    if (!table || clause !== "FROM" || !isName(token)) return;
    if (BEGINS_QUERY.has(token.key) || keys[at + 1] === ".") return;
    const first = keys[at - 1] === "." ? at - 2 : at;
    let from = first - 1;
    while (keys[from] === "(") from--;
    const copied = inserts && keys[from] === "FROM" && keys[from - 1] === "*" &&
      (keys[from - 2] === "SELECT" || keys[from - 2] === "ALL");
    const columns = natural || copied ? [...compared, "*"] : compared;
    if (columns.length === 0) return;
    const source = text.slice(tokens[first].start, token.end);
    // SQLite resolves the innermost query but makes no plan, which a function's table could refuse.
    queries.add(
      `SELECT EXISTS (SELECT EXISTS (SELECT ${columns} FROM ${source})) FROM (SELECT ${fallback})`,
    );
  });
  return [...queries];
}

/** The names in all `USING` lists, quoted so that each is read as a column. */
function usingColumns(text: string, tokens: readonly Token[]): string[] {
  const names = new Set<string>();
  tokens.forEach(({ key }, at) => {
    if (key !== "USING" || tokens[at + 1]?.key !== "(") return;
    for (const token of tokens.slice(at + 2, closingParen(tokens, at + 1)).filter(isName)) {
      const written = text.slice(token.start, token.end);
      const bare = token.kind === "string" ? written.slice(1, -1).replaceAll("''", "'") : written;
      names.add(token.kind === "name" ? written : `"${bare.replaceAll('"', '""')}"`);
    }
  });
  return [...names];
}
