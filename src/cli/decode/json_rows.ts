import { BACKSLASH, COLON, COMMA, DOUBLE_QUOTE, LOWER_X } from "./characters.ts";
import { NotARow, RowDecoder, type RowSink } from "./row_decoder.ts";

/** A value that `JSON.parse` would reject or round. Text that looks like one only costs time. */
const NOT_FOR_JSON_PARSE = /":(?:x'|-?Inf|-?\d{16})/;

/**
 * Decodes `.mode json --blob-quote sql`, one row to a line:
 *
 *     [{"id":1,"data":x'00ff'},
 *     {"id":9007199254740993,"data":Inf}]
 *
 * Runs of rows go through `JSON.parse` where that is exact. It would reject the blob and `Inf`, round
 * the integer, and merge repeated columns, so the rest are read here.
 */
export class JsonRows extends RowDecoder {
  readonly multiline = false;
  readonly backslashes = true;
  /** For each column, the length of what stands before its value: `,"name":`. */
  #gaps: number[] = [];
  /** The next backslash in the text, so that it is searched for once and not once a string. */
  #backslash = -1;
  /** The rows before this position have been found unfit for `JSON.parse`. */
  #unfitUntil = 0;

  override load(text: string, blobs?: Uint8Array[]): void {
    super.load(text, blobs);
    this.#backslash = -1;
    this.#unfitUntil = 0;
  }

  override mayBeginRow(char: number): boolean {
    return char === 91 || char === 123;
  }

  skipRow(): void {
    this.at = this.text.indexOf("\n", this.at) + 1;
  }

  readRow(sink: RowSink): void {
    const start = this.at;
    if (sink.separator !== undefined && this.text.startsWith(sink.separator, start)) {
      this.skipRow();
      this.reset();
      return sink.nextResult!();
    }
    const fit = this.names && (!sink.arrays || this.keysKeepOrder) && !sink.bigints &&
      start >= this.#unfitUntil;
    if (fit && this.#parseRun(sink)) return;
    this.bigints = sink.bigints;
    const row = this.names ? this.#nextRow(this.names, sink.arrays) : this.#firstRow(sink.arrays);
    this.expect(125);
    const separator = this.text.charCodeAt(this.at++);
    if (separator !== COMMA && separator !== 93) throw new NotARow();
    this.endLine();
    sink.push(row, this.sizeFrom(start), this.names!);
  }

  /** Reads all the further rows of this result that the text holds, if `JSON.parse` can. */
  #parseRun(sink: RowSink): boolean {
    const { text, at } = this;
    if (text.charCodeAt(at) !== 123) return false;
    const last = text.indexOf("}]\n", at);
    const end = this.#unfitUntil = last < 0 ? text.length : last + 3;
    const run = text.slice(at, end - 2);
    if (NOT_FOR_JSON_PARSE.test(run)) return false;
    let rows: object[];
    try {
      rows = JSON.parse(`[${run}]`);
    } catch {
      return false;
    }
    this.at = end;
    const size = run.length / rows.length;
    for (const row of rows) sink.push(sink.arrays ? Object.values(row) : row, size, this.names!);
    return true;
  }

  #firstRow(arrays: boolean): unknown {
    const names: string[] = [];
    const values: unknown[] = [];
    this.#gaps = [];
    this.expect(91);
    do {
      const start = this.at;
      this.expect(names.length === 0 ? 123 : COMMA);
      if (this.text.charCodeAt(this.at) !== DOUBLE_QUOTE) throw new NotARow();
      names.push(this.#readString());
      this.expect(COLON);
      this.#gaps.push(this.at - start);
      values.push(this.#readValue());
    } while (this.text.charCodeAt(this.at) === COMMA);
    this.setNames(names);
    if (arrays) return values;
    const row = this.blankRow();
    names.forEach((name, i) => row[name] = values[i]);
    return row;
  }

  #nextRow(names: string[], arrays: boolean): unknown {
    const gaps = this.#gaps;
    if (this.text.charCodeAt(this.at) !== 123) throw new NotARow();
    const array = arrays ? new Array<unknown>(gaps.length) : undefined;
    const object = arrays ? undefined : this.blankRow();
    for (let i = 0; i < gaps.length; i++) {
      this.at += gaps[i] - 1;
      this.expect(COLON);
      if (array) array[i] = this.#readValue();
      else object![names[i]] = this.#readValue();
    }
    return array ?? object;
  }

  #readValue(): unknown {
    switch (this.text.charCodeAt(this.at)) {
      case DOUBLE_QUOTE:
        return this.#readString();
      case 110:
        if (!this.text.startsWith("null", this.at)) throw new NotARow();
        this.at += 4;
        return null;
      case LOWER_X:
        return this.readBlob();
      default:
        return this.readNumber();
    }
  }

  #readString(): string {
    const text = this.text;
    const start = this.at;
    let end = text.indexOf('"', start + 1);
    if (end < 0) throw new NotARow();
    if (this.#backslash < start) {
      const found = text.indexOf("\\", start);
      this.#backslash = found < 0 ? text.length : found;
    }
    if (this.#backslash > end) {
      this.at = end + 1;
      return this.copy(start + 1, end);
    }
    while (end > 0 && isEscaped(text, end)) end = text.indexOf('"', end + 1);
    this.at = end + 1;
    try {
      return JSON.parse(text.slice(start, end + 1));
    } catch {
      throw new NotARow();
    }
  }
}

function isEscaped(text: string, at: number): boolean {
  let before = at - 1;
  while (text.charCodeAt(before) === BACKSLASH) before--;
  return (at - before) % 2 === 0;
}
