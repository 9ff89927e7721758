import { checkNumber } from "../base/checks.ts";
import { MAX_MS } from "../base/limits.ts";
import { clearTimeout, setTimeout } from "../base/timers.ts";
import type { CloseOptions } from "../base/types.ts";

/** Calls `close`, and `cancelAll` if that has not finished within the options' `timeout`. */
export async function closeWithin(
  options: CloseOptions | undefined,
  close: () => Promise<void>,
  cancelAll: () => void,
): Promise<void> {
  // As a listener or a callback, `close` is passed all sorts of things.
  const timeout = options?.timeout ?? Infinity;
  checkNumber("timeout", timeout, 0);
  const timer = timeout > MAX_MS ? undefined : setTimeout(cancelAll, timeout);
  try {
    await close();
  } finally {
    clearTimeout(timer);
  }
}
