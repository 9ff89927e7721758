/** What SQLite's C interface would tell about a statement's text. */

import {
  compile,
  type ParsedStatement,
  splitStatements,
  tokenize,
  Tokenizer,
} from "../../src/sql/mod.ts";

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

const LONGEST_LIFTED = 4096;
const COMPARISON = /^(==?|!=|<>|[<>]=?)$/;

/**
 * Makes parameters of the strings and whole numbers that a query's `WHERE` compares with. Sequelize
 * writes them into the text, and a pool bundles only reads whose text it has seen before. After an
 * operator a value is sent as a bare literal, so SQLite is given the same query.
 */
export function liftLiterals(
  sql: string,
): { sql: string; params: (string | number)[] } | undefined {
  if (sql.length > LONGEST_LIFTED || !/^SELECT\s/i.test(sql)) return undefined;
  const tokens = new Tokenizer(sql);
  const params: (string | number)[] = [];
  let [text, from, depth, before, inWhere] = ["", 0, 0, "", false];
  for (let kind = tokens.next(); kind !== "end" && kind !== "semicolon"; kind = tokens.next()) {
    if (kind === "variable" || kind === "illegal" || kind === "comment") return undefined;
    const { key, start, end } = tokens;
    if (key === "(") depth++;
    else if (key === ")") depth--;
    else if (key === "WHERE" && depth === 0) inWhere = true;
    // A result column is named by its text.
    else if (key === "SELECT") inWhere = false;
    else if (key === "." && before === "?") return undefined;
    const token = inWhere && COMPARISON.test(before) ? sql.slice(start, end) : "";
    before = key;
    if (!token || (kind !== "string" && !/^\d{1,15}$/.test(token))) continue;
    params.push(kind === "string" ? token.slice(1, -1).replaceAll("''", "'") : Number(token));
    // The space keeps a digit that follows from becoming the placeholder's number.
    text += `${sql.slice(from, start)}? `;
    [from, before] = [end, "?"];
  }
  return params.length > 0 ? { sql: text + sql.slice(from), params } : undefined;
}

/** The SQL with its values as literals. */
export function expand(sql: string, params: readonly unknown[]): string {
  const { template } = compile(sql);
  return template.expand(sql, template.bind(params, "for logs"));
}

export function* statementsOf(script: string): Generator<string> {
  for (const { text } of splitStatements(script)) yield text;
}
