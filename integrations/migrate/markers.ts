/** What each tool's special comments mean. */

import type { Direction } from "./migration.ts";
import { type Comment, commentsOf } from "./sql_text.ts";

/** `plain` is node-sqlite's `-- Up` and `-- Down`. */
export type Tool = "plain" | "dbmate" | "goose" | "sql-migrate";

export type Marker =
  | { type: "section"; tool: Tool; direction: Direction; transaction: boolean }
  /** Around one statement, which then needs no semicolon. */
  | { type: "statement begin" | "statement end" }
  /** Between two statements, of which the first needs no semicolon. */
  | { type: "breakpoint" }
  /** For the whole file. */
  | { type: "no transaction" }
  | { type: "unsupported"; advice?: string };

/** The library's own marker. */
export const NO_TRANSACTION = "-- no-transaction";
/** As a file's first line, it lets `-- Down` be a marker in any layout. */
export const UP = "-- Up";

const UNSUPPORTED: Marker = { type: "unsupported" };
/** As plain SQL, an archive would run its Down and ignore its checks, and a checkpoint would repeat. */
const ATLAS_ADVICE = new Map([
  [
    "txtar",
    "Keep only the file's migration.sql part, and move its down.sql part to a .down.sql file",
  ],
  ["checkpoint", "Remove the file: the migrations before it make the same schema"],
]);
/** The word alone, perhaps in a row of dashes or brackets. */
const PLAIN = /^[^\p{L}\p{N}]*(up|down)(?:\s+(?:migration|script|section)s?)?[^\p{L}\p{N}]*$/u;

export function markerOf({ body, isLine }: Comment): Marker | undefined {
  const text = body.toLowerCase();
  if (text === "> statement-breakpoint") return { type: "breakpoint" };
  const advice = ATLAS_ADVICE.get(/^atlas:(\w+)/.exec(text)?.[1] ?? "");
  if (advice) return { type: "unsupported", advice };
  const [, prefix, rest] = /^(\+\s*goose\b|\+\s*migrate\b|migrate:(?=\S|\s+(?:up|down)$))(.*)/s
    .exec(text) ?? [];
  if (prefix) {
    const [command, note = ""] = rest.split(/\s--(.*)/s);
    const words = command.trim().split(/\s+/);
    // dbmate looks for its options in the whole line, so in a note too.
    if (prefix === "migrate:") return dbmate([...words, ...note.match(/\btransaction:\S+/g) ?? []]);
    return prefix.endsWith("goose") ? goose(words) : sqlMigrate(words);
  }
  if (!isLine) return undefined;
  if (`-- ${text}` === NO_TRANSACTION) return { type: "no transaction" };
  const direction = PLAIN.exec(text)?.[1];
  return direction ? section("plain", direction, true) : undefined;
}

/** Whether a script has the markers of dbmate, goose or sql-migrate. */
export function hasToolMarkers(text: string): boolean {
  return commentsOf(text).map(markerOf)
    .some((marker) => marker?.type === "section" && marker.tool !== "plain");
}

/**
 * Whether a comment that is no marker may be meant to begin a Down section. `likely`: it has the form
 * of a heading, or is the marker of a tool that is not supported. `possible`: it may well be prose.
 */
export function resemblesDown({ body, isLine }: Comment): "likely" | "possible" | undefined {
  if (/^\W*(!downs|@undo)\b|create above \/ drop below/i.test(body)) return "likely";
  const heading = /^down(\s*[:(]|\s+[-–—]|\s+migration\b)|^\W*(\+\w+\s+|\w+:\s*)down$/i;
  if (isLine && heading.test(body)) return "likely";
  return /^\W*(down|downgrade|roll ?back|undo|revert)\b/i.test(body) ? "possible" : undefined;
}

function section(tool: Tool, word: string, transaction: boolean): Marker {
  if (word !== "up" && word !== "down") return UNSUPPORTED;
  return { type: "section", tool, direction: word, transaction };
}

function statementMarker(words: string[]): Marker | undefined {
  if (words.join(" ") === "statementbegin") return { type: "statement begin" };
  if (words.join(" ") === "statementend") return { type: "statement end" };
  return undefined;
}

function dbmate([word, ...options]: string[]): Marker {
  if (options.some((option) => !/^transaction:(true|false)$/.test(option))) return UNSUPPORTED;
  return section("dbmate", word, !options.includes("transaction:false"));
}

function goose(words: string[]): Marker | undefined {
  const command = words.join(" ");
  if (command === "no transaction") return { type: "no transaction" };
  if (command === "envsub off") return undefined;
  return statementMarker(words) ?? section("goose", command, true);
}

function sqlMigrate(words: string[]): Marker {
  const [word, ...options] = words;
  if (options.some((option) => option !== "notransaction")) return UNSUPPORTED;
  return statementMarker(words) ?? section("sql-migrate", word, options.length === 0);
}
