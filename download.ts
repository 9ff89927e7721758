/**
 * Fetches the pinned `sqlite3` binary, verifies it and caches it.
 *
 * @module
 */

import {
  checkDownloadOptions,
  defaultCacheDir,
  type DownloadOptions,
  isInstalled,
  obtain,
  programPath,
  releaseFor,
} from "./src/binary/mod.ts";
import { runtime } from "./src/runtime/mod.ts";

export { DownloadError, type DownloadErrorCode } from "./src/base/errors.ts";
export type { DownloadOptions, DownloadProgress } from "./src/binary/mod.ts";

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
  const program = programPath(options.cacheDir ?? defaultCacheDir(runtime.variable), release);
  if (!await isInstalled(program)) await obtain(release, program, options);
  return program;
}
