import { Fifo } from "../../base/fifo.ts";
import { Ticker } from "../../base/ticker.ts";
import type { Holder } from "./idle_holder.ts";

/** How long the open read transactions may all do nothing before more may open, in ms. */
const STANDSTILL = 250;

type ReadTransaction = Pick<Holder, "idle">;

/**
 * Bounds how many read transactions are open, each on a process of its own. A program may begin
 * many before it ends any, so the bound doubles for as long as nothing moves.
 */
export class ReaderLimit {
  readonly #usual: number;
  #limit: number;
  readonly #open = new Set<ReadTransaction>();
  readonly #waiting = new Fifo<[ReadTransaction, () => void]>();
  #ticker: Ticker | undefined;

  constructor(limit: number) {
    this.#usual = this.#limit = limit;
  }

  enter(reader: ReadTransaction): Promise<void> {
    return new Promise((resolve) => {
      this.#waiting.push([reader, resolve]);
      this.#admit();
    });
  }

  leave(reader: ReadTransaction): void {
    if (!this.#open.delete(reader)) return;
    this.#limit = Math.max(this.#usual, this.#limit - 1);
    this.#ticker?.reset();
    this.#admit();
  }

  #admit(): void {
    while (this.#waiting.size > 0 && this.#open.size < this.#limit) {
      const [reader, admit] = this.#waiting.shift()!;
      this.#open.add(reader);
      admit();
    }
    if (this.#waiting.size > 0) this.#ticker ??= new Ticker(STANDSTILL / 5, this.#check);
    else this.#ticker = void this.#ticker?.stop();
  }

  readonly #check = (count: number): void => {
    if (![...this.#open].every((reader) => reader.idle)) return this.#ticker!.reset();
    if (count < 5) return;
    this.#ticker!.reset();
    this.#limit *= 2;
    this.#admit();
  };
}
