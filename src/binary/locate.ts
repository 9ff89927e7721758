/** Finds a `sqlite3` that works. It uses only permissions that are granted, and never prompts. */

import { dirname } from "node:path";
import { DownloadError, ShellError } from "../base/errors.ts";
import { type Permission, runtime } from "../runtime/mod.ts";
import { defaultCacheDir, isInstalled, programPath } from "./cache.ts";
import { obtain } from "./obtain.ts";
import { type DownloadOptions, type Release, releaseFor } from "./release.ts";

const INSTALL: Record<string, string | undefined> = {
  darwin: "`brew install sqlite`",
  windows: "`winget install SQLite.SQLite`",
  linux: "`apt install sqlite3`, `dnf install sqlite` or `apk add sqlite`",
};

/** Downloads under way, and those that have failed: each is tried once in a process. */
const attempts = new Map<string, Promise<void>>();

/** A reason to go on to the next place. */
class Unavailable extends Error {}

function need(permission: Permission, what: string): void {
  if (!runtime.isGranted(permission)) {
    throw new Unavailable(`needs --allow-${permission.name} for ${what}`);
  }
}

function variable(name: string): string | undefined {
  return runtime.isGranted({ name: "env", variable: name }) ? runtime.variable(name) : undefined;
}

function canGoOn(error: unknown): error is Error {
  if (error instanceof ShellError) {
    return error.code === "NOT_FOUND" || error.code === "UNSUPPORTED";
  }
  if (error instanceof DownloadError) return error.code !== "CHECKSUM" && error.code !== "ARCHIVE";
  return error instanceof Unavailable;
}

/** Calls `open` with each program in turn until one works. One that the user named is not replaced. */
export async function openWithProgram<T>(
  named: string | undefined,
  download: false | DownloadOptions,
  open: (program: string) => Promise<T>,
): Promise<T> {
  const chosen = named ?? (variable("SQLITE_SHELL_PROGRAM") || undefined);
  if (chosen !== undefined) return await open(chosen);
  let first: Error;
  try {
    return await open(await pinnedProgram(download));
  } catch (error) {
    if (!canGoOn(error)) throw error;
    first = error;
  }
  try {
    return await open("sqlite3");
  } catch (error) {
    if (!(error instanceof ShellError && canGoOn(error))) throw error;
    const advice = runtime.isPermissionError(error.cause)
      ? "Run Deno with `--allow-run=sqlite3`."
      : `Install it with ${INSTALL[runtime.platform.os] ?? "your package manager"}.`;
    throw new ShellError(
      "No usable sqlite3 was found. Tried:\n" +
        "  - the sqliteProgram option and SQLITE_SHELL_PROGRAM: not set\n" +
        `  - the cached or downloaded binary: ${first.message}\n` +
        `  - sqlite3 on PATH: ${error.message}\n${advice}`,
      error.code,
      { cause: error },
    );
  }
}

async function pinnedProgram(download: false | DownloadOptions): Promise<string> {
  const options = download || {};
  options.signal?.throwIfAborted();
  const release = releaseFor(options);
  const program = programPath(options.cacheDir ?? defaultCacheDir(variable), release);
  const folder = dirname(program);
  need({ name: "read", path: folder }, folder);
  need({ name: "run", command: program }, program);
  if (await isInstalled(program)) return program;
  if (!download) throw new Unavailable("none is cached, and the download option is false");
  need({ name: "write", path: folder }, folder);
  const { url } = release;
  const host = `${url.hostname}:${url.port || (url.protocol === "https:" ? 443 : 80)}`;
  if (url.protocol !== "file:") need({ name: "net", host }, url.host);
  await obtainOnce(release, program, options);
  return program;
}

async function obtainOnce(
  release: Release,
  program: string,
  options: DownloadOptions,
): Promise<void> {
  const key = `${release.url.href} ${program}`;
  const { signal } = options;
  const earlier = attempts.get(key);
  if (earlier) return await abortable(earlier, signal);
  const attempt = obtain(release, program, options);
  // One caller's abort must not fail the others, so such a download is shared only once it has failed.
  if (!signal) attempts.set(key, attempt);
  try {
    await attempt;
    attempts.delete(key);
  } catch (error) {
    if (error instanceof DownloadError) attempts.set(key, attempt);
    throw error;
  }
}

function abortable(promise: Promise<void>, signal: AbortSignal | undefined): Promise<void> {
  const { promise: result, resolve, reject } = Promise.withResolvers<void>();
  const abort = (): void => reject(signal!.reason);
  signal?.addEventListener("abort", abort);
  promise.then(resolve, reject);
  return result.finally(() => signal?.removeEventListener("abort", abort));
}
