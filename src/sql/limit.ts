/**
 * Caps the rows of a query in its text. A native driver just stops stepping; the CLI runs every
 * statement to its end, and holds back the rows it has until its buffer is full.
 */

import type { ParsedStatement } from "./classify.ts";
import { outermost, type Token, tokenize, Tokenizer } from "./tokenizer.ts";

const WRITE_VERBS = ["INSERT", "REPLACE", "UPDATE", "DELETE"];

interface Query {
  /** The text without its semicolon, ready to have more appended. */
  readonly body: string;
  /** The tokens outside parentheses. */
  readonly tokens: Token[];
  /** The index of `LIMIT` among them, or -1. */
  readonly limit: number;
  /** The query's last part is `VALUES`, which takes no `LIMIT`. */
  readonly endsInValues: boolean;
}

function dissect(text: string): Query {
  const tokens = outermost(tokenize(text));
  const end = tokens.at(-1)?.kind === "semicolon" ? tokens.pop()!.start : text.length;
  const keys = tokens.map((token) => token.key);
  const body = text.slice(0, end);
  return {
    body: body + commentEnd(body),
    tokens,
    limit: keys.indexOf("LIMIT"),
    endsInValues: keys.lastIndexOf("VALUES") > keys.lastIndexOf("SELECT"),
  };
}

/** The characters that close the comment that `text` ends in, if it ends in one. */
function commentEnd(text: string): string {
  const tokenizer = new Tokenizer(text);
  let last = "";
  while (tokenizer.next() !== "end") {
    last = tokenizer.kind === "comment" ? text.slice(tokenizer.start, tokenizer.end) : "";
  }
  if (last.startsWith("--")) return "\n";
  return last !== "" && !last.slice(2).endsWith("*/") ? "*/" : "";
}

/** The same query, cut to its first row. Undefined where that takes more than a `LIMIT 1`. */
export function firstRowOnly({ verb, text }: ParsedStatement): string | undefined {
  // Closing an open comment would show in the name of an unaliased last column.
  if (verb !== "SELECT" || text.endsWith("/*") || commentEnd(text) === "*/") return undefined;
  const { body, tokens, limit, endsInValues } = dissect(text);
  if (endsInValues || tokenize(text).at(-1)?.kind === "illegal") return undefined;
  if (limit < 0) return `${body} LIMIT 1`;
  // A virtual table is told the limit. In a search for the nearest rows, that changes the result.
  if (tokenize(text).some((token) => token.key === "MATCH")) return undefined;
  const [count, next] = tokens.slice(limit + 1);
  if (!count || (next && next.key !== "OFFSET")) return undefined;
  if (!/^[1-9]\d{0,14}$/.test(text.slice(count.start, count.end))) return undefined;
  return `${text.slice(0, count.start)}1${text.slice(count.end)}`;
}

/**
 * Queries with the same columns and no rows, the best first. The subquery is for a virtual table that
 * objects to a `LIMIT`. It comes last, since it renames a column whose name is repeated.
 */
export function noRows(text: string): string[] {
  const { body, tokens, limit, endsInValues } = dissect(text);
  const subquery = `SELECT * FROM (${body}) WHERE 0`;
  if (endsInValues) return [subquery];
  return [`${limit < 0 ? body : text.slice(0, tokens[limit].start)} LIMIT 0`, subquery];
}

/** For a write with `RETURNING`: a query with the same columns and no rows. */
export function returningAsQuery(text: string): string {
  const { body, tokens } = dissect(text);
  const find = (keys: string[], from: number): number =>
    tokens.findIndex(({ key }, i) => i >= from && keys.includes(key));
  // After `WITH`, the verb follows the last table's parentheses.
  const verb = tokens[0].key !== "WITH"
    ? 0
    : tokens.findIndex(({ key }, i) => WRITE_VERBS.includes(key) && tokens[i - 1].key === "(");
  const table = tokens[verb].key === "UPDATE"
    ? verb + (tokens[verb + 1].key === "OR" ? 3 : 1)
    : find(["INTO", "FROM"], verb) + 1;
  const tableEnd = tokens[tokens[table + 1].key === "." ? table + 2 : table].end;
  const returning = find(["RETURNING"], table);
  const columns = body.slice(
    tokens[returning].end,
    tokens[find(["ORDER", "LIMIT"], returning)]?.start,
  );
  const source = text.slice(tokens[table].start, tableEnd);
  return `${text.slice(0, tokens[verb].start)}SELECT${columns} FROM ${source} LIMIT 0`;
}
