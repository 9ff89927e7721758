/** Cleaning up after a program that ends without doing so, even by SIGKILL. */

import { rmSync } from "node:fs";
import { type Child, runtime, WINDOWS } from "../../src/runtime/mod.ts";

/** Calls the cleaning off. */
export type Dismiss = () => Promise<void>;

const atExit = new Set<() => void>();
let listening = false;

export function killAtExit(child: Child): Dismiss {
  return watch('kill -KILL "$0"', String(child.pid), () => child.signal("SIGKILL"));
}

export function removeAtExit(folder: string): Dismiss {
  return watch('rm -rf -- "$0"', folder, () => rmSync(folder, { recursive: true, force: true }));
}

/** `clean` does what `command` does, for the exits that this process gets to see. */
function watch(command: string, argument: string, clean: () => void): Dismiss {
  const watchdog = WINDOWS ? undefined : startWatchdog(command, argument);
  const cleanOnce = (): void => {
    clean();
    watchdog?.signal("SIGKILL");
  };
  if (!listening) runtime.onExit(cleanAll);
  listening = true;
  atExit.add(cleanOnce);
  return async () => {
    atExit.delete(cleanOnce);
    watchdog?.setKeepAlive(true);
    watchdog?.signal("SIGKILL");
    await watchdog?.exited;
  };
}

/** The newest first, so that a process ends before its folder goes. */
function cleanAll(): void {
  for (const clean of [...atExit].reverse()) {
    try {
      clean();
    } catch {
      // The `sh` that watches over this program tries again.
    }
  }
}

/** Starts a shell that runs `command` when its stdin closes, as happens when this process ends. */
function startWatchdog(command: string, argument: string): Child | undefined {
  const script = `trap '' HUP INT TERM; read -r _; ${command}`;
  try {
    const watchdog = runtime.spawnHelper("/bin/sh", ["-c", script, argument], {});
    watchdog.setKeepAlive(false);
    return watchdog;
  } catch (error) {
    if (runtime.isPermissionError((error as Error).cause)) throw error;
    // An image with no shell. There the container's end takes Litestream with it.
    return undefined;
  }
}
