/**
 * Ends the CLIs when this program ends, so that their files are whole by then. They quit one after
 * another: only one that finds itself alone folds the WAL into the database.
 */

import { now, sleep } from "../base/timers.ts";
import { runtime } from "../runtime/mod.ts";

/** Asks a process to quit. It is called again until that has ended, since a CLI may drop a line. */
export type Farewell = (isExiting: boolean) => unknown;

export interface Leaver {
  readonly pid: number;
  readonly busy: boolean;
  /** Undefined if it has no file to leave whole. */
  readonly farewell: Farewell | undefined;
  signal(signal: "SIGKILL"): void;
}

/** How long the end may wait, in ms: when the program has run out of work, and on `process.exit()`. */
const LONG_WAIT = 30_000;
const SHORT_WAIT = 1000;
/** What a process gets where its end can't be seen. */
const BLIND_WAIT = 25;

export const running = new Set<Leaver>();

const withFiles = (): Leaver[] => [...running].filter(({ farewell }) => farewell);
let ranOutOfWork = false;

// Where it can be, this is left to the very end, so that the program's own handlers find it all open.
runtime.onLastTurn((mustWaitNow) => {
  ranOutOfWork = true;
  if (mustWaitNow) quitAll();
});

runtime.onExit(() => {
  const deadline = now() + (ranOutOfWork ? LONG_WAIT : SHORT_WAIT);
  // One that is in a statement would not notice the end of its input.
  const busy = [...running].filter((each) => each.busy);
  for (const each of busy) each.signal("SIGKILL");
  const idle = withFiles().filter((each) => !each.busy);
  if (idle.length === 0) return;
  const cell = new Int32Array(new SharedArrayBuffer(4));
  for (const each of [...busy, ...idle]) {
    for (const start = now(); now() < deadline; Atomics.wait(cell, 0, 0, 0.5)) {
      if (runtime.hasEnded(each.pid) ?? now() > start + BLIND_WAIT) break;
      if (!each.busy) each.farewell!(true);
    }
  }
});

let quitting = false;

async function quitAll(): Promise<void> {
  const all = withFiles();
  if (quitting || all.length === 0) return;
  quitting = true;
  const deadline = now() + LONG_WAIT;
  for (const each of all) {
    while (running.has(each) && !each.busy && now() < deadline) {
      each.farewell!(false);
      await sleep(1);
    }
    each.signal("SIGKILL");
  }
}
