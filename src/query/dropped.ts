/** Closes what the program can no longer reach. */

import { outsideTransaction } from "../connection/mod.ts";

const registry = new FinalizationRegistry<() => Promise<unknown>>((close) => {
  outsideTransaction(close).catch(() => {});
});

/**
 * Calls `close(resource)` once `handle` is garbage. Each call, stream, statement and watcher must refer
 * to the handle. `close` must not, so it can't be a closure of the handle's own.
 */
export function closeWhenDropped<T>(
  handle: object,
  resource: T,
  close: (resource: T) => Promise<unknown>,
): void {
  registry.register(handle, close.bind(undefined, resource));
}
