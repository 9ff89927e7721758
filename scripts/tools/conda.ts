/**
 * Programs from conda-forge, for machines that have `micromamba`. Its builds are preferred to a
 * copy that somebody other than the program's makers has put on npm.
 */

import { existsSync } from "node:fs";
import { join } from "node:path";
import { MACHINE_CACHE } from "./cache.ts";
import { announcingIfSlow, run, starts } from "./run.ts";

const PACKAGES = join(MACHINE_CACHE, "conda");

const folderOf = (spec: string, platform = "native"): string =>
  join(PACKAGES, [...spec.split("="), platform].join("-"));

const isInstalled = (folder: string): boolean => existsSync(join(folder, ".installed"));

/** Whether `condaFolder` can be asked for this: it is installed, or there is a way to install it. */
export async function condaServes(spec: string, platform?: string): Promise<boolean> {
  return isInstalled(folderOf(spec, platform)) || await starts("micromamba");
}

/** Installs `name=version` into a folder of its own, once, and gives the folder. */
export async function condaFolder(spec: string, platform?: string): Promise<string> {
  const folder = folderOf(spec, platform);
  if (isInstalled(folder)) return folder;
  if (!await starts("micromamba")) throw new Error(`Cannot get ${spec}: micromamba is not on PATH`);

  // An installed package can't be moved, so two tasks that want the same one must take turns.
  await Deno.mkdir(PACKAGES, { recursive: true });
  using lock = await Deno.open(`${folder}.lock`, { create: true, write: true });
  await lock.lock(true);
  if (isInstalled(folder)) return folder;
  await Deno.remove(folder, { recursive: true }).catch(() => {});
  const args = ["create", "--yes", "--quiet", "--prefix", folder, "--override-channels"];
  args.push("--channel", "conda-forge", ...platform ? ["--platform", platform] : [], spec);
  await announcingIfSlow(`Fetching ${spec} from conda-forge`, run("micromamba", args));
  await Deno.writeTextFile(join(folder, ".installed"), "");
  return folder;
}
