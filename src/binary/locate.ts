/** Finds a `sqlite3` that works, using only the permissions that are granted. */

import { dirname } from "node:path";
import { DownloadError, ShellError } from "../base/errors.ts";
import { runtime } from "../runtime/mod.ts";
import { defaultCacheDir, folderOf, isInstalled, programPath } from "./cache.ts";
import { obtain } from "./obtain.ts";
import { openPackaged } from "./packaged.ts";
import { type DownloadOptions, isPinned, type Release, releaseFor } from "./release.ts";
import {
  canGoOn,
  type Capability,
  grantedVariable,
  KilledAtStart,
  lacks,
  need,
  type Opener,
  Unavailable,
} from "./search.ts";

const INSTALL: Record<string, string | undefined> = {
  // Homebrew keeps its sqlite3 off PATH, since macOS has one of its own.
  darwin: "`brew install sqlite`, and put `$(brew --prefix sqlite)/bin` first on PATH",
  windows: "`winget install SQLite.SQLite`",
  linux: "`apt install sqlite3`, `dnf install sqlite` or `apk add sqlite`",
};

/** The places to look in, as an error names them. */
const CACHE = "the cached binary";
const PACKAGE = "the packaged CLI";
const DOWNLOAD = "the downloaded binary";
const PATH = "sqlite3 on PATH";
type Place = typeof CACHE | typeof PACKAGE | typeof DOWNLOAD | typeof PATH;

/** Downloads under way, and those that have failed: each is tried once in a process. */
const attempts = new Map<string, Promise<void>>();

/** The search of `connect` and `createPool`. A program that the user named is not replaced. */
export async function openWithProgram<T>(
  named: string | undefined,
  download: false | DownloadOptions,
  open: Opener<T>,
  needed?: Capability,
): Promise<T> {
  const chosen = named ?? (grantedVariable("SQLITE_SHELL_PROGRAM") || undefined);
  if (chosen !== undefined) return await open(chosen);
  const unset = "the sqliteProgram option and SQLITE_SHELL_PROGRAM";
  if (needed) return await searchFor(needed, unset, download || {}, open);
  if (!download) return await search(unset, [CACHE, PATH, PACKAGE], {}, open);
  download.signal?.throwIfAborted();
  // The packaged CLI stands in for the pinned release, but not for another that was asked for.
  const places: Place[] = isPinned(download)
    ? [CACHE, PACKAGE, DOWNLOAD, PATH]
    : [CACHE, DOWNLOAD, PATH, PACKAGE];
  return await search(unset, places, download, open);
}

/** The search of `Shell.create` and `Pool.create`: the named program, or PATH and then the package. */
export function openWithLocalProgram<T>(
  named: string | undefined,
  open: Opener<T>,
  needed?: Capability,
): Promise<T> {
  if (named !== undefined) return open(named);
  if (needed) return searchFor(needed, "the sqliteProgram option", {}, open);
  return search("the sqliteProgram option", [PATH, PACKAGE], {}, open);
}

/** A download would be of no use. */
function searchFor<T>(
  needed: Capability,
  unset: string,
  options: DownloadOptions,
  open: Opener<T>,
): Promise<T> {
  return search(unset, needed === "a cipher" ? [PATH] : [PACKAGE, PATH], options, open, needed);
}

async function search<T>(
  unset: string,
  places: Place[],
  options: DownloadOptions,
  open: Opener<T>,
  needed?: Capability,
): Promise<T> {
  const openers: Record<Place, () => Promise<T>> = {
    [CACHE]: async () => await open(await cachedProgram(options)),
    [PACKAGE]: () => openPackaged(open, options.cacheDir && folderOf(options.cacheDir)),
    [DOWNLOAD]: async () => await open(await downloadedProgram(options)),
    [PATH]: () => open("sqlite3"),
  };
  const failures = new Map<Place, Error>();
  for (const place of places) {
    // A download would only give the cached binary again, which did not start.
    if (place === DOWNLOAD && failures.get(CACHE) instanceof ShellError) continue;
    try {
      return await openers[place]();
    } catch (error) {
      if (!canGoOn(error) && !(error instanceof KilledAtStart && place !== PATH)) throw error;
      failures.set(place, error);
    }
  }
  throw noneUsable(unset, failures, needed);
}

function noneUsable(
  unset: string,
  failures: Map<Place, Error>,
  needed: Capability | undefined,
): ShellError {
  const cause = failures.get(PATH) as ShellError;
  const tried = [...failures].map(([place, { message }]) => `  - ${place}: ${message}\n`);
  if (needed) return lacks(`Tried:\n${tried.join("")}This machine`, needed);
  const advice = runtime.isPermissionError(cause.cause)
    ? "Run Deno with `--allow-run=sqlite3`, or with `--allow-run` for any of these."
    : `Install it with ${INSTALL[runtime.platform.os] ?? "your package manager"}.`;
  return new ShellError(
    `No usable sqlite3 was found. Tried:\n  - ${unset}: not set\n${tried.join("")}${advice}`,
    cause.code,
    { cause },
  );
}

/** Where the cache keeps the release's binary, if that may be read and run. */
function placeInCache(options: DownloadOptions): [program: string, release: Release] {
  const release = releaseFor(options);
  const program = programPath(options.cacheDir ?? defaultCacheDir(grantedVariable), release);
  need({ name: "read", path: dirname(program) }, dirname(program));
  need({ name: "run", command: program }, program);
  return [program, release];
}

async function cachedProgram(options: DownloadOptions): Promise<string> {
  const [program] = placeInCache(options);
  if (await isInstalled(program)) return program;
  throw new Unavailable("none is cached");
}

async function downloadedProgram(options: DownloadOptions): Promise<string> {
  const [program, release] = placeInCache(options);
  // Another caller's download may have ended while the places between were tried.
  if (await isInstalled(program)) return program;
  need({ name: "write", path: dirname(program) }, dirname(program));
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
