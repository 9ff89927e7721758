/**
 * Ends the CLIs that a program leaves behind. One that is in a statement does not notice the end of
 * its input, and after a SIGINT even an idle one waits for more. The packaged CLI sees to this itself.
 * For all others there is one `sh`, which is told their ids and acts when its own input ends.
 */

import { type Child, NULL_DEVICE, runtime } from "../runtime/mod.ts";

export const SH = "/bin/sh";

/** An idle CLI gets two seconds to checkpoint and end by itself. */
const SCRIPT = "trap '' HUP INT TERM; while read line; do ids=$line; done; tries=20; " +
  'while test -n "$ids"; do ' +
  "test $((tries -= 1)) = 0 && kill -KILL $ids && exit; " +
  'left=; for id in $ids; do kill -0 $id && left="$left $id"; done; ids=$left; ' +
  'test -n "$ids" && sleep 0.1; done';

const watched = new Set<number>();
let watchdog: Child | undefined;

export function mayRun(command: string): boolean {
  return runtime.isGranted({ name: "run", command });
}

/** Watches the CLI `program` with the id `pid`. The function that it gives is for when that has ended. */
export function watchOver(pid: number, program: string): () => Promise<void> {
  watched.add(pid);
  watchdog ??= start(program);
  watchdog?.write(`${[...watched].join(" ")}\n`);
  return async () => {
    const current = watchdog;
    watched.delete(pid);
    if (watched.size === 0) watchdog = undefined;
    await current?.write(`${[...watched].join(" ")}\n`);
    if (!current || current === watchdog) return;
    current.setKeepAlive(true);
    await Promise.all([current.closeInput(), current.exited]);
  };
}

/** Undefined on a machine that has no `sh`. */
function start(program: string): Child | undefined {
  // Deno may be allowed to run only the CLI, whose `.shell` takes no quotes.
  const [command, ...args] = mayRun(SH)
    ? [SH, "-c", SCRIPT]
    : [program, ":memory:", "-init", NULL_DEVICE, ".shell eval $SQLITE_SHELL_WATCHDOG"];
  try {
    const child = runtime.spawnHelper(command, args, { SQLITE_SHELL_WATCHDOG: SCRIPT });
    child.setKeepAlive(false);
    child.exited.then(() => child === watchdog && (watchdog = undefined));
    return child;
  } catch {
    return undefined;
  }
}
