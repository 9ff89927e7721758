/** Where the rows of a statement go when they are not streamed. */

import type { ColumnInfo } from "../base/types.ts";
import type { Receiver } from "../cli/mod.ts";

/** The form in which a caller wants rows. */
export interface RowShape {
  readonly arrays: boolean;
  readonly bigints: boolean;
  /** The columns too, on a CLI whose answers can have them. */
  readonly wantsColumns?: boolean;
}

/** All the rows of a statement. */
export interface ResultRows<T = unknown> {
  readonly rows: T[];
  /** The names of the columns. Empty if there are no rows. */
  readonly names: readonly string[];
  /** The columns with their types, if those were asked for. */
  readonly columns?: readonly ColumnInfo[];
}

const NO_NAMES: readonly string[] = [];

/** Keeps every row. */
export class AllRows<T> implements Receiver, ResultRows<T> {
  arrays: boolean;
  bigints: boolean;
  readonly wantsColumns: boolean | undefined;
  columns: readonly ColumnInfo[] | undefined;
  readonly full = false;
  streaming = false;
  onDrain: (() => void) | undefined;
  rows: T[] = [];
  names: readonly string[] = NO_NAMES;

  constructor(shape: RowShape = { arrays: true, bigints: false }) {
    this.arrays = shape.arrays;
    this.bigints = shape.bigints;
    this.wantsColumns = shape.wantsColumns;
  }

  push(row: unknown, _size: number, names: readonly string[]): void {
    this.names = names;
    this.rows.push(row as T);
  }

  overrun(): void {}

  restart(): boolean {
    this.rows = [];
    return true;
  }
}

/** Keeps the first row. */
export class FirstRow<T> extends AllRows<T> {
  #stop: (() => void) | undefined;

  /** For a query that may give more rows: `stop` is called when the first has come. */
  stopWith(stop: () => void): void {
    this.#stop = stop;
    this.streaming = true;
  }

  override push(row: unknown, size: number, names: readonly string[]): void {
    if (this.rows.length > 0) return;
    super.push(row, size, names);
    this.#stop?.();
  }
}
