import { setFromHex } from "../../runtime/mod.ts";
import { BACKSLASH, DOUBLE_QUOTE, LOWER_X, QUOTE, UPPER_X, utf8 } from "./characters.ts";
import { GrowingBytes } from "./growing_bytes.ts";
import { BLOB_NUMBER, type RowDecoder } from "./row_decoder.ts";

const encoder = new TextEncoder();

/**
 * The start of a row whose end has not come yet.
 *
 * A blob that spans reads is decoded as it comes, while the child prints the rest, and its hex is
 * never held whole. In the row it becomes `x'#0'`, with its index in `blobs`.
 */
export class PartialRow {
  /** Its length so far, as printed. */
  size = 0;
  readonly #text: GrowingBytes;
  readonly #blob: GrowingBytes;
  #blobs: Uint8Array[] = [];
  #inBlob = false;
  /** The first digit of a byte whose second has not come yet. */
  #digit = "";
  /** The quote that is open at the end of `#text`, or 0. */
  #quote = 0;
  /** The last byte of `#text`, or 0 if it was escaped. */
  #previous = 0;

  constructor(maxSize: number) {
    this.#text = new GrowingBytes(maxSize);
    this.#blob = new GrowingBytes(maxSize / 2);
  }

  /** Takes what belongs to an open blob from the start of a read, and gives the rest. */
  continueBlob(bytes: Uint8Array): Uint8Array {
    if (!this.#inBlob) return bytes;
    const text = utf8.decode(bytes);
    const close = text.indexOf("'");
    const count = close < 0 ? text.length : close;
    const hex = this.#digit + text.slice(0, count);
    const length = hex.length >> 1;
    this.#digit = hex.slice(length * 2);
    try {
      setFromHex(this.#blob.extend(length), hex.slice(0, length * 2));
    } catch {
      this.#endBlob(false);
      return bytes;
    }
    this.size += count;
    if (close >= 0) this.#endBlob(this.#digit === "");
    return bytes.subarray(count);
  }

  /** Adds bytes that do not end the row. They have been through {@linkcode continueBlob}. */
  add(bytes: Uint8Array, decoder: RowDecoder | undefined): void {
    const hex = decoder ? this.#openBlob(bytes, decoder.backslashes) : -1;
    if (hex < 0) return this.#keep(bytes);
    this.#keep(bytes.subarray(0, hex));
    this.#inBlob = true;
    this.#keep(this.continueBlob(bytes.subarray(hex)));
  }

  /** Empties it, and gives the row followed by `rest`. The bytes are valid until the next `add`. */
  finish(rest: Uint8Array): { bytes: Uint8Array; blobs: Uint8Array[] } {
    this.#keep(rest);
    const row = { bytes: this.#text.take(), blobs: this.#blobs };
    this.clear();
    return row;
  }

  clear(): void {
    this.#text.take();
    this.#blob.take();
    this.#blobs = [];
    this.#inBlob = false;
    this.#digit = "";
    this.size = this.#quote = this.#previous = 0;
  }

  #keep(bytes: Uint8Array): void {
    this.#text.extend(bytes.length).set(bytes);
    this.size += bytes.length;
  }

  /** A damaged blob gets no index, so that no decoder takes its row. */
  #endBlob(whole: boolean): void {
    const blob = this.#blob.take();
    const mark = encoder.encode(BLOB_NUMBER + (whole ? this.#blobs.push(blob.slice()) - 1 : "?"));
    this.#text.extend(mark.length).set(mark);
    this.#inBlob = false;
    this.#digit = "";
  }

  /** Follows the quotes. Gives the offset of the hex of a blob that `bytes` leave open, or -1. */
  #openBlob(bytes: Uint8Array, backslashes: boolean): number {
    let quote = this.#quote;
    let previous = this.#previous;
    let hex = -1;
    for (let i = 0; i < bytes.length && hex < 0; i++) {
      let byte = bytes[i];
      if (quote !== 0) {
        if (previous === BACKSLASH && backslashes) byte = 0;
        else if (byte === quote) quote = 0;
      } else if (byte === QUOTE || byte === DOUBLE_QUOTE) {
        quote = byte;
        const blob = byte === QUOTE && (previous === LOWER_X || previous === UPPER_X);
        if (blob && !bytes.includes(QUOTE, i + 1)) hex = i + 1;
      }
      previous = byte;
    }
    this.#quote = quote;
    this.#previous = previous;
    return hex;
  }
}
