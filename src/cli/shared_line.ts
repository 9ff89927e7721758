/**
 * Many short queries on one line. The CLI flushes its output after each line, which costs it as much
 * as a point read does. A statement that prints a separator follows each, since no rows print nothing.
 */

import { toHex } from "../runtime/mod.ts";
import type { Text } from "../sql/mod.ts";
import { toLine } from "./line.ts";

/** No query has a column of this name, so no row can pass for a separator. */
const NAME = toHex(crypto.getRandomValues(new Uint8Array(6)));
const SEPARATE = `;SELECT 0"${NAME}";`;

/** The row that follows each query's result, as the CLI prints it in JSON. */
export const SEPARATOR: string = `[{"${NAME}":0}]`;

/** The most bytes that a query adds to the line. */
export function sizeOnSharedLine(text: Text): number {
  if (typeof text !== "string") return Infinity;
  // Most are short and ASCII. Of the rest, no character takes more than this, even escaped.
  return (/[^ -[\]-~]/.test(text) ? 4 * text.length : text.length) + SEPARATE.length;
}

/** Each query must be `plain`. */
export function toSharedLine(queries: readonly { readonly text: Text }[]): Text {
  let line = "";
  for (const { text } of queries) line += text + SEPARATE;
  return toLine(line, true);
}
