/** Turns the bytes on stdout into rows, acknowledgements and other lines. */

import { MAX_TEXT } from "../limits.ts";
import { NotARow, type RowDecoder, type RowSink } from "./row_decoder.ts";

export interface OutputListener {
  /** Where the current statement's rows go. Undefined drops them. */
  sink(): RowSink | undefined;
  /** `.changes on` reports that a statement succeeded. */
  acknowledge(changes: number, totalChanges: number): void;
  /** A row was too long for a string, and was dropped. */
  overflow(): void;
  /** A line that is none of those: a prompt, a marker, or what a dot-command prints. */
  line(text: string): void;
}

const ACKNOWLEDGEMENT = /changes: +(-?\d+) +total_changes: +(-?\d+)\r?\n/y;
const NEWLINE = 10;
const DOUBLE_QUOTE = 34;
const QUOTE = 39;
/** The buffer for long rows is kept up to this size, since fresh memory is slow. */
const SPARE_SIZE = 8 << 20;

// A value may begin with U+FEFF.
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });

/**
 * An acknowledgement is only looked for where a row could begin, and a row is read to its end by
 * its own syntax. So no stored value can pass for one.
 */
export class Output {
  /** Undefined while everything is to be passed on as lines. */
  decoder: RowDecoder | undefined;
  readonly #to: OutputListener;
  readonly #maxRow: number;
  /** The start of a row whose end has not come yet. */
  #partial = new Uint8Array(0);
  #partialSize = 0;
  /** The quote that is open at the end of the output so far, or 0. */
  #quote = 0;
  #dropping = false;

  constructor(listener: OutputListener, maxRow = MAX_TEXT) {
    this.#to = listener;
    this.#maxRow = maxRow;
  }

  push(bytes: Uint8Array): void {
    if (this.#dropping) {
      const end = this.#rowEnd(bytes, true);
      if (end === 0) return;
      this.#dropping = false;
      bytes = bytes.subarray(end);
    }
    const end = this.#rowEnd(bytes, false);
    if (end > 0) {
      let rows = bytes.subarray(0, end);
      if (this.#partialSize > 0) {
        this.#keep(rows);
        rows = this.#takePartial();
      }
      this.#parse(utf8.decode(rows));
    }
    if (this.#partialSize + bytes.length - end > this.#maxRow) {
      this.#takePartial();
      this.#dropping = true;
      this.#to.overflow();
    } else if (end < bytes.length) {
      this.#keep(bytes.subarray(end));
    }
  }

  /** The offset just past the first or the last newline that ends a row, or 0. */
  #rowEnd(bytes: Uint8Array, first: boolean): number {
    if (!this.decoder?.multiline) {
      return (first ? bytes.indexOf(NEWLINE) : bytes.lastIndexOf(NEWLINE)) + 1;
    }
    let quote = this.#quote;
    let end = 0;
    for (let i = 0; i < bytes.length; i++) {
      const byte = bytes[i];
      if (byte > QUOTE) continue;
      if (quote !== 0) {
        if (byte === quote) quote = 0;
      } else if (byte === QUOTE || byte === DOUBLE_QUOTE) {
        quote = byte;
      } else if (byte === NEWLINE) {
        end = i + 1;
        if (first) break;
      }
    }
    this.#quote = quote;
    return end;
  }

  #keep(bytes: Uint8Array): void {
    const size = this.#partialSize + bytes.length;
    if (size > this.#partial.length) {
      const grown = new Uint8Array(Math.max(size, Math.min(size * 2, this.#maxRow)));
      grown.set(this.#partial.subarray(0, this.#partialSize));
      this.#partial = grown;
    }
    this.#partial.set(bytes, this.#partialSize);
    this.#partialSize = size;
  }

  #takePartial(): Uint8Array {
    const bytes = this.#partial.subarray(0, this.#partialSize);
    this.#partialSize = 0;
    if (this.#partial.length > SPARE_SIZE) this.#partial = new Uint8Array(0);
    return bytes;
  }

  #parse(text: string): void {
    const decoder = this.decoder;
    decoder?.load(text);
    for (let at = 0; at < text.length;) {
      const next = decoder && this.#parseAnswer(decoder, text, at);
      if (next) {
        at = next;
      } else {
        const end = text.indexOf("\n", at);
        this.#to.line(text.slice(at, end));
        at = end + 1;
      }
    }
    decoder?.load("");
  }

  /** Reads a row or an acknowledgement, and gives the position after it, or 0 for anything else. */
  #parseAnswer(decoder: RowDecoder, text: string, at: number): number {
    if (text.charCodeAt(at) === 99) {
      ACKNOWLEDGEMENT.lastIndex = at;
      const match = ACKNOWLEDGEMENT.exec(text);
      if (!match) return 0;
      decoder.reset();
      this.#to.acknowledge(Number(match[1]), Number(match[2]));
      return at + match[0].length;
    }
    const sink = this.#to.sink();
    decoder.at = at;
    try {
      if (sink) decoder.readRow(sink);
      else decoder.skipRow();
      return decoder.at;
    } catch (error) {
      if (error instanceof NotARow) return 0;
      throw error;
    }
  }
}
