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
  /** The row's length so far, as printed. */
  size = 0;
  readonly #text: GrowingBytes;
  readonly #blob: GrowingBytes;
  #blobs: Uint8Array[] = [];
  #inBlob = false;
  /** The first digit of a byte whose second has not come yet. */
  #digit = "";
  /** How much of `#text` has had its quotes followed, and the quote that is open there, or 0. */
  #followed = 0;
  #quote = 0;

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
    let hex = bytes.length;
    while (hex > 0 && isHexDigit(bytes[hex - 1])) hex--;
    this.#keep(bytes.subarray(0, hex));
    this.#inBlob = hex > 0 && decoder !== undefined && this.#opensBlob(decoder.backslashes);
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
    this.size = this.#followed = this.#quote = 0;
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

  /** Whether `#text` ends in the `x'` of a blob. Only if it looks so are its quotes followed. */
  #opensBlob(backslashes: boolean): boolean {
    const text = this.#text.bytes;
    const end = text.length - 1;
    if (text[end] !== QUOTE || (text[end - 1] !== LOWER_X && text[end - 1] !== UPPER_X)) {
      return false;
    }
    let quote = this.#quote;
    let at = this.#followed;
    for (; at < end; at++) {
      const byte = text[at];
      if (quote === 0) quote = byte === QUOTE || byte === DOUBLE_QUOTE ? byte : 0;
      else if (byte === BACKSLASH && backslashes) at++;
      else if (byte === quote) quote = 0;
    }
    this.#quote = quote;
    this.#followed = at;
    return quote === 0;
  }
}

function isHexDigit(byte: number): boolean {
  const letter = byte | 32;
  return (byte >= 48 && byte <= 57) || (letter >= 97 && letter <= 102);
}
