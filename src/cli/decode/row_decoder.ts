/** What the decoders of all wire formats share: rows, numbers, and the walk through a text. */

import { fromHex } from "../../runtime/mod.ts";

/** Takes the rows of one statement. */
export interface RowSink {
  /** Rows as arrays, not as objects. */
  readonly arrays: boolean;
  /** Every integer as a bigint. */
  readonly bigints: boolean;
  /** `size` is the row's length as printed, and `names` are the result's columns. */
  push(row: unknown, size: number, names: readonly string[]): void;
  /** For a line of several queries, in JSON: the row that stands after each one's result. */
  readonly separator?: string;
  /** Called in place of `push` for that row. */
  nextResult?(): void;
}

/** Thrown inside a decoder at text that is no row. As an `Error`, each prompt would cost a stack. */
export class NotARow {}

/** Stands before an index, in place of the hex of a blob that is decoded already. */
export const BLOB_NUMBER = "#";

const MINUS = 45;
/** V8 copies a shorter slice. A longer one points into its source, and would keep all of it alive. */
const SHARED_SLICE = 13;

export abstract class RowDecoder {
  /** Whether a newline between quotes is part of a row. */
  abstract readonly multiline: boolean;
  /** Whether a backslash between quotes escapes the next character. */
  abstract readonly backslashes: boolean;
  /** Whole rows, each ending in a newline. */
  protected text = "";
  /** The position in `text`. */
  at = 0;
  protected bigints = false;
  /** The columns of the current result. Undefined before its first line. */
  protected names: string[] | undefined;
  /** The blobs of the first row of `text` that are decoded already. */
  #blobs: Uint8Array[] | undefined;
  /** How much hex the current row had for them. */
  #hexSize = 0;
  /** A row of NULLs for the current columns, once one has been needed. */
  #blank: { row: Record<string, unknown>; keysKeepOrder: boolean } | undefined;

  /** Moves on to the next piece of output. */
  load(text: string, blobs?: Uint8Array[]): void {
    this.text = text;
    this.#blobs = blobs;
    this.#hexSize = 0;
    this.at = 0;
  }

  /** Forgets the columns: the next row belongs to another statement. */
  reset(): void {
    this.names = undefined;
    this.#hexSize = 0;
  }

  /** A quick test of a line's first character. */
  mayBeginRow(_char: number): boolean {
    return true;
  }

  /** Decodes the line at the position into `sink`, and moves past it. Throws {@linkcode NotARow}. */
  abstract readRow(sink: RowSink): void;

  /** Moves past the line at the position. */
  abstract skipRow(): void;

  protected setNames(names: string[]): void {
    this.names = names;
    this.#blank = undefined;
  }

  /** The length, as printed, of the row that began at `start` and has just been read. */
  protected sizeFrom(start: number): number {
    const size = this.at - start + this.#hexSize;
    this.#hexSize = 0;
    return size;
  }

  /** As an object, a row has all its columns in their order: none is repeated, or like an index. */
  protected get keysKeepOrder(): boolean {
    return (this.#blank ?? this.#makeBlank()).keysKeepOrder;
  }

  protected blankRow(): Record<string, unknown> {
    return { ...(this.#blank ?? this.#makeBlank()).row };
  }

  #makeBlank(): { row: Record<string, unknown>; keysKeepOrder: boolean } {
    const names = this.names!;
    // These are own properties, so assigning to a copy works even for `__proto__`.
    const row = Object.fromEntries(names.map((name) => [name, null]));
    const keys = Object.keys(row);
    return this.#blank = { row, keysKeepOrder: names.every((name, i) => name === keys[i]) };
  }

  protected expect(char: number): void {
    if (this.text.charCodeAt(this.at++) !== char) throw new NotARow();
  }

  /** Windows ends lines with CR LF. */
  protected endLine(): void {
    if (this.text.charCodeAt(this.at) === 13) this.at++;
    this.expect(10);
  }

  /** A piece of the text that may be kept without keeping the rest. */
  protected copy(start: number, end: number): string {
    const piece = this.text.slice(start, end);
    const harmless = piece.length < SHARED_SLICE || piece.length > this.text.length / 2;
    return harmless ? piece : (" " + piece).slice(1);
  }

  /** `x'…'`. */
  protected readBlob(): Uint8Array {
    const start = this.at + 2;
    const end = this.text.indexOf("'", start);
    if (end < 0 || this.text[start - 1] !== "'") throw new NotARow();
    this.at = end + 1;
    if (this.text[start] === BLOB_NUMBER) {
      const blob = this.#blobs?.[parseInt(this.text.slice(start + 1, end))];
      if (!blob) throw new NotARow();
      this.#hexSize += 2 * blob.length;
      return blob;
    }
    try {
      return fromHex(this.text.slice(start, end));
    } catch {
      throw new NotARow();
    }
  }

  /** An integer is digits alone. A REAL has a point or an exponent, or is `Inf`. */
  protected readNumber(): number | bigint {
    const text = this.text;
    const start = this.at;
    const negative = text.charCodeAt(start) === MINUS;
    const first = negative ? start + 1 : start;
    let at = first;
    let value = 0;
    let c = text.charCodeAt(at);
    for (; c >= 48 && c <= 57; c = text.charCodeAt(++at)) value = value * 10 + (c - 48);
    if (at === first) {
      if (!text.startsWith("Inf", at)) throw new NotARow();
      this.at = at + 3;
      return negative ? -Infinity : Infinity;
    }
    if (c === 46 || c === 101) return this.#readReal(start, at);
    this.at = at;
    // Once past 2^53 the sum is rounded, but never back into the safe range.
    if (value > Number.MAX_SAFE_INTEGER) return BigInt(text.slice(start, at));
    if (negative) value = -value;
    return this.bigints ? BigInt(value) : value;
  }

  #readReal(start: number, at: number): number {
    const text = this.text;
    let c = text.charCodeAt(at);
    while ((c >= 48 && c <= 57) || c === 46 || c === 101 || c === 43 || c === MINUS) {
      c = text.charCodeAt(++at);
    }
    const value = Number(text.slice(start, at));
    if (Number.isNaN(value)) throw new NotARow();
    this.at = at;
    return value;
  }
}
