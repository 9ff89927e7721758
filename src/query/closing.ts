import { checkNumber } from "../base/checks.ts";
import { MAX_MS } from "../base/limits.ts";
import { Ticker } from "../base/ticker.ts";
import { clearTimeout, setTimeout } from "../base/timers.ts";
import type { CloseOptions } from "../base/types.ts";

/** Cancelled statements get ten ticks of this many ms to stop. pm2 waits 1.6 s in all. */
const GRACE_TICK = 100;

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
  let grace: Ticker | undefined;
  const timeUp = (): void => {
    // Killing goes on at each tick, for a shell that was still starting.
    grace = new Ticker(GRACE_TICK, (count) => count >= 10 && kill());
    cancelAll();
  };
  const timer = timeout <= MAX_MS ? setTimeout(timeUp, timeout) : undefined;
  try {
    await close();
  } finally {
    clearTimeout(timer);
    grace?.stop();
  }
}
