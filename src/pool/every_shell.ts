/** The one thing that an integration needs of a pool and that its public face does not offer. */

import type { Row } from "../base/types.ts";

type Setter = (pragma: string) => Promise<Row[]>;

const setters = new WeakMap<object, Setter>();

export function offerSetter(pool: object, setter: Setter): void {
  setters.set(pool, setter);
}

/**
 * Runs a pragma that sets something for one connection, and gives its rows. Every other shell of the
 * pool, present or future, runs it before its next call or lease.
 */
export function setOnEveryShell(pool: object, pragma: string): Promise<Row[]> {
  return setters.get(pool)!(pragma);
}
