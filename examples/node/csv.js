/** Reads products from an uploaded CSV file, as people and spreadsheets save it. */

import { Buffer } from "node:buffer";
import { pipeline } from "node:stream";
import { CsvError, parse } from "csv-parse";

export const COLUMNS = ["sku", "name", "stock"];
const MAX_LINE = 100_000;
const BYTE_ORDER_MARKS = { efbb: "utf-8", fffe: "utf-16le", feff: "utf-16be" };

/** A fault of the upload, which its sender can mend. */
export class UploadError extends Error {}

/** Gives the chunks, of which the first is joined to the next until it holds the header's line. */
async function* withWholeHeader(chunks) {
  let start = Buffer.alloc(0);
  for await (const chunk of chunks) {
    if (!start) {
      yield chunk;
      continue;
    }
    start = Buffer.concat([start, chunk]);
    if (
      start.length > MAX_LINE || /\w.*[\r\n]/s.test(start.toString("latin1"))
    ) {
      yield start;
      start = undefined;
    }
  }
  if (start) yield start;
}

/** Gives the text of the chunks. A byte-order mark names their encoding, or else `charset` does. */
async function* decode(chunks, charset) {
  let decoder;
  for await (const chunk of chunks) {
    // Without `fatal`, a file in another encoding would be stored with its accented letters lost.
    const encoding = decoder?.encoding ??
      BYTE_ORDER_MARKS[chunk.toString("hex", 0, 2)] ?? charset;
    decoder ??= new TextDecoder(encoding, { fatal: true });
    yield decoder.decode(chunk, { stream: true });
  }
  yield decoder.decode();
}

function checkHeader(header) {
  const names = header.map((name) => name.trim().toLowerCase());
  for (const column of COLUMNS) {
    if (names.filter((name) => name === column).length !== 1) {
      throw new UploadError(
        `The first line must name the column "${column}" once`,
      );
    }
  }
  return names;
}

function checkProduct({ sku, name, stock }, { lines }) {
  const fault = (text) => new UploadError(`Line ${lines}: ${text}`);
  if (!sku || !name) throw fault("sku and name must not be empty");
  if ((sku + name).includes("\0")) {
    throw fault("sku and name must not hold a NUL character");
  }
  // "1.000" is one in some countries, and a thousand in others.
  if (!/^\d{1,15}$/.test(stock)) {
    throw fault(`stock must be digits alone, not "${stock}"`);
  }
  return [sku, name, Number(stock)];
}

/** Gives `[sku, name, stock]` for each line, as the chunks of bytes arrive. */
export async function* readProducts(chunks, charset = "utf-8") {
  try {
    const text = decode(withWholeHeader(chunks), charset);
    const { value: start } = await text.next();
    if (!start.trim()) throw new UploadError("The file is empty");
    const parser = parse({
      columns: checkHeader,
      on_record: checkProduct,
      delimiter: /[,;\t|]/.exec(start)?.[0] ?? ",",
      record_delimiter: ["\r\n", "\n", "\r"],
      max_record_size: MAX_LINE,
      skip_empty_lines: true,
      skip_records_with_empty_values: true,
      trim: true,
    });
    parser.write(start);
    // `pipeline` passes an error on to the parser, whose reader then gets it.
    yield* pipeline(text, parser, () => {});
  } catch (error) {
    if (error instanceof CsvError) throw new UploadError(error.message);
    if (!error.code?.startsWith("ERR_ENCODING")) throw error;
    throw new UploadError(
      `${error.message}. Save the file as UTF-8, or send its charset`,
    );
  }
}
