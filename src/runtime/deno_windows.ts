/**
 * On Windows, `Deno.Command` reads a child's pipes on blocking threads, of which there are four for
 * each core. A child holds two for good, and once all are taken every file operation of the program
 * hangs. Deno's `node:child_process` needs no threads, but it hands the child a copy of the
 * environment, and so needs permission to read all of it.
 */

import { ShellError } from "../base/errors.ts";
import { DenoChild } from "./deno_child.ts";
import { NodeChild } from "./node_child.ts";
import type { Child, ChildListener, SpawnOptions } from "./runtime.ts";
import { isAtLeast } from "./versions.ts";

/** How many children hold threads. */
let holding = 0;

function needsThreads(): boolean {
  const { state, partial } = Deno.permissions.querySync({ name: "env" });
  return !isAtLeast(Deno.version.deno, 2, 9) || state !== "granted" || partial;
}

/** The limit leaves two threads, for writing to the children and for the program's own files. */
export function maxChildrenOnWindows(): number {
  return needsThreads() ? 2 * navigator.hardwareConcurrency - 1 : Infinity;
}

export function spawnOnWindows(
  program: string,
  args: string[],
  env: Record<string, string>,
  to: ChildListener,
  options?: SpawnOptions,
): Child {
  if (!needsThreads()) return new NodeChild(program, args, env, to, options);
  if (holding >= maxChildrenOnWindows()) {
    throw new ShellError(
      `Deno on Windows can run only ${holding} sqlite3 processes at once on this machine. ` +
        "Close a shell, or run Deno 2.9 or later with --allow-env to lift the limit",
      "POOL_FULL",
    );
  }
  const child = new DenoChild(program, args, env, to, options);
  holding++;
  child.exited.then(() => holding--);
  return child;
}
