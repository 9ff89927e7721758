const NONE: never[] = [];

/**
 * An empty array for one call's data. V8 watches each `[]` and `{}` in the source. Under load, most
 * of what one makes is still in use at the first collections, and V8 then makes the rest among the
 * old objects. There they keep all that they hold alive until the next full collection.
 */
export function shortLivedArray<T>(): T[] {
  return NONE.slice();
}
