/**
 * `Deno.exit` stops a Worker without running any of its code, so nothing there can end a child that is
 * in the middle of a statement. A second `sqlite3`, the one program that we may run, does it.
 */

import { NULL_DEVICE, runtime, WINDOWS } from "../runtime/mod.ts";
import type { Process } from "./process.ts";

/** In a Worker: has `child`'s statement interrupted if this process ends first. It then exits. */
export function watchOver(child: Process, program: string): void {
  // On Windows the children end with their parent.
  if (!runtime.inWorker || WINDOWS) return;
  // It reads a line if it is dismissed, and the end of its input if this process is gone.
  const args = [":memory:", "-init", NULL_DEVICE, `.shell read line || kill -INT ${child.pid}`];
  const watchdog = runtime.spawn(program, args, {}, { stdout() {}, stderr() {}, exit() {} });
  watchdog.setKeepAlive(false);
  child.exited.then(() => watchdog.write("\n"));
}
