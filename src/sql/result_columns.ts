/** The lists of result columns in a statement: after each `SELECT`, and after `RETURNING`. */

import { outermost, type Token, tokenize } from "./tokenizer.ts";

const BEFORE_STAR = new Set(["SELECT", "DISTINCT", "ALL", "RETURNING", ",", "."]);
const AFTER_LIST = new Set(
  "FROM WHERE GROUP HAVING ORDER LIMIT UNION INTERSECT EXCEPT ON RETURNING ) ;".split(" "),
);
/** Where an operand is due, it still is after one of these. */
const BEFORE_OPERAND = new Set("NOT CASE WHEN DISTINCT FROM + - ~".split(" "));
/** After an operand, these need no other. */
const AFTER_OPERAND = new Set(["(", "NOT", "NULL", "ISNULL", "NOTNULL"]);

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
    if (start < 0 || latestVariable < start || !isBareExpression(tokens.slice(start, next))) return;
    names.set(next - 1, text.slice(tokens[start].start, tokens[next]?.start).trimEnd());
  };
  tokens.forEach(({ key, kind }, i) => {
    const before = tokens[i - 1]?.key;
    if (kind === "variable") latestVariable = i;
    // `window` may also be the name of a column.
    const endsList = key === "WINDOW"
      ? tokens[i + 2]?.key === "AS" && tokens[i + 3]?.key === "("
      : AFTER_LIST.has(key) && !(key === "FROM" && before === "DISTINCT");
    if (key === "," || endsList) {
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

/** Whether a column is a whole expression. An alias ends it as an operator would, with no operand. */
function isBareExpression(column: readonly Token[]): boolean {
  let operandDue = true;
  let openCases = 0;
  for (const { key } of outermost(column)) {
    if (key === "AS") return false;
    if (key === "CASE") openCases++;
    if (operandDue) operandDue = BEFORE_OPERAND.has(key);
    else if (key === "END" && openCases > 0) openCases--;
    else operandDue = !AFTER_OPERAND.has(key);
  }
  return !operandDue;
}
