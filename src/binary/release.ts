/** Which archive to fetch: the pinned release, or the one that the application names. */

import { checkFunction, checkName, checkNumber, checkObject } from "../base/checks.ts";
import { describe, DownloadError } from "../base/errors.ts";
import { isAbortSignal, isUrl } from "../base/realms.ts";
import { type Platform, runtime, toHex } from "../runtime/mod.ts";

/** How far a download has come. */
export interface DownloadProgress {
  /** The bytes so far. */
  received: number;
  /** The archive's size, if the server gave it. */
  total: number | undefined;
}

/** Where to get the `sqlite3` binary, and where to keep it. */
export interface DownloadOptions {
  /** By default, `sqlite-shell` in the user's cache folder. */
  cacheDir?: string | URL;
  /** A zip archive that holds `sqlite3`. By default the pinned release on sqlite.org. */
  url?: string | URL;
  /** The SHA-256 of the archive at `url`, in hex. By default the pinned release's. */
  sha256?: string;
  /** Called as bytes arrive. By default one line is shown on stderr, if that is a terminal. */
  onProgress?: (progress: DownloadProgress) => void;
  /** Aborting it rejects the download with its `reason`. */
  signal?: AbortSignal;
  /** How long the server may be silent before the download fails, in ms. 15,000 by default. */
  timeout?: number;
}

export interface Release {
  readonly url: URL;
  readonly sha256: string;
  /** The name of its folder in the cache. */
  readonly key: string;
}

const VERSION = "3.53.4";
const archiveUrl = (platform: string): string =>
  `https://sqlite.org/2026/sqlite-tools-${platform}-3530400.zip`;
const CHECKSUMS: Record<string, string | undefined> = {
  "linux-x64": "7a6f4d1720e4bc13faa3d934bfce37b816a496c0a2480deacd64cfd8be6cf224",
  "osx-x64": "76c187f19990c4a6fe9a4f8d01de038a63fc339aaf9d491202c9c56d058cb110",
  "osx-arm64": "e56768d61017ab3dbd9ff5690b5551846d9945830fdc0b8a9610df722f05e33b",
  "win-x64": "f46ee2475de4cbe287e6e5f7d43c838796b14e7379cd216bdbb28d391429f9fc",
  "win-arm64": "8a7c30165f6e9b054fbbe5ba6048acf23c967fd76955f7a5d66dc519542d3393",
};

/** A platform as sqlite.org names it. */
export function platformOf({ os, arch, env }: Platform): string {
  const system = { darwin: "osx", windows: "win" }[os] ?? os;
  const cpu = { x86_64: "x64", aarch64: "arm64" }[arch] ?? arch;
  return `${system}-${cpu}${env === "musl" ? "-musl" : ""}`;
}

export function checkDownloadOptions(options: DownloadOptions): void {
  checkObject("The download options", options);
  const { cacheDir, url, sha256, onProgress, signal, timeout } = options;
  if (cacheDir !== undefined && !isUrl(cacheDir)) checkName("cacheDir", cacheDir);
  if (url !== undefined && !/^(https?|file):$/.test(URL.parse(url)?.protocol ?? "")) {
    throw new TypeError("url must be an absolute https:, http: or file: URL");
  }
  if (sha256 !== undefined && (url === undefined || !/^[\da-f]{64}$/i.test(sha256))) {
    throw new TypeError("sha256 must be 64 hex digits, and be given together with url");
  }
  if (onProgress !== undefined) checkFunction("onProgress", onProgress);
  if (signal !== undefined && !isAbortSignal(signal)) {
    throw new TypeError(`signal must be an AbortSignal, not ${describe(signal)}`);
  }
  if (timeout !== undefined) checkNumber("timeout", timeout, 1);
}

/** Whether the options ask for the pinned release, from sqlite.org or from a mirror. */
export function isPinned({ sha256 }: DownloadOptions): boolean {
  return sha256 === undefined || Object.values(CHECKSUMS).includes(sha256.toLowerCase());
}

export function releaseFor(
  options: DownloadOptions,
  platform = platformOf(runtime.platform),
): Release {
  const pinned = CHECKSUMS[platform];
  const sha256 = options.sha256?.toLowerCase() ?? pinned;
  if (!sha256) {
    const message = `There is no build of SQLite ${VERSION} to download for ${platform}`;
    throw new DownloadError(message, "PLATFORM");
  }
  // Another release's version is unknown until it runs, so its checksum stands in.
  const version = sha256 === pinned ? VERSION : `sha256-${sha256.slice(0, 32)}`;
  return {
    url: new URL(options.url ?? archiveUrl(platform)),
    sha256,
    key: `${version}-${platform}`,
  };
}

export async function sha256Of(bytes: Uint8Array<ArrayBuffer>): Promise<string> {
  return toHex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)));
}
