/** The lists of result columns in a statement: after each `SELECT`, and after `RETURNING`. */

import { outermost, type Token, tokenize } from "./tokenizer.ts";

const BEFORE_STAR = new Set(["SELECT", "DISTINCT", "ALL", "RETURNING", ",", "."]);
const AFTER_LIST = new Set(
  "FROM WHERE GROUP HAVING WINDOW ORDER LIMIT UNION INTERSECT EXCEPT ON RETURNING ) ;".split(" "),
);
/** After one of these, a word or a string is an operand. After anything else it may be an alias. */
const BEFORE_OPERAND = new Set(
  ("AND OR NOT IS IN BETWEEN ESCAPE COLLATE FROM . + - * / % || & | << >> ~ -> ->> " +
    "= == != <> < <= > >=").split(" "),
);

/** Whether a write has a `RETURNING` clause, and whether the rows have a `*` among their columns. */
export function shapeOf(verb: string, text: string): { returning: boolean; star: boolean } {
  const worthALook = verb === "SELECT" ? text.includes("*") : /returning/i.test(text);
  const keys = worthALook ? outermost(tokenize(text)).map((token) => token.key) : [];
  const start = verb === "SELECT" ? 0 : keys.indexOf("RETURNING");
  return {
    returning: verb !== "SELECT" && start >= 0,
    star: start >= 0 &&
      keys.some((key, i) => i > start && key === "*" && BEFORE_STAR.has(keys[i - 1])),
  };
}

/**
 * SQLite names a column without an alias after its text, which would hold the values once they are
 * written in. For each such column with a placeholder, this gives the index of its last token and
 * the name that it would have had.
 */
export function namesToKeep(text: string, tokens: readonly Token[]): Map<number, string> {
  const names = new Map<number, string>();
  /** For each open parenthesis, where the column began that it is part of. -1 outside a list. */
  const outer: number[] = [];
  let start = -1;
  let latestVariable = -1;
  const endColumn = (next: number): void => {
    if (start < 0 || latestVariable < start || mayHaveAlias(tokens, start, next - 1)) return;
    names.set(next - 1, text.slice(tokens[start].start, tokens[next]?.start).trimEnd());
  };
  tokens.forEach(({ key, kind }, i) => {
    const before = tokens[i - 1]?.key;
    if (kind === "variable") latestVariable = i;
    if (key === "," || (AFTER_LIST.has(key) && !(key === "FROM" && before === "DISTINCT"))) {
      endColumn(i);
      start = key === "," && start >= 0 ? i + 1 : -1;
    }
    const modifier = before === "SELECT" && (key === "DISTINCT" || key === "ALL");
    if (key === "SELECT" || key === "RETURNING" || modifier) start = i + 1;
    if (key === "(") outer.push(start), start = -1;
    if (key === ")") start = outer.pop() ?? -1;
  });
  endColumn(tokens.length);
  return names;
}

function mayHaveAlias(tokens: readonly Token[], start: number, last: number): boolean {
  const { kind, key } = tokens[last];
  if (kind === "variable" || kind === "literal" || key === ")") {
    return tokens[last - 1].key === "AS";
  }
  if (kind !== "word" && kind !== "name" && kind !== "string") return true;
  if (key === "NULL" || key === "ISNULL" || key === "NOTNULL") return false;
  if (key !== "END") return !BEFORE_OPERAND.has(tokens[last - 1].key);
  const count = (word: string): number =>
    tokens.slice(start, last + 1).filter((token) => token.key === word).length;
  return count("CASE") !== count("END");
}
