/** The CLIs that the npm package holds, in `bin/` beside its `chunks/` of code. */

import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { messageOf, ShellError } from "../base/errors.ts";
import { type Platform, runtime, WINDOWS } from "../runtime/mod.ts";
import { defaultCacheDir, install, isInstalled, prepare } from "./cache.ts";
import { sha256Of } from "./release.ts";
import {
  canGoOn,
  grantedVariable,
  KilledAtStart,
  need,
  type Opener,
  Unavailable,
} from "./search.ts";

export type Target = `${"x64" | "arm64"}-${"glibc" | "musl" | "macos"}` | "x64-windows";

export function packagedName(target: Target): string {
  const [cpu, system] = target.split("-");
  if (system === "windows") return `sqlite3-packaged-windows-${cpu}.exe`;
  return system === "macos" ? `sqlite3-packaged-macos-${cpu}` : `sqlite3-packaged-linux-${target}`;
}

/**
 * For a CLI without the companion: whether it is one of this project's earlier builds, which only its
 * file name tells. With `SQLITE_SHELL_PARENT` set, it ignores SIGTERM, and ends soon after its parent.
 */
export function ignoresSigterm(program: string): boolean {
  return /(?:^|\/)sqlite3-packaged-linux-(?:x64|arm64)-(?:glibc|musl)$/.test(program);
}

/**
 * The builds that may run on a platform, the likelier first. The runtime's C library need not be
 * the system's: Deno's image for Alpine brings a glibc for Deno alone.
 */
export function targetsFor({ os, arch, env }: Platform): Target[] {
  const cpu = arch === "x86_64" ? "x64" : arch === "aarch64" ? "arm64" : undefined;
  if (os === "darwin" && cpu) return [`${cpu}-macos`];
  if (os === "windows" && cpu === "x64") return ["x64-windows"];
  if (os !== "linux" || !cpu) return [];
  return env === "musl" ? [`${cpu}-musl`, `${cpu}-glibc`] : [`${cpu}-glibc`, `${cpu}-musl`];
}

const LEFT_BEHIND = 'If you use a bundler, mark "@sqlite-shell/client" as external and deploy ' +
  "its folder in node_modules (in Next.js: serverExternalPackages and outputFileTracingIncludes). " +
  "Or deploy the file from its dist/bin/, and give that path as sqliteProgram";

/** Calls `open` with the packaged CLI. If no build starts, it throws why the likeliest did not. */
export async function openPackaged<T>(open: Opener<T>, cacheDir?: string): Promise<T> {
  let failure: Error | undefined;
  for (const target of targetsFor(runtime.platform)) {
    try {
      return await openBuild(join(binFolder(), packagedName(target)), open, cacheDir);
    } catch (error) {
      if (!canGoOn(error) && !(error instanceof KilledAtStart)) throw error;
      failure ??= error;
    }
  }
  throw failure ??
    new Unavailable("there is one only for Linux and macOS on x64 and arm64, and Windows on x64");
}

function binFolder(): string {
  // Bundlers copy or refuse what `new URL(path, import.meta.url)` names, so that is avoided.
  const url: string | undefined = import.meta.url;
  if (url?.endsWith("/src/binary/packaged.ts")) {
    throw new Unavailable("only the npm package holds one");
  }
  // From a bundle, the same relative path would lead to a folder that is not ours.
  if (!url || !/^file:.*\/chunks\/sqlite-shell-\w+\.c?js$/.test(url)) {
    throw new Unavailable(`the library's code has been moved away from it. ${LEFT_BEHIND}`);
  }
  return join(dirname(fileURLToPath(url)), "..", "bin");
}

/** For each build that could not be run in place, the path of its executable copy. */
const copies = new Map<string, Promise<string>>();

async function openBuild<T>(program: string, open: Opener<T>, cacheDir?: string): Promise<T> {
  need({ name: "run", command: program }, program);
  const known = await copies.get(program)?.catch(() => undefined);
  if (known && await isInstalled(known)) return await open(known);
  const stale = copies.get(program);
  try {
    return await open(program);
  } catch (error) {
    if (!(error instanceof ShellError && error.code === "NOT_FOUND")) throw error;
    if (!runtime.isGranted({ name: "read", path: program })) {
      throw new Unavailable(`${error.message}. With --allow-read it may be possible to mend that`);
    }
    const info = await runtime.files.stat(program).catch(() => undefined);
    if (!info) throw new Unavailable(`${program} is missing. ${LEFT_BEHIND}`);
    // An archive may have lost the executable bit, or the file system may be mounted `noexec`.
    if ((WINDOWS || info.mode! & 0o111) && !/EACCES|permission denied/i.test(error.message)) {
      throw error;
    }
  }
  if (copies.get(program) === stale) copies.set(program, executableCopy(program, cacheDir));
  const copy = copies.get(program)!;
  try {
    return await open(await copy);
  } catch (error) {
    if (!(error instanceof ShellError && error.code === "NOT_FOUND")) throw error;
    // The cache may be mounted `noexec` too.
    if (copies.get(program) === copy) copies.set(program, executableCopy(program, false));
    return await open(await copies.get(program)!);
  }
}

/** The package's own folder is left alone: it may be read-only, or shared, as pnpm's store is. */
async function executableCopy(
  program: string,
  cacheDir: string | undefined | false,
): Promise<string> {
  const refuse = (cause: unknown): never => {
    throw new Unavailable(
      `${program} is not executable, and could not be copied: ${messageOf(cause)}. ` +
        "Run `chmod +x` on it",
    );
  };
  const binary = await runtime.files.read(program).catch(refuse);
  const copyInto = async (folder: string): Promise<string> => {
    const copy = join(folder, basename(program));
    need({ name: "run", command: copy }, copy);
    need({ name: "read", path: folder }, folder);
    if (await isInstalled(copy)) return copy;
    need({ name: "write", path: folder }, folder);
    await prepare(copy);
    await install(copy, binary);
    return copy;
  };
  const inTemporaryFolder = (): Promise<string> => folderUntilExit().then(copyInto).catch(refuse);
  if (cacheDir === false) return await inTemporaryFolder();
  try {
    const key = `packaged-${(await sha256Of(binary)).slice(0, 32)}`;
    return await copyInto(join(cacheDir ?? defaultCacheDir(grantedVariable), key));
  } catch {
    return await inTemporaryFolder();
  }
}

async function folderUntilExit(): Promise<string> {
  // Only a plain --allow-write is sure to cover the temporary folder, whose path is not known yet.
  need({ name: "write", path: "/" }, "a temporary folder");
  const folder = await runtime.files.makeTemporaryFolder();
  runtime.onExit(() => {
    try {
      runtime.files.removeSync(folder);
    } catch {
      // Something else has cleared the temporary folder.
    }
  });
  return folder;
}
