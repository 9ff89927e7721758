/**
 * What lets two copies of the library in one program work together. A bundler may make one for each
 * route, and keep a single pool on `globalThis`. The copies may be of different versions, so the
 * names that are passed here must never change.
 */

function keyOf(name: string): symbol {
  return Symbol.for(`@sqlite-shell/client ${name}`);
}

/**
 * Makes `instanceof` true for the instances of every copy of a class. Those of another copy lack this
 * one's `#private` fields. The mark is a symbol, which data such as parsed JSON cannot carry.
 */
export function brand(type: { prototype: object }, name: string): void {
  const mark = keyOf(name);
  Object.defineProperty(type.prototype, mark, { value: true });
  Object.defineProperty(type, Symbol.hasInstance, {
    value(this: unknown, value: unknown): boolean {
      // A subclass inherits this method, and must not claim its parent's instances.
      if (this !== type) return Function.prototype[Symbol.hasInstance].call(this, value);
      return typeof value === "object" && value !== null && mark in value;
    },
  });
}

/** The one value that all copies know by `name`. The first copy to ask for it makes it. */
export function sharedByCopies<T>(name: string, make: () => T): T {
  const key = keyOf(name);
  if (!(key in globalThis)) Object.defineProperty(globalThis, key, { value: make() });
  return Reflect.get(globalThis, key);
}
