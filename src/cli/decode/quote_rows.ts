import { COMMA, LOWER_X, QUOTE, UPPER_X } from "./characters.ts";
import { NotARow, RowDecoder, type RowSink } from "./row_decoder.ts";

/**
 * Decodes `.mode quote` with headers, for CLIs whose JSON cannot tell a blob from text:
 *
 *     'id','data'
 *     1,X'00ff'
 *     2,'it''s raw, newlines and all'
 */
export class QuoteRows extends RowDecoder {
  readonly multiline = true;
  readonly backslashes = false;

  skipRow(): void {
    this.readList(() => this.readValue());
    this.endRow();
  }

  readRow(sink: RowSink): void {
    const names = this.names;
    if (!names) {
      const header = this.readList(() => this.readString());
      this.endRow();
      this.setNames(header);
      return;
    }
    const start = this.at;
    this.bigints = sink.bigints;
    const array = sink.arrays ? new Array<unknown>(names.length) : undefined;
    const object = sink.arrays ? undefined : this.blankRow();
    for (let i = 0; i < names.length; i++) {
      if (i > 0) this.expect(COMMA);
      if (array) array[i] = this.readValue();
      else object![names[i]] = this.readValue();
    }
    this.endRow();
    sink.push(array ?? object, this.sizeFrom(start), names);
  }

  protected endRow(): void {
    this.endLine();
  }

  protected readList<T>(read: () => T): T[] {
    const items = [read()];
    while (this.text.charCodeAt(this.at) === COMMA) {
      this.at++;
      items.push(read());
    }
    return items;
  }

  protected readValue(): unknown {
    switch (this.text.charCodeAt(this.at)) {
      case QUOTE:
        return this.readString();
      case 78:
        if (!this.text.startsWith("NULL", this.at)) throw new NotARow();
        this.at += 4;
        return null;
      case UPPER_X:
      case LOWER_X:
        return this.readBlob();
      default:
        return this.readNumber();
    }
  }

  protected readString(): string {
    const text = this.text;
    this.expect(QUOTE);
    const start = this.at;
    const first = text.indexOf("'", start);
    let end = first;
    while (end >= 0 && text.charCodeAt(end + 1) === QUOTE) end = text.indexOf("'", end + 2);
    if (end < 0) throw new NotARow();
    this.at = end + 1;
    return end === first ? this.copy(start, end) : text.slice(start, end).split("''").join("'");
  }
}
