import { DownloadError } from "../base/errors.ts";
import { unpack } from "./archive.ts";
import { install, prepare } from "./cache.ts";
import { fetchArchive, shown } from "./fetch.ts";
import { type DownloadOptions, type Release, sha256Of } from "./release.ts";

/** Downloads a release, verifies it, and installs its binary at `program`. */
export async function obtain(
  release: Release,
  program: string,
  options: DownloadOptions,
): Promise<void> {
  await prepare(program);
  const archive = await fetchArchive(release.url, options);
  const actual = await sha256Of(archive);
  if (actual !== release.sha256) {
    throw new DownloadError(
      `The SHA-256 of ${shown(release.url)} is ${actual}, but should be ${release.sha256}. ` +
        "It was not unpacked",
      "CHECKSUM",
    );
  }
  const binary = await unpack(archive, shown(release.url));
  options.signal?.throwIfAborted();
  await install(program, binary);
}
