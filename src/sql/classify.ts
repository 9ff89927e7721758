import { placesOf } from "./clauses.ts";
import { hasTrait } from "./pragma_traits.ts";
import { parsePragma, type Pragma } from "./pragmas.ts";
import { shapeOf } from "./result_columns.ts";
import { mentionsRefused } from "./screen.ts";
import { splitStatements, type StatementText } from "./split.ts";
import { nameOf, outermost, tokenize } from "./tokenizer.ts";

/** A statement and what running it does. What is not recognised counts as a write. */
export interface ParsedStatement extends StatementText {
  /**
   * The statement's keyword, past any `WITH`. Synonyms become `SELECT`, `INSERT` and `COMMIT`;
   * `ROLLBACK TO` and `CREATE AS` (a table made from a query) are verbs of their own.
   */
  readonly verb: string;
  /** The statement may write to a database, or take the write lock. */
  readonly writes: boolean;
  /** The statement concerns only its own connection, as `BEGIN` and `ATTACH` do. */
  readonly local: boolean;
  /** The statement is a write with a `RETURNING` clause. */
  readonly returning: boolean;
  /** A `*` stands among the columns of its rows, so their number depends on the schema. */
  readonly star: boolean;
  /** It describes the schema from the connection's copy, which SQLite does not bring up to date. */
  readonly describesSchema: boolean;
  /** The text holds the name of something that safe mode refuses, if only in a string. */
  readonly mentionsRefused: boolean;
  /** The statement writes, and names a table through which a schema can be written directly. */
  readonly writesSchemaTable: boolean;
  /** For `EXPLAIN`, the statement that is explained. */
  readonly explained?: ParsedStatement;
  readonly pragma?: Pragma;
}

const SYNONYMS = new Map([["VALUES", "SELECT"], ["REPLACE", "INSERT"], ["END", "COMMIT"]]);
const AFTER_WITH = new Set(["SELECT", "VALUES", "INSERT", "REPLACE", "UPDATE", "DELETE"]);
const SCHEMA_TABLE = /sqlite_(?:temp_)?(?:master|schema)|sqlite_dbpage/i;
const SCHEMA_FUNCTION = /pragma_(?:index|foreign_key|table)_/i;
const GIVE_ROWS = new Set(["SELECT", "INSERT", "UPDATE", "DELETE"]);
const SCHEMA_VERBS = new Set(["CREATE", "CREATE AS", "ALTER", "DROP", "ATTACH", "DETACH"]);
const NO_ROWS = { returning: false, star: false };
const TRANSACTION = new Set(["BEGIN", "COMMIT", "ROLLBACK", "ROLLBACK TO", "SAVEPOINT", "RELEASE"]);

/** Whether the statement begins or ends a transaction or a savepoint. */
export function controlsTransaction({ verb }: ParsedStatement): boolean {
  return TRANSACTION.has(verb);
}

/** False for what uses no table, and may not work inside a transaction. */
export function dependsOnSchema(statement: ParsedStatement): boolean {
  return !controlsTransaction(statement) && !/^(PRAGMA|VACUUM|ATTACH|DETACH)$/.test(statement.verb);
}

/** Whether SQLite's count of changed rows is about this statement. */
export function countsChanges({ verb }: ParsedStatement): boolean {
  return verb === "INSERT" || verb === "UPDATE" || verb === "DELETE";
}

/** Whether the statement may change the names or types of other statements' columns. */
export function mayChangeColumns(statement: ParsedStatement): boolean {
  const { verb, pragma, writesSchemaTable } = statement;
  if (pragma) return hasTrait(pragma, "changes columns") && pragma.value !== undefined;
  return writesSchemaTable || SCHEMA_VERBS.has(verb);
}

