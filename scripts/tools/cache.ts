/** What has been fetched or built on this machine, and is kept for every later task. */

import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { ROOT } from "./run.ts";

/** Outside the checkout, so that every clone, and npm's own for an install from git, finds it. */
export const MACHINE_CACHE: string = join(
  process.env.XDG_CACHE_HOME || join(process.env.HOME || ROOT, ".cache"),
  "sqlite-shell-builds",
);

export const sha256 = (...parts: (string | Uint8Array)[]): string =>
  parts.reduce((hash, part) => hash.update(part), createHash("sha256")).digest("hex");

/** Gives a file's path in the cache. Unless it is there from the same inputs, `make` writes it. */
export async function cachedBuild(
  name: string,
  inputs: string[],
  make: (output: string) => Promise<void>,
): Promise<string> {
  const path = join(MACHINE_CACHE, "built", sha256(...inputs).slice(0, 16), name);
  if (existsSync(path)) return path;
  await Deno.mkdir(dirname(path), { recursive: true });
  // Tasks that want the same file wait for the first of them to make it.
  using lock = await Deno.open(`${path}.lock`, { create: true, write: true });
  await lock.lock(true);
  if (existsSync(path)) return path;
  // A build that is interrupted must not pass for a whole one.
  const temporary = join(dirname(path), `unfinished-${name}`);
  await make(temporary);
  await Deno.rename(temporary, path);
  return path;
}
