/** Bytes as hex digits, and back. */

export function toHex(bytes: Uint8Array): string {
  return bytes.toHex();
}

/** Throws for anything but pairs of hex digits. */
export function fromHex(hex: string): Uint8Array {
  return Uint8Array.fromHex(hex);
}

/** Like {@linkcode fromHex}, into `bytes`. */
export function setFromHex(bytes: Uint8Array, hex: string): void {
  bytes.setFromHex(hex);
}
