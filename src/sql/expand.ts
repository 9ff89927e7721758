import { piecesOf, type Text } from "./text.ts";
import { tokenize } from "./tokenizer.ts";

/** `sql` with a literal in place of each placeholder. `slots` gives each placeholder's literal. */
export function expand(sql: string, slots: readonly number[], literals: readonly Text[]): string {
  const placeholders = tokenize(sql).filter(({ kind }) => kind === "variable");
  let text = "";
  let from = 0;
  slots.forEach((slot, i) => {
    const { start, end } = placeholders[i];
    text += sql.slice(from, start);
    // `1-?` must not become a comment, nor `LIMIT?` one word.
    if (/[-\w']$/.test(text.slice(-1))) text += " ";
    text += [...piecesOf(literals[slot])].join("") + (/[\w']/.test(sql[end] ?? "") ? " " : "");
    from = end;
  });
  return text + sql.slice(from);
}
