/** A buffer is kept for its next use up to this size, since fresh memory is slow. */
const SPARE_SIZE = 8 << 20;

/** Bytes that come in pieces. */
export class GrowingBytes {
  #buffer = new Uint8Array(0);
  #size = 0;
  readonly #maxSize: number;

  /** No spare room is taken past `maxSize`. */
  constructor(maxSize: number) {
    this.#maxSize = maxSize;
  }

  /** Valid until it is next extended. */
  get bytes(): Uint8Array {
    return this.#buffer.subarray(0, this.#size);
  }

  /** Adds `count` bytes, and gives them to be filled. */
  extend(count: number): Uint8Array {
    const size = this.#size + count;
    if (size > this.#buffer.length) {
      const grown = new Uint8Array(Math.max(size, Math.min(size * 2, this.#maxSize)));
      grown.set(this.#buffer.subarray(0, this.#size));
      this.#buffer = grown;
    }
    this.#size = size;
    return this.#buffer.subarray(size - count, size);
  }

  /** Empties it. The bytes are valid until it is next extended. */
  take(): Uint8Array {
    const { bytes } = this;
    this.#size = 0;
    if (this.#buffer.length > SPARE_SIZE) this.#buffer = new Uint8Array(0);
    return bytes;
  }
}
