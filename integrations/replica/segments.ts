/** Following Litestream 0.3's uploads. It copies the WAL to files of its own, and ships them in segments. */

import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { clearTimeout, setTimeout, type Timer, unref } from "../../src/base/timers.ts";
import type { LogEntry } from "./process.ts";

/** An upload has stalled after this many ms, and one more for each `SLOWEST_RATE` bytes. */
const PATIENCE = 30_000;
const SLOWEST_RATE = 100;

interface Position {
  readonly generation: string;
  readonly file: string;
  readonly offset: number;
}

export class Segments {
  readonly #stateFolder: string;
  readonly #timeout: number;
  readonly #onStall: () => void;
  /** Where the latest upload ended. */
  #shipped: Position | undefined;
  #timer: Timer | undefined;

  /** If the replica refuses a segment before reading all of it, 0.3.13 hangs and logs nothing. */
  constructor(stateFolder: string, timeout: number, onStall: () => void) {
    this.#stateFolder = stateFolder;
    this.#timeout = timeout;
    this.#onStall = onStall;
  }

  get generation(): string | undefined {
    return this.#shipped?.generation;
  }

  hear(entry: LogEntry): void {
    if (entry.msg === "write wal segment") {
      this.#watch(positionOf(entry));
    } else if (entry.msg === "wal segment written") {
      const start = positionOf(entry);
      this.#shipped = { ...start, offset: start.offset + Number(entry.sz) };
      this.stopWatching();
    } else if (entry.msg === "monitor error") {
      this.stopWatching();
    }
  }

  stopWatching(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
  }

  /** Whether the uploads reach the end of all that Litestream has read. */
  async allShipped(): Promise<boolean> {
    const shipped = this.#shipped;
    if (!shipped) return false;
    const files = await readdir(this.#folderOf(shipped)).catch(() => []);
    const newest = files.filter((name) => name.endsWith(".wal")).sort().at(-1);
    return newest === shipped.file && await this.#bytesAfter(shipped) === 0;
  }

  #watch(start: Position): void {
    const patience = Math.min(PATIENCE, this.#timeout);
    const timer = this.#after(patience, async () => {
      const bytes = await this.#bytesAfter(start).catch(() => 0);
      if (this.#timer !== timer) return;
      this.#after(Math.min(bytes / SLOWEST_RATE, this.#timeout - patience), this.#onStall);
    });
  }

  #after(delay: number, action: () => void): Timer {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(action, delay);
    unref(this.#timer);
    return this.#timer;
  }

  #folderOf({ generation }: Position): string {
    return join(this.#stateFolder, "generations", generation, "wal");
  }

  async #bytesAfter(position: Position): Promise<number> {
    return (await stat(join(this.#folderOf(position), position.file))).size - position.offset;
  }
}

function positionOf({ position }: LogEntry): Position {
  const [generation, index, offset] = String(position).split(/[/:]/);
  return { generation, file: `${index}.wal`, offset: Number(offset) };
}
