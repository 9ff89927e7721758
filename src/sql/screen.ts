/**
 * Finds uses of what the CLI adds to SQL to reach the machine. Such a use must not be sent at all:
 * the CLI's own `-safe` answers one by exiting, misses some, and is absent before 3.37.
 */

import { placesOf } from "./clauses.ts";
import { closingParen, nameOf, type Token, tokenize } from "./tokenizer.ts";

/** A function that prints among the rows, and so could forge a result. Refused even with `unsafe`. */
const FORGER = "shell_putsnl";

/** The functions that are refused unless a shell is opened with `unsafe`. */
export const UNSAFE_FUNCTIONS: readonly string[] = [
  "edit",
  "fts3_tokenizer",
  "load_extension",
  "readfile",
  "realpath",
  "sha1_query",
  "sha3_query",
  "shell_prompt_test",
  "shell_temp_filename",
  "writefile",
  "zipfile",
  "zipfile_cds",
  FORGER,
];
/**
 * Virtual tables that compile their argument as SQL, each with the hidden column that also takes it.
 * Compiling is enough for `-safe` to exit, and for a pragma to take effect.
 */
const COMPILING_TABLES = new Map([
  ["bytecode", "stmt"],
  ["tables_used", "stmt"],
  ["sqlite_dbdata", "schema"],
  ["sqlite_dbptr", "schema"],
]);
/** The virtual tables that are refused unless a shell is opened with `unsafe`. */
export const UNSAFE_TABLES: readonly string[] = ["fsdir", "zipfile", ...COMPILING_TABLES.keys()];
/** A write to one of these changes a schema. In a trigger it would do so unseen, and is refused. */
const SCHEMA_TABLES = [
  "sqlite_master",
  "sqlite_schema",
  "sqlite_temp_master",
  "sqlite_temp_schema",
  "sqlite_dbpage",
];
/** Text without any of these names uses nothing that is refused. */
export const UNSAFE_NAMES: readonly string[] = [
  ...new Set([...UNSAFE_FUNCTIONS, ...UNSAFE_TABLES, ...SCHEMA_TABLES]),
];
const MENTION = new RegExp(`\\b(?:${UNSAFE_NAMES.join("|")})\\b`, "i");

/** After these, `name(` is a table with its columns. */
const BEFORE_DEFINITION = new Set(["TABLE", "VIEW", "EXISTS", "REFERENCES", "."]);

/** A quick test: without a mention, {@linkcode findRefused} finds nothing. */
export function mentionsRefused(text: string): boolean {
  return MENTION.test(text);
}

/** The first refused function or virtual table that `text` uses, if any. */
export function findRefused(text: string, unsafe: boolean): string | undefined {
  if (!MENTION.test(text)) return undefined;
  const tokens = tokenize(text);
  const places = placesOf(tokens);
  const head = tokens.slice(0, 4).map((token) => token.key);
  const names = tokens.map((token) => nameOf(text, token));
  const mentioned = new Set(names);
  for (const [i, name] of names.entries()) {
    if (unsafe && name !== FORGER) continue;
    if (SCHEMA_TABLES.includes(name) && head.includes("TRIGGER") && isWritten(tokens, i)) {
      return name;
    }
    // A module runs SQL of its own on what its options name, as in `fts4(uncompress=readfile)`.
    const option = head[1] === "VIRTUAL" && tokens[i - 1]?.key === "=" ? names[i - 2] : undefined;
    // FTS5 accepts any start of an option's name.
    const content = option !== undefined && "content".startsWith(option);
    if (UNSAFE_TABLES.includes(name) && (content || places[i].table)) {
      // With no argument it compiles nothing, so a user's table may have such a name.
      const column = COMPILING_TABLES.get(name);
      const module = tokens[i - 1]?.key === "USING";
      if (!column || module || mentioned.has(column) || hasArguments(tokens, i)) return name;
    }
    // `VACUUM INTO` is followed by an expression, not by a table.
    const expression = !places[i].table || head.includes("VACUUM");
    const codec = option === "compress" || option === "uncompress";
    if (UNSAFE_FUNCTIONS.includes(name) && (codec || (expression && isCall(tokens, i)))) {
      return name;
    }
  }
  return undefined;
}

/** Whether the table at `at` is the target of an `INSERT`, an `UPDATE` or an `UPDATE OR …`. */
function isWritten(tokens: readonly Token[], at: number): boolean {
  const start = tokens[at - 1]?.key === "." ? at - 2 : at;
  return ["INTO", "UPDATE"].includes(tokens[start - 1]?.key) || tokens[start - 3]?.key === "UPDATE";
}

/** Whether the table at `at` is given arguments. After `INTO`, the parentheses hold columns. */
function hasArguments(tokens: readonly Token[], at: number): boolean {
  const start = tokens[at - 1]?.key === "." ? at - 2 : at;
  return tokens[at + 1]?.key === "(" && tokens[start - 1]?.key !== "INTO";
}

function isCall(tokens: readonly Token[], at: number): boolean {
  const key = (index: number): string => tokens[index]?.key ?? "";
  if (key(at + 1) !== "(" || BEFORE_DEFINITION.has(key(at - 1))) return false;
  // CREATE INDEX i ON edit (x)
  if (key(at - 1) === "ON" && tokens.slice(0, 6).some((token) => token.key === "INDEX")) {
    return false;
  }
  // INSERT INTO t AS edit (x)
  if (key(at - 1) === "AS" && key(at - 3) === "INTO") return false;
  // WITH edit (x) AS (…). No alias of a column looks like that, but `ATTACH edit(x) AS (…)` does.
  const close = closingParen(tokens, at + 1);
  const after = tokens.slice(close + 1, close + 5).map((token) => token.key).join(" ");
  const listed = ["WITH", "RECURSIVE", ","].includes(key(at - 1));
  return !(listed && /^AS ((NOT )?MATERIALIZED )?\(/.test(after));
}
