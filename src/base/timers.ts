/**
 * The library's only source of time. A test runner's fake timers must not reach it: a child process
 * runs in real time, and waiting for a clock that stands still would hang.
 */

import { performance } from "node:perf_hooks";
import timers from "node:timers";

/** Fakes that were installed before this module was loaded keep the originals on their clock. */
function real<Name extends "setTimeout" | "setInterval" | "clearTimeout" | "setImmediate">(
  name: Name,
): typeof timers[Name] {
  const { clock } = timers[name] as { clock?: Record<string, typeof timers[Name]> };
  return clock?.[`_${name}`] ?? timers[name];
}

const startTimeout = real("setTimeout");
const startInterval = real("setInterval");
const stopTimer = real("clearTimeout");
const startImmediate = real("setImmediate");

/** Unlike those of Deno 2.5 to 2.7, it never fires once it has been cleared. */
export interface Timer {
  readonly handle: ReturnType<typeof startTimeout>;
  cleared: boolean;
}

export function setTimeout<Args extends unknown[]>(
  callback: (...args: Args) => void,
  ms: number,
  ...args: Args
): Timer {
  const handle = startTimeout(() => timer.cleared || callback(...args), ms);
  const timer = { handle, cleared: false };
  return timer;
}

export function setInterval(callback: () => void, ms: number): Timer {
  const handle = startInterval(() => timer.cleared || callback(), ms);
  const timer = { handle, cleared: false };
  return timer;
}

export function clearTimeout(timer: Timer | undefined): void {
  if (!timer) return;
  timer.cleared = true;
  stopTimer(timer.handle);
}

export const clearInterval: (timer: Timer | undefined) => void = clearTimeout;

/** Lets the program end although this timer has yet to fire. */
export function unref(timer: Timer): void {
  timer.handle.unref();
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => startTimeout(resolve, ms));
}

/** As with the global one, an error that `callback` throws is uncaught, and no rejection. */
export function queueMicrotask(callback: () => void): void {
  Promise.resolve().then(callback).catch((error) =>
    startImmediate(() => {
      throw error;
    })
  );
}

/** Resolves once timers and I/O have had a turn. */
export function nextTurn(): Promise<void> {
  return new Promise((resolve) => startImmediate(resolve));
}

/** A steady clock, in ms. */
export const now: () => number = performance.now.bind(performance);
