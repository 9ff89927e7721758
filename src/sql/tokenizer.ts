/** Cuts SQL into tokens at the same places as SQLite's own `sqlite3GetToken`. */

/** `name` is a quoted identifier. `literal` is a number or a blob. */
export type TokenKind =
  | "word"
  | "name"
  | "string"
  | "literal"
  | "variable"
  | "symbol"
  | "semicolon"
  | "comment"
  | "illegal"
  | "end";

export interface Token {
  readonly kind: TokenKind;
  readonly start: number;
  readonly end: number;
  /** A word in upper case, or a symbol or semicolon as written. Empty for other kinds. */
  readonly key: string;
}

const BYTE_ORDER_MARK = 0xfeff;
const NUMBER = /0[xX][\da-fA-F][\da-fA-F_]*|[\d_]*(?:\.[\d_]*)?(?:[eE][+-]?\d[\d_]*)?/y;
const SYMBOL = /->>?|<[=><]|>[=>]|[=!]=|\|\||[-+*/%=<>|&~.]/y;
const TCL_INDEX = /\([^\t-\r )]*\)?/y;

function isDigit(c: number): boolean {
  return c >= 48 && c <= 57;
}

function isLetter(c: number): boolean {
  return (c >= 97 && c <= 122) || (c >= 65 && c <= 90) || c === 95 || c >= 128;
}

function isWordPart(c: number): boolean {
  return isLetter(c) || isDigit(c) || c === 36;
}

/** Reads one token at a time and allocates nothing, since scripts run to millions of tokens. */
export class Tokenizer {
  kind: TokenKind = "end";
  start = 0;
  end = 0;
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  /** The current token's {@linkcode Token.key}. */
  get key(): string {
    if (this.kind !== "word" && this.kind !== "symbol" && this.kind !== "semicolon") return "";
    const text = this.#text.slice(this.start, this.end);
    // Only ASCII changes case: `toUpperCase` would turn "ſet" into a keyword.
    return /[^ -~]/.test(text) ? text : text.toUpperCase();
  }

  /** Moves past white space to the next token. */
  next(): TokenKind {
    const text = this.#text;
    let at = this.end;
    for (; at < text.length; at++) {
      const c = text.charCodeAt(at);
      if (c > 32 && c !== BYTE_ORDER_MARK) break;
      // A vertical tab may continue white space, but not begin it.
      const continues = at > this.end && text.charCodeAt(at - 1) !== BYTE_ORDER_MARK;
      if (c < 32 && (c < 9 || c > 13 || (c === 11 && !continues))) break;
    }
    this.start = at;
    return this.kind = at < text.length ? this.#read(text, at) : this.#to(at, "end");
  }

