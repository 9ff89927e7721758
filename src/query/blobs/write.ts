/** `writeBlob`: an `UPDATE` to zeros that are then overwritten in place, or else to the whole value. */

import type { Call } from "../../base/call.ts";
import { describe, SqliteError } from "../../base/errors.ts";
import { MAX_VALUE, tooBig } from "../../base/limits.ts";
import { isUint8Array } from "../../base/realms.ts";
import { CODE } from "../../base/result_codes.ts";
import type { WriteBlobOptions } from "../../base/types.ts";
import {
  AllRows,
  type Changes,
  type Connection,
  type Scope,
  type SendOptions,
  type Work,
} from "../../connection/mod.ts";
import { compile, conditionReadsBytes, definesColumn, onlyValues } from "../../sql/mod.ts";
import type { Database } from "../database.ts";
import { readSource, untilCancelled } from "../row_source.ts";
import { SqlInput } from "../sql_input.ts";
import { atomically } from "../transaction.ts";
import { fill, inputOf, many } from "../work.ts";
import { BlobAddress, checkOffset, explained } from "./address.ts";

/** Two buffers take turns: one is filled while the other is written. */
const PIECE_SIZE = 256 * 1024;
/** What a piece counts as. It changes no count of rows, and the `UPDATE` has been authorized. */
const PIECE = { ...compile("").statement, writes: true };

export function writeBlob(
  db: Database,
  call: Call,
  [table, column, rowid]: [string, string, unknown],
  given: unknown,
  options: WriteBlobOptions,
): Work<void> {
  const address = new BlobAddress(table, column, rowid, options);
  const { size } = options;
  checkOffset("size", size);
  const source = toSource(given);
  const updateTo = (value: string): string =>
    `UPDATE ${address.table} SET ${address.column} = ${value} ${address.where}`;
  const input = inputOf(db, call, updateTo("?"));

  const write = async (scope: Scope): Promise<void> => {
    const { connection } = scope;
    const run = (sql: string, params: unknown[], options?: SendOptions): Promise<Changes> => {
      const { compiled, text } = fill(db, SqlInput.from(sql, db.literalStyle), params);
      return connection.runForCaller(call, compiled.statement, text, options)
        .catch((error) => Promise.reject(explained(error)));
    };
    const update = async (value: string, param: unknown): Promise<void> => {
      const { last } = await run(updateTo(value), [param, address.rowid]);
      if (last === 0) throw address.missingRow();
    };
    const read = (pieceSize: number, send: Send): Promise<void> =>
      untilCancelled(scope, call, readPieces(source, size, pieceSize, call, connection, send));

    // This changes no row. SQLite would not wait for the lock to write once the schema had been read.
    await run(input.compiled.sql, [null, null], { authorizeAs: null });
    const receiver = new AllRows<[type: string, sql: string]>();
    await run(address.definitions, [table], { receiver, authorizeAs: null });
    if (receiver.rows.some(([type, sql]) => type === "table" && definesColumn(sql, "_rowid_"))) {
      throw new SqliteError(
        `cannot open a table with a column named _rowid_: ${table}`,
        CODE.ERROR,
      );
    }
    // SQLite neither checks bytes that are written in place, nor updates a partial index for them.
    if (!db.streamsBlobs || receiver.rows.some(([, sql]) => conditionReadsBytes(sql, column))) {
      if (size > MAX_VALUE) throw tooBig("the value", MAX_VALUE);
      return await read(size, (whole) => update("?", whole));
    }
    await update("zeroblob(?)", size);
    await read(PIECE_SIZE, (piece, offset) => {
      const values = onlyValues([...address.values, BigInt(offset), BigInt(size), piece]);
      return connection.runForCaller(call, PIECE, values, {
        operation: "write to a blob",
        authorizeAs: null,
      });
    });
  };
  return many(call, true, async (scope) => {
    await atomically(scope, call, true, write);
    call.report.changes = 1;
  });
}

type Send = (piece: Uint8Array, offset: number) => Promise<unknown>;

function toSource(source: unknown): AsyncIterable<unknown> {
  const isObject = typeof source === "object" && source !== null;
  if (isObject && Symbol.asyncIterator in source) return source as AsyncIterable<unknown>;
  if (!isObject || !(Symbol.iterator in source)) {
    throw new TypeError(
      `writeBlob takes an iterable or a stream of bytes, not ${describe(source)}`,
    );
  }
  return (async function* () {
    yield* isUint8Array(source) ? [source] : source as Iterable<unknown>;
  })();
}

/** Copies the source's bytes into pieces, and sends each. There is always one, if only an empty one. */
async function readPieces(
  source: AsyncIterable<unknown>,
  size: number,
  pieceSize: number,
  call: Call,
  { settings }: Connection,
  send: Send,
): Promise<void> {
  let piece = new Uint8Array(Math.min(size, pieceSize));
  let sent: typeof piece | undefined;
  let [offset, filled] = [0, 0];
  let sending: Promise<unknown> | undefined;
  const take = async (chunk: unknown): Promise<void> => {
    if (!isUint8Array(chunk)) {
      throw new TypeError(`The source of writeBlob gave ${describe(chunk)}, not bytes`);
    }
    if (offset + filled + chunk.length > size) {
      throw new RangeError(`The source of writeBlob gave more than its size of ${size} bytes`);
    }
    for (let at = 0; at < chunk.length;) {
      if (filled === piece.length) {
        await sending;
        (sending = send(piece, offset)).catch(() => {});
        offset += filled;
        const next = (sent ?? new Uint8Array(pieceSize)).subarray(0, size - offset);
        [sent, piece, filled] = [piece, next, 0];
      }
      const part = chunk.subarray(at, at + piece.length - filled);
      piece.set(part, filled);
      filled += part.length;
      at += part.length;
    }
  };
  await readSource("writeBlob", source, call, settings.stallTimeout, take);
  await sending;
  if (offset + filled < size) {
    throw new RangeError(
      `The source of writeBlob gave ${offset + filled} bytes, and its size is ${size}`,
    );
  }
  await send(piece, offset);
}
