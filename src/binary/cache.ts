/** The cache of binaries. Its layout is a stored format: see docs/security.md. */

import { dirname, join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { DownloadError, messageOf } from "../base/errors.ts";
import { isUrl } from "../base/realms.ts";
import { runtime, WINDOWS } from "../runtime/mod.ts";
import { type Release, sha256Of } from "./release.ts";

const { files } = runtime;

/** Binaries that have been hashed by this process, with their size and time then. */
const verified = new Map<string, string>();

/** The user's cache folder. `env` gives a variable, or undefined. */
export function defaultCacheDir(env: (name: string) => string | undefined): string {
  const inHome = (...path: string[]): string | undefined => {
    const home = env("HOME");
    return home && join(home, ...path);
  };
  const base = WINDOWS
    ? env("LOCALAPPDATA")
    : runtime.platform.os === "darwin"
    ? inHome("Library", "Caches")
    : env("XDG_CACHE_HOME") || inHome(".cache");
  if (base) return join(base, "sqlite-shell");
  const variable = WINDOWS ? "LOCALAPPDATA" : "HOME";
  throw new DownloadError(
    `There is no cache folder: ${variable} is not set or may not be read. Pass cacheDir`,
    "CACHE",
  );
}

/** The absolute path that the `cacheDir` option names. */
export function folderOf(cacheDir: string | URL): string {
  return resolve(isUrl(cacheDir) ? fileURLToPath(cacheDir.href) : cacheDir);
}

/** Where the binary of a release is kept. */
export function programPath(cacheDir: string | URL, release: Release): string {
  return join(folderOf(cacheDir), release.key, WINDOWS ? "sqlite3.exe" : "sqlite3");
}

/** Whether the binary is there, executable, and as it was when it was installed. */
export async function isInstalled(program: string): Promise<boolean> {
  try {
    const { size, mtime, mode } = await files.stat(program);
    if (!WINDOWS && !(mode! & 0o100)) return false;
    const state = `${size} ${mtime?.getTime()}`;
    if (verified.get(program) === state) return true;
    const expected = new TextDecoder().decode(await files.read(`${program}.sha256`)).trim();
    if (await sha256Of(await files.read(program)) !== expected) return false;
    verified.set(program, state);
    return true;
  } catch {
    return false;
  }
}

/** Makes the binary's folder, so that a cache that cannot be written fails before the download. */
export function prepare(program: string): Promise<void> {
  return inCache(program, () => files.makeFolder(dirname(program)));
}

/** Processes that install at once write the same bytes, and each file appears whole or not at all. */
export function install(program: string, binary: Uint8Array<ArrayBuffer>): Promise<void> {
  return inCache(program, async () => {
    const checksum = new TextEncoder().encode(`${await sha256Of(binary)}\n`);
    await writeAtomically(`${program}.sha256`, checksum, 0o644);
    await writeAtomically(program, binary, 0o755);
  });
}

async function writeAtomically(path: string, bytes: Uint8Array, mode: number): Promise<void> {
  const temporary = `${path}.${crypto.randomUUID()}.tmp`;
  try {
    await files.write(temporary, bytes, mode);
    await files.rename(temporary, path);
  } catch (error) {
    await files.remove(temporary).catch(() => {});
    throw error;
  }
}

async function inCache(program: string, action: () => Promise<void>): Promise<void> {
  try {
    await action();
  } catch (cause) {
    // Windows cannot replace a program that another process has installed and started.
    if (await isInstalled(program)) return;
    const message = `Cannot write to the cache in ${dirname(program)}: ${messageOf(cause)}`;
    throw new DownloadError(message, "CACHE", { cause });
  }
}
