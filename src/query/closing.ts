import { checkNumber } from "../base/checks.ts";
import { MAX_MS } from "../base/limits.ts";
import { clearTimeout, setTimeout, type Timer } from "../base/timers.ts";
import type { CloseOptions } from "../base/types.ts";

/**
 * How long cancelled statements get to stop, and shells to end, before they are killed: ten waits
 * of this many ms, so that a stall of the event loop is not blamed on them. pm2 waits 1.6 s in all.
 */
const GRACE_STEP = 100;

/** Calls `close`. If that outlasts the options' `timeout`, calls `cancelAll`, and at last `kill`. */
export async function closeWithin(
  options: CloseOptions | undefined,
  close: () => Promise<void>,
  cancelAll: () => void,
  kill: () => void,
): Promise<void> {
  // As a listener or a callback, `close` is passed all sorts of things.
  const timeout = options?.timeout ?? Infinity;
  checkNumber("timeout", timeout, 0);
  let timer: Timer | undefined;
  const step = (count: number): void => {
    timer = setTimeout(step, GRACE_STEP, count + 1);
    if (count === 0) cancelAll();
    // Again and again, for a shell that was still starting.
    else if (count >= 10) kill();
  };
  if (timeout <= MAX_MS) timer = setTimeout(step, timeout, 0);
  try {
    await close();
  } finally {
    clearTimeout(timer);
  }
}
