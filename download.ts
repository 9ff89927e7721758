/**
 * Fetches the pinned `sqlite3` binary, verifies it and caches it.
 *
 * @module
 */

import { defaultCacheDir, isInstalled, programPath } from "./src/binary/cache.ts";
import { obtain } from "./src/binary/obtain.ts";
import { checkDownloadOptions, type DownloadOptions, releaseFor } from "./src/binary/release.ts";

export type { DownloadOptions, DownloadProgress } from "./src/binary/release.ts";
export { DownloadError, type DownloadErrorCode } from "./src/errors.ts";

/**
 * Gives the path of the `sqlite3` binary in the cache. If it is missing or damaged, it is downloaded
 * first; the archive's SHA-256 is checked before it is unpacked.
 *
 * @example
 * ```ts
 * import { download } from "@sqlite-shell/client/download";
 * import { Shell } from "@sqlite-shell/client/shell";
 *
 * export async function openWithPinnedBinary(): Promise<Shell> {
 *   return await Shell.create({ sqliteProgram: await download({ cacheDir: "./vendor" }) });
 * }
 * ```
 */
export async function download(options: DownloadOptions = {}): Promise<string> {
  checkDownloadOptions(options);
  options.signal?.throwIfAborted();
  const release = releaseFor(options);
  const program = programPath(options.cacheDir ?? defaultCacheDir(readVariable), release);
  if (!await isInstalled(program)) await obtain(release, program, options);
  return program;
}

function readVariable(name: string): string | undefined {
  try {
    return Deno.env.get(name);
  } catch {
    return undefined;
  }
}
