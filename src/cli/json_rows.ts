import { NotARow, RowDecoder, type RowSink } from "./row_decoder.ts";

const QUOTE = 34;
const COMMA = 44;
const COLON = 58;

/**
 * Decodes `.mode json --blob-quote sql`, one row to a line:
 *
 *     [{"id":1,"data":x'00ff'},
 *     {"id":9007199254740993,"data":Inf}]
 *
 * `JSON.parse` would reject the blob and `Inf`, round the integer, and merge repeated columns.
 */
export class JsonRows extends RowDecoder {
  readonly multiline = false;
  /** For each column, the length of what stands before its value: `,"name":`. */
  #gaps: number[] = [];
  /** The next backslash in the text, so that it is searched for once and not once a string. */
  #backslash = -1;

  override load(text: string): void {
    super.load(text);
    this.#backslash = -1;
  }

  skipRow(): void {
    if (this.text[this.at] !== "[" && this.text[this.at] !== "{") throw new NotARow();
    this.at = this.text.indexOf("\n", this.at) + 1;
  }

  readRow(sink: RowSink): void {
    const start = this.at;
    this.bigints = sink.bigints;
    const row = this.names ? this.#nextRow(this.names, sink.arrays) : this.#firstRow(sink.arrays);
    this.expect(125);
    const separator = this.text.charCodeAt(this.at++);
    if (separator !== COMMA && separator !== 93) throw new NotARow();
    this.endLine();
    sink.push(row, this.at - start);
  }

  #firstRow(arrays: boolean): unknown {
    const names: string[] = [];
    const values: unknown[] = [];
    this.#gaps = [];
    this.expect(91);
    do {
      const start = this.at;
      this.expect(names.length === 0 ? 123 : COMMA);
      if (this.text.charCodeAt(this.at) !== QUOTE) throw new NotARow();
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
      case QUOTE:
        return this.#readString();
      case 110:
        if (!this.text.startsWith("null", this.at)) throw new NotARow();
        this.at += 4;
        return null;
      case 120:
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
  while (text.charCodeAt(before) === 92) before--;
  return (at - before) % 2 === 0;
}
