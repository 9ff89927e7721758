import { describe } from "../base/errors.ts";
import { respelling } from "../base/misspellings.ts";
import { splitStatements } from "./split.ts";
import { nameOf, tokenize } from "./tokenizer.ts";

/** A `PRAGMA` statement, taken apart. */
export interface Pragma {
  readonly name: string;
  /** In lower case and without quotes. */
  readonly value: string | undefined;
  /** The pragma may change the database file. */
  readonly writes: boolean;
  /** The pragma changes a setting of one connection. */
  readonly local: boolean;
  /** The pragma may give rows. */
  readonly answers: boolean;
  /** The same syntax under a name that SQLite ignores. Even `EXPLAIN PRAGMA` can take effect. */
  readonly harmless: string;
}

/** Pragmas whose argument says what to look at, and sets nothing. */
const QUERIES = new Set([
  "foreign_key_check",
  "foreign_key_list",
  "index_info",
  "index_list",
  "index_xinfo",
  "integrity_check",
  "quick_check",
  "table_info",
  "table_list",
  "table_xinfo",
]);
/** Pragmas that write, with an argument or without. */
const ACTIONS = new Set(["incremental_vacuum", "optimize", "wal_checkpoint"]);
/** Pragmas whose value is kept in the file. */
const STORED = new Set(["application_id", "default_cache_size", "schema_version", "user_version"]);
/** Settings of the connection that reach the file too, at once or at the next `VACUUM`. */
const LAYOUT = new Set(["auto_vacuum", "encoding", "journal_mode", "page_size"]);

/** Pragmas that give rows even when given a value: the new setting, or their usual answer. */
const ALWAYS_ANSWER = new Set(
  ("analysis_limit busy_timeout hard_heap_limit journal_mode journal_size_limit locking_mode " +
    "max_page_count mmap_size secure_delete soft_heap_limit threads wal_autocheckpoint " +
    "collation_list compile_options data_version database_list freelist_count function_list " +
    "module_list page_count pragma_list").split(" "),
);
const SILENT = new Set(["case_sensitive_like", "incremental_vacuum", "shrink_memory"]);

/** The settings whose names hold an underscore. SQLite ignores any other spelling in silence. */
const COMPOUND_NAMES =
  ("analysis_limit application_id auto_vacuum automatic_index busy_timeout cache_size cache_spill " +
    "case_sensitive_like cell_size_check checkpoint_fullfsync defer_foreign_keys foreign_keys " +
    "hard_heap_limit ignore_check_constraints journal_mode journal_size_limit legacy_alter_table " +
    "locking_mode max_page_count mmap_size page_size query_only read_uncommitted recursive_triggers " +
    "reverse_unordered_selects schema_version secure_delete soft_heap_limit temp_store " +
    "trusted_schema user_version wal_autocheckpoint writable_schema").split(" ");

/** Takes apart a statement that begins with `PRAGMA`. */
export function parsePragma(text: string): Pragma {
  const tokens = tokenize(text, 8);
  const at = tokens[2]?.key === "." ? 3 : 1;
  const name = nameOf(text, tokens[at]);
  const argument = ["=", "==", "("].includes(tokens[at + 1]?.key) ? tokens[at + 2] : undefined;
  const value = argument && (nameOf(text, argument) || text.slice(argument.start, argument.end));
  const sets = value !== undefined && !QUERIES.has(name) && !ACTIONS.has(name);
  const stored = STORED.has(name) || (name === "journal_mode" && value === "wal");
  return {
    name,
    value,
    writes: ACTIONS.has(name) || (sets && (stored || LAYOUT.has(name))),
    local: sets && !stored,
    answers: sets ? ALWAYS_ANSWER.has(name) : !SILENT.has(name),
    harmless: name ? `${text.slice(0, tokens[at].start)} nil ${text.slice(tokens[at].end)}` : text,
  };
}

/** The statement for `pragma(text)`. Throws if `text` goes on with further SQL. */
export function pragmaSql(text: unknown): string {
  if (typeof text !== "string") {
    throw new TypeError(`pragma takes a string, such as "user_version", not ${describe(text)}`);
  }
  const sql = `PRAGMA ${text}`;
  const [, second] = splitStatements(sql);
  if (second) throw new RangeError("pragma takes one pragma, with no further SQL after it");
  return sql;
}

/** Turns the `pragmas` option into statements. Neither a name nor a value can become other SQL. */
export function pragmaStatements(...layers: Readonly<Record<string, unknown>>[]): string[] {
  const statements = new Map<string, string>();
  for (const [name, value] of layers.flatMap((layer) => Object.entries(layer))) {
    if (!/^(?:[a-z_]\w*\.)?[a-z_]\w*$/i.test(name)) {
      throw new TypeError(`pragmas: ${JSON.stringify(name)} is not the name of a pragma`);
    }
    if (value === undefined) continue;
    const bare = name.slice(name.indexOf(".") + 1);
    const meant = respelling(bare, COMPOUND_NAMES);
    if (meant && meant !== bare.toLowerCase()) {
      throw new TypeError(`pragmas: there is no pragma "${bare}". Did you mean "${meant}"?`);
    }
    const key = name.toLowerCase().replace(/^main\./, "");
    statements.set(key, `PRAGMA ${name} = ${pragmaValue(name, value)}`);
  }
  // Switching to WAL writes the first page, which fixes the page size and the encoding.
  const journalMode = statements.get("journal_mode");
  statements.delete("journal_mode");
  return journalMode ? [...statements.values(), journalMode] : [...statements.values()];
}

function pragmaValue(name: string, value: unknown): string {
  if (typeof value === "boolean") return value ? "1" : "0";
  if (typeof value === "bigint" || Number.isFinite(value)) return String(value);
  if (typeof value === "string" && !value.includes("\0")) return `'${value.replaceAll("'", "''")}'`;
  throw new TypeError(
    `pragmas.${name} must be a boolean, a finite number or a string without U+0000, ` +
      `not ${describe(value)}`,
  );
}
