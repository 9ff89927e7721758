import { tokenize, Tokenizer } from "./tokenizer.ts";

/** One statement's text, and what was seen on the way through it. */
export interface StatementText {
  /** From the first token through its semicolon, or to the end of the script. */
  readonly text: string;
  /** The key of the statement's first token. */
  readonly first: string;
  /** Every quote is closed, and the text has no comment, inner semicolon or odd token. */
  readonly plain: boolean;
  readonly hasVariables: boolean;
}

/** A statement of a script. */
export interface PlacedStatement extends StatementText {
  /** The statement's offset in the script. */
  readonly start: number;
}

/** The number of the line, from 1, that holds an offset. */
export function lineAt(script: string, offset: number): number {
  const lineEnd = script.includes("\n") ? "\n" : "\r";
  let line = 1;
  for (let at = script.indexOf(lineEnd); at >= 0 && at < offset; line++) {
    at = script.indexOf(lineEnd, at + 1);
  }
  return line;
}

const TRIGGER = /^(EXPLAIN (QUERY PLAN )?)?CREATE (TEMP |TEMPORARY )?TRIGGER\b/;

/** The rest of a statement of only words, operators and quotes. It saves tokenizing most of a dump. */
const SIMPLE_REST =
  /[\w \t\r\n(),.=<>+*|]*(?:(?:'[^']*'|"[^"]*"|-(?!-))[\w \t\r\n(),.=<>+*|]*){0,200};/y;

function isTrigger(head: string): boolean {
  return TRIGGER.test(tokenize(head, 6).map((token) => token.key).join(" "));
}

/**
 * Splits a script where SQLite would, and skips empty statements. An incomplete statement runs to
 * the end of the script, for SQLite to name its fault.
 */
export function* splitStatements(script: string): Generator<PlacedStatement, void> {
  const tokens = new Tokenizer(script);
  for (let kind = tokens.next(); kind !== "end"; kind = tokens.next()) {
    if (kind === "semicolon" || kind === "comment") continue;
    const { start, key: first } = tokens;
    const trigger = (first === "CREATE" || first === "EXPLAIN") && isTrigger(script.slice(start));
    SIMPLE_REST.lastIndex = tokens.end;
    if (kind === "word" && !trigger && SIMPLE_REST.test(script)) {
      tokens.end = SIMPLE_REST.lastIndex;
      const text = script.slice(start, tokens.end);
      yield { text, first, plain: true, hasVariables: false, start };
      continue;
    }
    let plain = true;
    let hasVariables = false;
    // A trigger holds statements of its own, and ends only at `; END ;`.
    let closing: "" | ";" | "; END" = "";
    for (; kind !== "end"; kind = tokens.next()) {
      if (kind === "comment") {
        plain = false;
      } else if (kind === "semicolon") {
        if (!trigger || closing === "; END") break;
        closing = ";";
        plain = false;
      } else {
        if (closing !== "") closing = closing === ";" && tokens.key === "END" ? "; END" : "";
        if (kind === "variable") hasVariables = true;
        if (kind === "illegal" || (kind === "variable" && script[tokens.end - 1] === ")")) {
          plain = false;
        }
      }
    }
    const text = script.slice(start, tokens.end);
    yield { text, first, plain: plain && !text.endsWith("/*"), hasVariables, start };
  }
}
