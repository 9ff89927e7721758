/** What a table's or an index's definition does with one column. */

import { closingParen, nameOf, outermost, type Token, tokenize } from "./tokenizer.ts";

/** What may follow or surround a column and give the same answer for any bytes of one length. */
const IS_NULL = /^(IS (NOT )?NULL|NOT NULL|ISNULL|NOTNULL)\b/;
const MEASURES = /^(LENGTH|OCTET_LENGTH|TYPEOF) \( \)$/;

const keys = (tokens: readonly (Token | undefined)[]): string =>
  tokens.map((token) => token?.key).join(" ");

function isNamed(text: string, token: Token, column: string): boolean {
  // A quote in a name is written twice.
  const plain = (name: string): string => name.toLowerCase().replace(/["'`]/g, "");
  return plain(nameOf(text, token)) === plain(column);
}

/** Whether a `CHECK`, or the `WHERE` of an index, may depend on which bytes the column holds. */
export function conditionReadsBytes(definition: string, column: string): boolean {
  const tokens = tokenize(definition);
  const where = outermost(tokens).find(({ key }) => key === "WHERE");
  const conditions = where
    ? [tokens.slice(tokens.indexOf(where))]
    : tokens.flatMap(({ key }, at) =>
      key === "CHECK" ? [tokens.slice(at, closingParen(tokens, at + 1) + 1)] : []
    );
  return conditions.some((condition) =>
    condition.some((token, at) =>
      token.kind !== "string" && isNamed(definition, token, column) &&
      !MEASURES.test(keys([condition[at - 2], condition[at - 1], condition[at + 1]])) &&
      // `x'01' = data IS NULL` compares first.
      !(/^(\(|AND|OR|NOT|WHERE)$/.test(condition[at - 1].key) &&
        IS_NULL.test(keys(condition.slice(at + 1, at + 4))))
    )
  );
}

/** Whether a table's definition has a column of this name. */
export function definesColumn(definition: string, column: string): boolean {
  const tokens = tokenize(definition);
  const open = tokens.findIndex(({ key }) => key === "(");
  const list = outermost(tokens.slice(open + 1, closingParen(tokens, open)));
  return list.some((token, at) =>
    (at === 0 || list[at - 1].key === ",") && isNamed(definition, token, column)
  );
}
