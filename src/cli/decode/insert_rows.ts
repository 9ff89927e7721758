import { QuoteRows } from "./quote_rows.ts";
import { NotARow, type RowSink } from "./row_decoder.ts";

const START = "INSERT INTO t(";
const VALUES = ") VALUES(";
const NAME = /\w+|"[^"]*(?:""[^"]*)*"/y;

/**
 * Decodes `.mode insert` with headers, which quotes values as quote mode does:
 *
 *     INSERT INTO t(id,"the data") VALUES(1,X'00ff');
 *
 * This mode is for 3.51, whose quote mode is ambiguous: it prints U+0001 and the six characters `\u0001`
 * alike, and with escapes off it does not double a quote that follows a control character.
 */
export class InsertRows extends QuoteRows {
  /** The length of all that stands before the first value. */
  #headLength = 0;

  override skipRow(): void {
    this.#readHead();
    this.readList(() => this.readValue());
    this.endRow();
  }

  override readRow(sink: RowSink): void {
    if (!this.names) this.setNames(this.#readHead());
    else if (this.text.startsWith(START, this.at)) this.at += this.#headLength;
    else throw new NotARow();
    super.readRow(sink);
  }

  protected override endRow(): void {
    this.expect(41);
    this.expect(59);
    this.endLine();
  }

  /** Text with control characters is `unistr('…')`, with `\u00XX` for them and `\\` for `\`. */
  protected override readValue(): unknown {
    if (this.text.charCodeAt(this.at) !== 117) return super.readValue();
    this.#pass("unistr(");
    const escaped = this.readString();
    this.expect(41);
    // Those escapes are JSON's, and a double quote is the only other thing that JSON minds.
    try {
      return JSON.parse(`"${escaped.replaceAll('"', '\\"')}"`);
    } catch {
      throw new NotARow();
    }
  }

  #readHead(): string[] {
    const start = this.at;
    this.#pass(START);
    const names = this.readList(() => {
      NAME.lastIndex = this.at;
      const name = NAME.exec(this.text)?.[0];
      if (name === undefined) throw new NotARow();
      this.at += name.length;
      return name[0] === '"' ? name.slice(1, -1).replaceAll('""', '"') : name;
    });
    this.#pass(VALUES);
    this.#headLength = this.at - start;
    return names;
  }

  #pass(text: string): void {
    if (!this.text.startsWith(text, this.at)) throw new NotARow();
    this.at += text.length;
  }
}
