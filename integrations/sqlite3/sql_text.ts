/** What SQLite's C interface would tell about a statement's text. */

import { compile, type ParsedStatement, splitStatements, tokenize } from "../../src/sql/mod.ts";

const placeholders = new WeakMap<ParsedStatement, string[]>();

/** The name of each parameter, in the order of their numbers. A plain `?` has an empty one. */
export function placeholdersOf(statement: ParsedStatement): readonly string[] {
  if (!statement.hasVariables) return [];
  let names = placeholders.get(statement);
  if (names) return names;
  names = [];
  const seen = new Set<string>();
  for (const { kind, start, end } of tokenize(statement.text)) {
    if (kind !== "variable") continue;
    const name = statement.text.slice(start, end);
    if (name === "?") names.push("");
    else if (name[0] === "?") names[Number(name.slice(1)) - 1] ||= name;
    else if (!seen.has(name)) names.push(name);
    seen.add(name);
  }
  placeholders.set(statement, names = Array.from(names, (name) => name ?? ""));
  return names;
}

/** The SQL with its values as literals. */
export function expand(sql: string, params: readonly unknown[]): string {
  const { template } = compile(sql);
  return template.expand(sql, template.bind(params, true));
}

export function* statementsOf(script: string): Generator<string> {
  for (const { text } of splitStatements(script)) yield text;
}
