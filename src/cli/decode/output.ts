/** Turns the bytes on stdout into rows, acknowledgements and other lines. */

import { MAX_TEXT } from "../../base/limits.ts";
import { DOUBLE_QUOTE, NEWLINE, QUOTE, utf8 } from "./characters.ts";
import { PartialRow } from "./partial_row.ts";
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

/**
 * An acknowledgement is only looked for where a row could begin, and a row is read to its end by
 * its own syntax. So no stored value can pass for one.
 */
export class OutputReader {
  /** Undefined while everything is to be passed on as lines. */
  decoder: RowDecoder | undefined;
  readonly #to: OutputListener;
  readonly #maxRow: number;
  readonly #partial: PartialRow;
  /** The quote that is open at the end of the output so far, or 0. */
  #quote = 0;
  #dropping = false;

  constructor(listener: OutputListener, maxRow = MAX_TEXT) {
    this.#to = listener;
    this.#maxRow = maxRow;
    this.#partial = new PartialRow(maxRow);
  }

  push(bytes: Uint8Array): void {
    if (this.#dropping) {
      const end = this.#rowEnd(bytes, true);
      if (end === 0) return;
      this.#dropping = false;
      bytes = bytes.subarray(end);
    }
    const partial = this.#partial;
    bytes = partial.continueBlob(bytes);
    const end = this.#rowEnd(bytes, false);
    if (end > 0) {
      const rows = bytes.subarray(0, end);
      const whole = partial.size > 0 ? partial.finish(rows) : undefined;
      this.#parse(utf8.decode(whole?.bytes ?? rows), whole?.blobs);
    }
    if (partial.size + bytes.length - end > this.#maxRow) {
      partial.clear();
      this.#dropping = true;
      this.#to.overflow();
    } else if (end < bytes.length) {
      partial.add(bytes.subarray(end), this.decoder);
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

  #parse(text: string, blobs?: Uint8Array[]): void {
    const decoder = this.decoder;
    decoder?.load(text, blobs);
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
    if (!decoder.mayBeginRow(text.charCodeAt(at))) return 0;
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
