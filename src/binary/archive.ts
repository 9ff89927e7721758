import { DownloadError, messageOf } from "../base/errors.ts";

/** The `sqlite3` program in a zip archive. Older archives keep it in a folder. */
export async function unpack(
  archive: Uint8Array,
  source: string,
): Promise<Uint8Array<ArrayBuffer>> {
  // Loaded here, so that a program that finds its binary never loads it.
  const { default: JSZip } = await import("jszip");
  try {
    const zip = await JSZip.loadAsync(archive, { checkCRC32: true });
    const [entry] = zip.file(/(^|\/)sqlite3(\.exe)?$/);
    if (!entry) throw new Error("it holds no file named sqlite3 or sqlite3.exe");
    return new Uint8Array(await entry.async("arraybuffer"));
  } catch (cause) {
    throw new DownloadError(`Cannot unpack ${source}: ${messageOf(cause)}`, "ARCHIVE", { cause });
  }
}
