/** `writeBlob`: an `UPDATE` to zeros that are then overwritten in place, or on a stock CLI to the whole value. */

import type { Call } from "../../base/call.ts";
import { describe } from "../../base/errors.ts";
import { MAX_VALUE, tooBig } from "../../base/limits.ts";
import { isUint8Array } from "../../base/realms.ts";
import type { WriteBlobOptions } from "../../base/types.ts";
import type { Connection, Scope, Work } from "../../connection/mod.ts";
import { compile, onlyValues } from "../../sql/mod.ts";
import type { Database } from "../database.ts";
import { readSource, untilCancelled } from "../row_source.ts";
import { atomically } from "../transaction.ts";
import { fill, inputOf, many } from "../work.ts";
import { checkOffset, explained, Place } from "./place.ts";

/** One piece is filled while the one before is written. */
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
  const place = new Place(table, column, rowid, options);
  const { size } = options;
  checkOffset("size", size);
  const source = toSource(given);
  if (!db.streamsBlobs && size > MAX_VALUE) throw tooBig("the value", MAX_VALUE);
  const value = db.streamsBlobs ? "zeroblob(?)" : "?";
  const input = inputOf(
    db,
    call,
    `UPDATE ${place.table} SET ${place.column} = ${value} ${place.where}`,
  );

  const update = async (connection: Connection, value: unknown): Promise<void> => {
    const { compiled, text } = fill(db, input, [value, place.rowid]);
    const running = connection.runForCaller(call, compiled.statement, text);
    const { last } = await running.catch((error) => Promise.reject(explained(error)));
    if (last === 0) throw place.missingRow();
  };
  const write = async (scope: Scope): Promise<void> => {
    const { connection } = scope;
    const read = (pieceSize: number, send: Send): Promise<void> =>
      untilCancelled(scope, call, readPieces(source, size, pieceSize, call, connection, send));
    if (!db.streamsBlobs) return await read(size, (whole) => update(connection, whole));
    await update(connection, size);
    await read(PIECE_SIZE, (piece, offset) => {
      const values = onlyValues([...place.values, BigInt(offset), BigInt(size), piece]);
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
        [piece, filled] = [new Uint8Array(Math.min(size - offset, pieceSize)), 0];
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
