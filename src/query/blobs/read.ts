/** `readBlob`: a stream of rows that hold one piece each, or on a stock CLI one row that holds all. */

import type { Call } from "../../base/call.ts";
import { SqliteError } from "../../base/errors.ts";
import { CODE } from "../../base/result_codes.ts";
import type { ReadBlobOptions, Rows } from "../../base/types.ts";
import type { Work } from "../../connection/mod.ts";
import { onlyValues } from "../../sql/mod.ts";
import type { Database } from "../database.ts";
import type { RowBuffer } from "../row_buffer.ts";
import { Stream } from "../single_statement.ts";
import { inputOf } from "../work.ts";
import { BlobAddress, checkOffset, explained } from "./address.ts";

export interface Piece {
  readonly bytes: Uint8Array | null;
  /** On a stock CLI, the value's type. */
  readonly type?: string;
}

/** Above any value's size. */
const ALL = 2 ** 31 - 1;

export class BlobRead {
  readonly #arguments: [table: string, column: string, rowid: unknown, options: ReadBlobOptions];
  /** On a stock CLI, until its row has come. */
  #awaited: BlobAddress | undefined;

  constructor(table: string, column: string, rowid: unknown, options: ReadBlobOptions = {}) {
    this.#arguments = [table, column, rowid, options];
  }

  work(db: Database, call: Call, buffer: RowBuffer<Piece>): Work<unknown> {
    const address = new BlobAddress(...this.#arguments);
    const { start = 0, end = ALL } = this.#arguments[3];
    checkOffset("start", start);
    checkOffset("end", end === Infinity ? ALL : end);
    const first = Math.min(start, ALL - 1);
    const size = Math.max(Math.min(end, ALL) - first, 0);
    const value = `${address.table}.${address.column}`;
    const columns = db.streamsBlobs
      ? value
      : `typeof(${value}) AS type, substr(CAST(${value} AS BLOB), ?, ?) AS bytes`;
    const input = inputOf(db, call, `SELECT ${columns} FROM ${address.table} ${address.where}`);
    const params = db.streamsBlobs ? [address.rowid] : [first + 1, size, address.rowid];
    const work = new Stream(db, call, input.compiled, input.bind(params, db.literalStyle), buffer);
    const range = [BigInt(first), BigInt(first + size)];
    if (db.streamsBlobs) work.replaceWith("read a blob", onlyValues([...address.values, ...range]));
    else this.#awaited = address;
    return work;
  }

  toStream(rows: Rows<Piece>): ReadableStream<Uint8Array> {
    const pieces = rows[Symbol.asyncIterator]();
    return new ReadableStream({
      pull: async (controller) => {
        while (true) {
          const { done, value } = await pieces.next().catch((error) =>
            Promise.reject(explained(error))
          );
          if (done && this.#awaited) throw this.#awaited.missingRow();
          if (done) return controller.close();
          this.#awaited = undefined;
          if (value.type && value.type !== "blob" && value.type !== "text") {
            throw new SqliteError(`cannot open value of type ${value.type}`, CODE.ERROR);
          }
          if (value.bytes?.length) return controller.enqueue(value.bytes);
        }
      },
      cancel: async () => void await pieces.return!(),
    }, { highWaterMark: 0 });
  }
}
