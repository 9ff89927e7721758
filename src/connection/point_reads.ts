/** Takes the rows of many point reads that share a line. */

import { SEPARATOR } from "../cli/mod.ts";
import type { Compiled, Text } from "../sql/mod.ts";
import { AllRows, type ResultRows, type RowShape } from "./receivers.ts";

export interface PointRead extends RowShape {
  readonly compiled: Compiled;
  readonly text: Text;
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

  override restart(): boolean {
    this.results = [];
    ({ arrays: this.arrays, bigints: this.bigints } = this.#reads[0]);
    return super.restart();
  }
}
