/** Finds comments and statements where SQLite would. */

import { splitStatements, tokenize, Tokenizer } from "../../src/sql/mod.ts";

export interface Span {
  readonly start: number;
  readonly end: number;
}

export interface Comment extends Span {
  /** The trimmed text, without `--`, or `/*` and `*\/`. */
  readonly body: string;
  /** Whether the comment begins with `--` and has its line to itself. */
  readonly isLine: boolean;
  /** The key of the token before it, or `undefined` at the start of the text. */
  readonly before: string | undefined;
  /** The key of the token after it, or `undefined` at the end of the text. */
  after: string | undefined;
}

export interface Statement extends Span {
  readonly text: string;
  /** The key of the statement's first token. */
  readonly first: string;
  readonly hasVariables: boolean;
}

export function commentsOf(text: string): Comment[] {
  const comments: Comment[] = [];
  const tokens = new Tokenizer(text);
  let before: string | undefined;
  let followed = 0;
  while (tokens.next() !== "end") {
    const { start, end } = tokens;
    if (tokens.kind !== "comment") {
      before = tokens.key;
      while (followed < comments.length) comments[followed++].after = before;
      continue;
    }
    const dashed = text[start] === "-";
    const body = text.slice(start + 2, dashed ? end : end - 2).trim();
    const isLine = dashed && text.slice(text.lastIndexOf("\n", start) + 1, start).trim() === "";
    comments.push({ start, end, body, isLine, before, after: undefined });
  }
  return comments;
}

export function* statementsOf(script: string): Generator<Statement, void> {
  const tokens = new Tokenizer(script);
  for (const { text, first, hasVariables } of splitStatements(script)) {
    while (tokens.next() === "comment" || tokens.kind === "semicolon");
    tokens.end = tokens.start + text.length;
    yield { start: tokens.start, end: tokens.end, text, first, hasVariables };
  }
}

/** Whether a semicolon here would end the last statement, as it does not in a trigger's body. */
export function canEnd(script: string): boolean {
  return [...splitStatements(`${script}\n;SELECT`)].at(-1)?.text === "SELECT";
}

/** A statement's first tokens in upper case, with one space between them and no quotes. */
export function headOf({ text }: Statement): string {
  return tokenize(text, 6).filter(({ kind }) => kind !== "semicolon")
    .map(({ key, start, end }) => key || text.slice(start, end).replace(/\W/g, "").toUpperCase())
    .join(" ");
}

/** The line that an offset is on, from 1. */
export function lineAt(text: string, offset: number): number {
  return text.slice(0, offset).split("\n").length;
}

/** Makes each span a semicolon and its line ends, so that the rest keeps its line numbers. */
export function cutOut(text: string, spans: readonly Span[]): string {
  let result = "";
  let at = 0;
  for (const { start, end } of spans) {
    result += `${text.slice(at, start)};${text.slice(start, end).replace(/[^\n]+/g, "")}`;
    at = end;
  }
  return result + text.slice(at);
}
