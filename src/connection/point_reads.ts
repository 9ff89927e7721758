/**
 * Many point reads on one line. The CLI flushes its output after each line, which costs it as much
 * as such a read does. A statement that prints a separator follows each, since no rows print nothing.
 */

import { toHex } from "../runtime/mod.ts";
import type { Compiled, Text } from "../sql/mod.ts";
import { AllRows, type ResultRows, type RowShape } from "./receivers.ts";

export interface PointRead extends RowShape {
  readonly compiled: Compiled;
  readonly text: Text;
}

/** No query has a column of this name, so no row can pass for a separator. */
const NAME = toHex(crypto.getRandomValues(new Uint8Array(6)));
const SEPARATE = `;SELECT 0"${NAME}";`;
const SEPARATOR = `[{"${NAME}":0}]`;

/** The most bytes that a read adds to the line. */
export function sizeAmongPointReads(text: Text): number {
  if (typeof text !== "string") return Infinity;
  // Most are short and ASCII. Of the rest, no character takes more than this, even escaped.
  return (/[^ -[\]-~]/.test(text) ? 4 * text.length : text.length) + SEPARATE.length;
}

export function pointReadsText(reads: readonly PointRead[]): string {
  let text = "";
  for (const read of reads) text += read.text + SEPARATE;
  return text;
}

export class PointReadsReceiver extends AllRows<unknown> {
  readonly separator = SEPARATOR;
  results: ResultRows[] = [];
  readonly #reads: readonly PointRead[];

  constructor(reads: readonly PointRead[]) {
    super(reads[0]);
    this.#reads = reads;
  }

  nextResult(): void {
    const next = this.#reads[this.results.push({ rows: this.rows, names: this.names })];
    this.rows = [];
    this.arrays = next?.arrays;
    this.bigints = next?.bigints;
  }

  override clear(): void {
    super.clear();
    this.results = [];
    ({ arrays: this.arrays, bigints: this.bigints } = this.#reads[0]);
  }
}
