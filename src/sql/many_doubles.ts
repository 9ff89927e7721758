/**
 * Statements with many doubles, for a CLI that misreads decimals. Written as arithmetic, they would
 * take quadratic time to compile, so they are written as bits: see `RealForm`. But SQLite searches a
 * list after `IN` item by item unless it is constant, so such a list becomes `IN (VALUES (…), (…))`.
 */

import type { Place } from "./clauses.ts";
import { isBits, Real } from "./literal.ts";
import { concat, type Text } from "./text.ts";
import type { Token } from "./tokenizer.ts";

/** More doubles than this compile slowly as arithmetic. */
const MANY = 200;

/** A list after `IN` that holds only placeholders, as positions among a statement's placeholders. */
interface List {
  readonly start: number;
  readonly end: number;
}

export class ManyDoubles {
  readonly #lists: readonly List[];
  /** For each placeholder, the index of its parameter. */
  readonly #slots: readonly number[];

  private constructor(lists: readonly List[], slots: readonly number[]) {
    this.#lists = lists;
    this.#slots = slots;
  }

  /** Undefined for a statement whose doubles are better written as arithmetic. */
  static of(tokens: Token[], places: Place[], slots: readonly number[]): ManyDoubles | undefined {
    if (slots.length <= MANY) return undefined;
    const lists: List[] = [];
    let position = 0;
    let inOtherLists = 0;
    for (let at = 0; at < tokens.length; at++) {
      const { kind, key } = tokens[at];
      // The bounds of a window's frame must be constants.
      if (key === "PRECEDING" || key === "FOLLOWING") return undefined;
      if (kind !== "variable") continue;
      const start = position++;
      if (places[at].clause !== "IN") continue;
      const opens = tokens[at - 1].key === "(";
      for (; tokens[at + 1]?.key === "," && tokens[at + 2]?.kind === "variable"; at += 2) {
        position++;
      }
      if (opens && tokens[at + 1]?.key === ")") lists.push({ start, end: position });
      else inOtherLists += position - start;
    }
    return inOtherLists > MANY ? undefined : new ManyDoubles(lists, slots);
  }

  /**
   * Whether to write these values' doubles as bits. Against a REAL column, `VALUES` would round a
   * large integer or its text where a list does not, so the lists must hold only numbers and NULL.
   */
  suits(values: readonly unknown[]): boolean {
    return this.#lists.every(({ start, end }) =>
      this.#slots.slice(start, end).every((slot) =>
        typeof (values[slot] ?? 0) === "number" || values[slot] instanceof Real
      )
    );
  }

  /** The text for each placeholder, with each list that holds bits as rows. */
  place(literals: readonly Text[]): Text[] {
    const placed = this.#slots.map((slot) => literals[slot]);
    for (const { start, end } of this.#lists) {
      if (!placed.slice(start, end).some(isBits)) continue;
      for (let i = start; i < end; i++) {
        placed[i] = concat([i === start ? "VALUES (" : "(", placed[i], ")"]);
      }
    }
    return placed;
  }
}
