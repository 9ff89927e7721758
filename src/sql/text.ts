/** SQL that may be too long to build at once without stalling the event loop. */

import { Buffer } from "node:buffer";

/** The most characters that are made or encoded in one go. */
export const PIECE = 64 * 1024;

/** Text that is made a piece at a time, as it is sent. */
export interface LongText {
  /** The size in bytes before any escaping. */
  readonly length: number;
  pieces(): Iterable<string>;
  /** The values that its placeholders stand for. They count towards its length. */
  readonly values?: readonly RawValue[];
}

/** A value that goes to the CLI as raw bytes, and is bound there. */
export interface RawValue {
  readonly id: number;
  readonly data: string | Uint8Array | bigint;
}

/** No SQL, and only values: the arguments of a request that is no statement. */
export function onlyValues(data: readonly RawValue["data"][]): LongText {
  const length = data.reduce<number>(
    (sum, each) => sum + (typeof each === "bigint" ? 8 : each.length),
    0,
  );
  return { length, pieces: () => [], values: data.map((data, id) => ({ id, data })) };
}

export type Text = string | LongText;

export function* piecesOf(text: Text): Iterable<string> {
  if (typeof text !== "string") return yield* text.pieces();
  for (let start = 0, end; start < text.length; start = end) {
    end = start + PIECE;
    // The halves of a surrogate pair cannot be encoded apart.
    if ((text.charCodeAt(end - 1) & 0xfc00) === 0xd800) end--;
    yield text.slice(start, end);
  }
}

function byteLength(text: Text): number {
  return typeof text === "string" ? Buffer.byteLength(text) : text.length;
}

/** Joins texts, at once if the result is short. */
export function concat(parts: readonly Text[]): Text {
  let length = 0;
  const short = parts.every((part) => typeof part === "string" && (length += part.length) <= PIECE);
  return short ? parts.join("") : lazily(parts);
}

/** Joins texts as they are read. */
export function lazily(parts: readonly Text[]): LongText {
  return {
    length: parts.reduce((sum, part) => sum + byteLength(part), 0),
    values: parts.flatMap((part) => typeof part === "string" ? [] : part.values ?? []),
    *pieces() {
      let pending = "";
      for (const part of parts) {
        for (const piece of piecesOf(part)) {
          pending += piece;
          while (pending.length > PIECE) {
            const [head] = piecesOf(pending);
            yield head;
            pending = pending.slice(head.length);
          }
        }
      }
      if (pending !== "") yield pending;
    },
  };
}
