/**
 * Timers that never fire once they are cleared. On Deno 2.5 to 2.7 the global ones can, so whatever
 * clears a timer imports these in their place.
 */

export interface Timer {
  /** The runtime's own timer. */
  readonly handle: ReturnType<typeof globalThis.setTimeout>;
  cleared: boolean;
}

export function setTimeout<Args extends unknown[]>(
  callback: (...args: Args) => void,
  ms: number,
  ...args: Args
): Timer {
  const handle = globalThis.setTimeout(() => timer.cleared || callback(...args), ms);
  const timer = { handle, cleared: false };
  return timer;
}

export function setInterval(callback: () => void, ms: number): Timer {
  const handle = globalThis.setInterval(() => timer.cleared || callback(), ms);
  const timer = { handle, cleared: false };
  return timer;
}

export function clearTimeout(timer: Timer | undefined): void {
  if (!timer) return;
  timer.cleared = true;
  globalThis.clearTimeout(timer.handle);
}

export function clearInterval(timer: Timer | undefined): void {
  clearTimeout(timer);
}

/** A steady clock, in ms. */
export function now(): number {
  return performance.now();
}
