/** The one thing that an integration needs of a pool and that its public face does not offer. */

import type { Params, Row } from "../base/types.ts";

type Setter = (sql: string, params: Params | undefined) => Promise<Row[]>;

const setters = new WeakMap<object, Setter>();

export function offerSetter(pool: object, setter: Setter): void {
  setters.set(pool, setter);
}

/**
 * Runs a pragma that sets something for one connection, and gives its rows. Every other shell of the
 * pool, present or future, runs it before its next call or lease. On a pool in memory it may be any
 * statement, and what it does becomes part of the one shell's clean state.
 */
export function setOnEveryShell(pool: object, sql: string, params?: Params): Promise<Row[]> {
  return setters.get(pool)!(sql, params);
}
