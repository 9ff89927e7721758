/**
 * On Windows, `Deno.Command` reads a child's pipes on blocking threads, of which there are four for
 * each core. A child holds two for good, and once all are taken every file operation of the program
 * hangs. Deno's `node:child_process` needs no threads, but it needs another permission.
 */

import { ShellError } from "../base/errors.ts";
import { DenoChild } from "./deno_child.ts";
import { NodeChild } from "./node_child.ts";
import type { Child, ChildListener } from "./runtime.ts";
import { isAtLeast } from "./versions.ts";

/** `node:child_process` reads it. */
const VARIABLE = "NODE_V8_COVERAGE";

/** How many children hold threads. */
let holding = 0;

function needsThreads(): boolean {
  return !isAtLeast(Deno.version.deno, 2, 9) ||
    Deno.permissions.querySync({ name: "env", variable: VARIABLE }).state !== "granted";
}

/** It leaves two threads, for writing to the children and for the program's own files. */
export function maxChildrenOnWindows(): number {
  return needsThreads() ? 2 * navigator.hardwareConcurrency - 1 : Infinity;
}

export function spawnOnWindows(
  program: string,
  args: string[],
  env: Record<string, string>,
  to: ChildListener,
): Child {
  // Adding variables would take permission to read them all, and only a terminal's CLI needs them.
  if (!needsThreads()) return new NodeChild(program, args, undefined, to);
  if (holding >= maxChildrenOnWindows()) {
    throw new ShellError(
      `Deno on Windows can run only ${holding} sqlite3 processes at once on this machine. ` +
        `Close a shell, or run Deno 2.9 or later with --allow-env=${VARIABLE} to lift the limit`,
      "TOO_MANY_SHELLS",
    );
  }
  const child = new DenoChild(program, args, env, to);
  holding++;
  child.exited.then(() => holding--);
  return child;
}
