/** Finds the `sqlite3` program, or downloads it. */

export { defaultCacheDir, isInstalled, programPath } from "./cache.ts";
export { openWithLocalProgram, openWithProgram } from "./locate.ts";
export { KilledAtStart, lacks, needsOf } from "./search.ts";
export { obtain } from "./obtain.ts";
export { ignoresSigterm } from "./packaged.ts";
export {
  checkDownloadOptions,
  type DownloadOptions,
  type DownloadProgress,
  releaseFor,
} from "./release.ts";
