import type { ParsedStatement } from "./classify.ts";
import { closingParen, tokenize } from "./tokenizer.ts";

/**
 * For `INSERT … VALUES (…)` whose one row holds only placeholders and literals, with nothing after
 * it: where that row starts and ends. Only such a row can be repeated in one
 * statement; a subquery or a function in it could see the rows before it, or fail to.
 */
export function valuesRow(statement: ParsedStatement): { start: number; end: number } | undefined {
  if (statement.verb !== "INSERT" || statement.first === "WITH") return undefined;
  const tokens = tokenize(statement.text);
  const open = tokens.findIndex((token) => token.key === "VALUES") + 1;
  if (tokens[open]?.key !== "(") return undefined;
  const close = closingParen(tokens, open);
  const simple = tokens.every(({ kind, key }, i) => {
    if (i <= open) return kind !== "variable" && key !== "SELECT";
    if (i >= close) return i === close || kind === "semicolon";
    return ["variable", "string", "literal"].includes(kind) || [",", "-", "NULL"].includes(key);
  });
  if (!simple || close === tokens.length) return undefined;
  return { start: tokens[open].start, end: tokens[close].end };
}