/** Works out what a statement does. */
export function classify(statement: StatementText): ParsedStatement {
  const { text, first, plain, hasVariables } = statement;
  const keyword = first === "WITH" ? verbAfterWith(text) : first;
  const verb = SYNONYMS.get(keyword) ?? keyword;
  const effects = effectsOf(verb, text);
  const { writes = true, local = false, explained, pragma } = effects;
  const { returning, star } = GIVE_ROWS.has(verb) ? shapeOf(verb, text) : NO_ROWS;
  return {
    returning,
    star,
    describesSchema: verb === "EXPLAIN" ||
      (pragma ? describesSchema(pragma) : !writes && SCHEMA_FUNCTION.test(text)),
    mentionsRefused: mentionsRefused(text),
    writesSchemaTable: writes && SCHEMA_TABLE.test(text),
    text,
    first,
    plain,
    hasVariables,
    verb: effects.verb ?? verb,
    writes,
    local,
    explained,
    pragma,
  };
}

function describesSchema(pragma: Pragma): boolean {
  const asksLayout = hasTrait(pragma, "lays out") && pragma.value === undefined;
  return hasTrait(pragma, "looks up") || (asksLayout && pragma.name !== "journal_mode");
}

function effectsOf(verb: string, text: string): Partial<ParsedStatement> {
  switch (verb) {
    case "SELECT":
      return { writes: queryWrites(text) };
    case "BEGIN":
    case "SAVEPOINT":
      return { local: true };
    case "ATTACH":
    case "DETACH":
    case "COMMIT":
    case "RELEASE":
      return { writes: false, local: true };
    case "ROLLBACK": {
      const partial = tokenize(text).some((token) => token.key === "TO");
      return { verb: partial ? "ROLLBACK TO" : verb, writes: false, local: true };
    }
    case "PRAGMA": {
      const pragma = parsePragma(text);
      return { pragma, writes: pragma.writes, local: pragma.local };
    }
    case "EXPLAIN": {
      const explained = explainedBy(text);
      return { explained, writes: false, local: explained?.pragma?.local };
    }
    case "CREATE":
      return classifyCreate(text);
    default:
      return {};
  }
}

/** FTS3's `optimize(table)` merges its index, and `pragma_optimize` may run `ANALYZE`. */
function queryWrites(text: string): boolean {
  if (!/optimize/i.test(text)) return false;
  const tokens = tokenize(text);
  const places = placesOf(tokens);
  return tokens.some((token, i) => {
    const name = nameOf(text, token);
    if (places[i].table) return name === "pragma_optimize";
    return name === "optimize" && tokens[i + 1]?.key === "(";
  });
}

/** A statement that compiles as `statement` does, and has no effect. */
export function explain(statement: ParsedStatement): ParsedStatement {
  const inner = statement.explained ?? statement;
  if (inner.verb === "EXPLAIN") return inner;
  const text = `EXPLAIN ${inner.pragma?.harmless ?? inner.text}`;
  return classify({ ...inner, first: "EXPLAIN", text });
}

/** The verb follows the last table's `(…)`. Anywhere else, `replace` could be a table's name. */
function verbAfterWith(text: string): string {
  const tokens = outermost(tokenize(text));
  const verb = tokens.find(({ key }, i) => AFTER_WITH.has(key) && tokens[i - 1]?.key === "(");
  return verb?.key ?? "WITH";
}

function explainedBy(text: string): ParsedStatement | undefined {
  const tokens = tokenize(text, 4);
  const start = tokens[tokens[1]?.key === "QUERY" ? 3 : 1];
  if (!start || start.key === "EXPLAIN") return undefined;
  const [inner] = splitStatements(text.slice(start.start));
  return inner && classify(inner);
}

function classifyCreate(text: string): { verb: string; local: boolean } {
  const head = tokenize(text, 10);
  const keys = head.map((token) => token.key);
  const temporary = keys[1] === "TEMP" || keys[1] === "TEMPORARY";
  const object = keys.findIndex((key) => /^(TABLE|INDEX|VIEW|TRIGGER)$/.test(key));
  const name = object + (keys[object + 1] === "IF" && keys[object + 2] === "NOT" ? 4 : 1);
  const qualified = keys[name + 1] === ".";
  const fromQuery = keys[object] === "TABLE" && keys[name + (qualified ? 3 : 1)] === "AS";
  return {
    verb: fromQuery ? "CREATE AS" : "CREATE",
    local: temporary || (qualified && nameOf(text, head[name]) === "temp"),
  };
}
