/** Bytes as hex digits, and back. Deno before 2.5 and Node before 25 lack the methods for it. */

import { Buffer } from "node:buffer";

const BUILT_IN = typeof Uint8Array.fromHex === "function";

function viewOf(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function toHex(bytes: Uint8Array): string {
  return BUILT_IN ? bytes.toHex() : viewOf(bytes).toString("hex");
}

/** Throws for anything but pairs of hex digits. */
export function fromHex(hex: string): Uint8Array {
  if (BUILT_IN) return Uint8Array.fromHex(hex);
  const bytes = new Uint8Array(hex.length >> 1);
  setFromHex(bytes, hex);
  return bytes;
}

/** Like {@linkcode fromHex}, into `bytes`. */
export function setFromHex(bytes: Uint8Array, hex: string): void {
  if (BUILT_IN) return void bytes.setFromHex(hex);
  // A `Buffer` stops quietly at a wrong digit, and reads only the low byte of a character.
  if (hex.length % 2 !== 0 || /[^\da-fA-F]/.test(hex)) throw new SyntaxError("Not hex digits");
  viewOf(bytes).write(hex, "hex");
}
