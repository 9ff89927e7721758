/**
 * Tests for built-in types that also hold for a value from another realm, where `instanceof` fails.
 * Under Jest, every value that one of Node's own modules makes is from another realm.
 */

function hasTag(value: unknown, tag: string): boolean {
  return typeof value === "object" && Object.prototype.toString.call(value) === `[object ${tag}]`;
}

export function isDate(value: unknown): value is Date {
  return value instanceof Date || hasTag(value, "Date");
}

export function isArrayBuffer(value: unknown): value is ArrayBufferLike {
  return hasTag(value, "ArrayBuffer") || hasTag(value, "SharedArrayBuffer");
}

export function isUint8Array(value: unknown): value is Uint8Array {
  return ArrayBuffer.isView(value) && hasTag(value, "Uint8Array");
}

export function isError(value: unknown): value is Error {
  return value instanceof Error || hasTag(value, "Error");
}

/** Pass on only its `href`: a runtime's own functions may refuse another realm's `URL`. */
export function isUrl(value: unknown): value is URL {
  return value instanceof URL || hasTag(value, "URL");
}

/** Old polyfills do not count, since they have no `reason` to reject a call with. */
export function isAbortSignal(value: unknown): value is AbortSignal {
  return value instanceof AbortSignal ||
    (hasTag(value, "AbortSignal") && "reason" in (value as object));
}
