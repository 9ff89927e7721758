import type { Token } from "./tokenizer.ts";

/** Where in a statement a token stands. */
export interface Place {
  /** How many parentheses are open. */
  readonly depth: number;
  /**
   * The keyword of the clause, such as `SELECT` or `FROM`. Just inside a parenthesis it is `ROW` (a
   * row of `VALUES`), `IN` (a list), `FROM` (a nested join) or empty.
   */
  readonly clause: string;
  /** A table's name is expected here. */
  readonly table: boolean;
}

/** Reserved words only: the others may be somebody's column. */
const CLAUSES = new Set(
  "SELECT FROM WHERE GROUP HAVING ORDER LIMIT VALUES SET RETURNING".split(" "),
);
const BEFORE_TABLE = new Set(["FROM", "JOIN", "IN", "INTO", "UPDATE", "USING"]);

/** The place of each token. This is no parser: it only follows keywords and parentheses. */
export function placesOf(tokens: readonly Token[]): Place[] {
  const places: Place[] = [];
  const outer: string[] = [];
  let clause = "";
  let table = false;
  for (let i = 0; i < tokens.length; i++) {
    const { key } = tokens[i];
    const before = tokens[i - 1]?.key;
    places.push({ depth: outer.length, clause, table });
    if (key === "(") {
      outer.push(clause);
      if (before === "IN") clause = "IN";
      else if (clause === "VALUES" && (before === "VALUES" || before === ",")) clause = "ROW";
      else clause = table && before !== "USING" ? "FROM" : "";
      table = clause === "FROM";
    } else if (key === ")") {
      clause = outer.pop() ?? "";
      table = false;
    } else if (key === "FROM" && before === "DISTINCT") {
      table = false;
    } else {
      if (CLAUSES.has(key)) clause = key;
      // What was expected of `schema` is expected of `name` in `schema.name`.
      const qualifies = key === "." || tokens[i + 1]?.key === ".";
      table = BEFORE_TABLE.has(key) || (key === "," && clause === "FROM") || (table && qualifies);
    }
  }
  return places;
}