  #to(end: number, kind: TokenKind): TokenKind {
    this.end = end;
    return kind;
  }

  #read(text: string, at: number): TokenKind {
    const c = text.charCodeAt(at);
    if (isLetter(c)) {
      const isBlob = (c | 32) === 120 && text[at + 1] === "'";
      return isBlob ? this.#until("'", at + 2, "literal") : this.#to(this.#wordEnd(at), "word");
    }
    if (isDigit(c)) return this.#number(at);
    switch (text[at]) {
      case "(":
      case ")":
      case ",":
        return this.#to(at + 1, "symbol");
      case ";":
        return this.#to(at + 1, "semicolon");
      case "'":
        return this.#quoted(at, "string");
      case '"':
      case "`":
        return this.#quoted(at, "name");
      case "[":
        return this.#until("]", at + 1, "name");
      case "?":
        return this.#to(this.#digitsEnd(at + 1), "variable");
      case ":":
      case "@":
      case "$":
      case "#":
        return this.#namedVariable(at);
      case ".":
        if (isDigit(text.charCodeAt(at + 1))) return this.#number(at);
        break;
      case "-":
        if (text[at + 1] === "-") return this.#comment(text.indexOf("\n", at), 0);
        break;
      case "/":
        // At the very end of the text, SQLite takes `/*` for two operators.
        if (text[at + 1] !== "*" || at + 2 === text.length) break;
        return this.#comment(text.indexOf("*/", at + 2), 2);
    }
    const end = this.#matchEnd(SYMBOL, at);
    return end > at ? this.#to(end, "symbol") : this.#to(at + 1, "illegal");
  }

  #matchEnd(pattern: RegExp, at: number): number {
    pattern.lastIndex = at;
    return pattern.test(this.#text) ? pattern.lastIndex : at;
  }

  #wordEnd(at: number): number {
    while (at < this.#text.length && isWordPart(this.#text.charCodeAt(at))) at++;
    return at;
  }

  #digitsEnd(at: number): number {
    while (at < this.#text.length && isDigit(this.#text.charCodeAt(at))) at++;
    return at;
  }

  #number(at: number): TokenKind {
    const end = this.#matchEnd(NUMBER, at);
    const wordEnd = this.#wordEnd(end);
    return this.#to(wordEnd, wordEnd === end ? "literal" : "illegal");
  }

  #comment(close: number, closeLength: number): TokenKind {
    return this.#to(close < 0 ? this.#text.length : close + closeLength, "comment");
  }

  #until(close: string, from: number, kind: TokenKind): TokenKind {
    const at = this.#text.indexOf(close, from);
    return at < 0 ? this.#to(this.#text.length, "illegal") : this.#to(at + 1, kind);
  }

  #quoted(at: number, kind: TokenKind): TokenKind {
    const quote = this.#text[at];
    let found = this.#until(quote, at + 1, kind);
    while (this.#text[this.end] === quote) found = this.#until(quote, this.end + 1, kind);
    return found;
  }

  /** Tcl's forms count too: `$a::b` and `$a(b)`. */
  #namedVariable(at: number): TokenKind {
    const text = this.#text;
    let end = this.#wordEnd(at + 1);
    while (text.startsWith("::", end)) end = this.#wordEnd(end + 2);
    if (/^:*$/.test(text.slice(at + 1, end))) return this.#to(end, "illegal");
    // `#1` is SQLite's internal way to name a register, and a syntax error for everyone else.
    if (text[at] === "#" && isDigit(text.charCodeAt(at + 1))) return this.#to(end, "illegal");
    if (text[end] !== "(") return this.#to(end, "variable");
    end = this.#matchEnd(TCL_INDEX, end);
    return this.#to(end, text[end - 1] === ")" ? "variable" : "illegal");
  }
}

/** The tokens of `text`, without white space and comments, and at most `limit` of them. */
export function tokenize(text: string, limit = Infinity): Token[] {
  const tokenizer = new Tokenizer(text);
  const tokens: Token[] = [];
  while (tokens.length < limit && tokenizer.next() !== "end") {
    const { kind, start, end, key } = tokenizer;
    if (kind !== "comment") tokens.push({ kind, start, end, key });
  }
  return tokens;
}

/** The identifier that a token may stand for, in lower case. SQLite accepts strings as names. */
export function nameOf(text: string, token: Token | undefined): string {
  if (token?.kind === "word") return token.key.toLowerCase();
  if (token?.kind !== "name" && token?.kind !== "string") return "";
  return text.slice(token.start + 1, token.end - 1).toLowerCase();
}

/** The index of the `)` that closes the `(` at `open`, or the number of tokens if none does. */
export function closingParen(tokens: readonly Token[], open: number): number {
  let depth = 0;
  for (let i = open; i < tokens.length; i++) {
    if (tokens[i].key === "(") depth++;
    else if (tokens[i].key === ")" && --depth === 0) return i;
  }
  return tokens.length;
}

/** The tokens that stand outside all parentheses. Of each outermost pair, the `(` is kept. */
export function outermost(tokens: readonly Token[]): Token[] {
  const outer: Token[] = [];
  for (let i = 0; i < tokens.length; i++) {
    outer.push(tokens[i]);
    if (tokens[i].key === "(") i = closingParen(tokens, i);
  }
  return outer;
}
