/** Sets up Deno and `sqlite3` for Windows under Wine, in `.cache/wine/`. It needs apt, and 1 GB. */

import { existsSync } from "node:fs";
import { join } from "node:path";
import { aptInstall } from "./apt.ts";
import { condaFolder, condaServes } from "./conda.ts";
import { npmFolder } from "./npm.ts";
import { optionsOf, PINNED, sourcesOf } from "./sources.ts";
import { ROOT, run, starts } from "./run.ts";

const FOLDER = join(ROOT, ".cache", "wine");
const COMPILER = "x86_64-w64-mingw32-gcc";
const PACKAGES = ["wine64", "wine", "gcc-mingw-w64-x86-64-win32"];
const READY_CLI = "sqlite=3.51.2";
const WINE = "/usr/lib/wine/wine64";

/**
 * What goes before a program for Windows. Linux places a heap at random, and where that is an
 * address that Wine needs, the process does not start. `setarch` switches that off, for children too.
 */
export const UNDER_WINE = ["setarch", "--addr-no-randomize", WINE];

const ENVIRONMENT = {
  WINEPREFIX: join(FOLDER, "prefix"),
  // Without these two, Wine would offer to download them.
  WINEDLLOVERRIDES: "mscoree,mshtml=",
  WINEDEBUG: "-all",
  LANG: "C.UTF-8",
  // The tests of the limit on shells then mean the same on every machine.
  SHIM_CPUS: "2",
  // A network share for the tests. To Wine it is a folder in its prefix.
  TEST_SHARE: "//server/share",
};

/** A path of this machine, as a program under Wine names it. */
export const windowsPath = (path: string): string => `Z:${path.replaceAll("/", "\\")}`;

/** Gives the path of `deno.exe`, and the variables that Wine needs. */
export async function setUpWine(): Promise<{ deno: string; env: Record<string, string> }> {
  if (!existsSync(WINE) || !await starts(COMPILER)) await aptInstall(PACKAGES);
  await Deno.mkdir(FOLDER, { recursive: true });
  const deno = join(FOLDER, "deno.exe");
  await Deno.copyFile(
    join(await npmFolder(`@deno/win32-x64@${Deno.version.deno}`), "deno.exe"),
    deno,
  );
  const shim = [join(ROOT, "scripts", "wine_shim.c"), "-ladvapi32"];
  await run(COMPILER, [
    "-shared",
    "-O1",
    "-s",
    "-o",
    join(FOLDER, "bcryptprimitives.dll"),
    ...shim,
  ]);
  if (!existsSync(ENVIRONMENT.WINEPREFIX)) {
    await run(UNDER_WINE[0], [...UNDER_WINE.slice(1), "wineboot", "-i"], { env: ENVIRONMENT });
  }
  await Deno.mkdir(join(ENVIRONMENT.WINEPREFIX, "dosdevices/unc/server/share"), {
    recursive: true,
  });
  // Deno under Wine then needs no network.
  const cache = join(FOLDER, "deno_dir");
  await run(Deno.execPath(), ["install", "--os=win32", "--arch=x64"], {
    cwd: ROOT,
    env: { DENO_DIR: cache },
  });
  return { deno, env: { ...ENVIRONMENT, DENO_DIR: windowsPath(cache) } };
}

/** A ready CLI from Microsoft's compiler. Like sqlite.org's, it writes stderr in text mode. */
export async function readyWindowsCli(): Promise<string | undefined> {
  if (await condaServes(READY_CLI, "win-64")) {
    return join(await condaFolder(READY_CLI, "win-64"), "Library", "bin", "sqlite3.exe");
  }
  console.error("Without micromamba there is no CLI from Microsoft's compiler, so it is skipped.");
}

/** The pinned release, built with mingw. */
export async function pinnedWindowsCli(): Promise<string> {
  const program = join(FOLDER, `sqlite3-${PINNED}.exe`);
  if (existsSync(program)) return program;
  console.log(`Building sqlite3 ${PINNED} for Windows.`);
  // Unoptimized, it builds in a fifth of the time.
  const args = ["-O0", ...optionsOf(PINNED), "shell.c", "sqlite3.c", "-o", `${program}.tmp`];
  await run(COMPILER, args, { cwd: await sourcesOf(PINNED) });
  await Deno.rename(`${program}.tmp`, program);
  return program;
}
