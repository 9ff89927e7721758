/**
 * Finds out whether the source of `restore` has been cut short. SQLite notices only some cuts: it
 * fills a partial last page with zeros, reads a file of under two bytes as an empty database, and does
 * not count the pages of a file that has a WAL.
 */

import { SqliteError } from "../base/errors.ts";
import { CODE } from "../base/result_codes.ts";
import type { Connection } from "../connection/mod.ts";
import { runtime } from "../runtime/mod.ts";
import { failNamingFile } from "./file_errors.ts";

const HEADER_SIZE = 100;
const WAL_HEADER_SIZE = 32;
const FRAME_HEADER_SIZE = 24;
/** SQLite never writes the page that holds this byte, which it uses for locks. */
const LOCK_BYTE = 2 ** 30;

function notADatabase(): SqliteError {
  return new SqliteError("file is not a database", CODE.NOTADB);
}

function cutShort(): SqliteError {
  return new SqliteError("database disk image is malformed: its end is missing", CODE.CORRUPT);
}

/** False for an image that is encrypted, or is no database. */
export function isPlainImage(bytes: Uint8Array): boolean {
  return String.fromCharCode(...bytes.subarray(0, 15)) === "SQLite format 3";
}

export function checkWholeImage(bytes: Uint8Array): void {
  if (bytes.length < HEADER_SIZE || !isPlainImage(bytes)) throw notADatabase();
  // The header has 1 for the largest size, 65,536.
  const pageSize = (bytes[16] << 8) | (bytes[17] << 16);
  if (bytes.length % pageSize !== 0) throw cutShort();
}

/** Throws unless every page of `source`, opened on `uri`, is whole, in its file or in its WAL. */
export async function checkWholeFile(source: Connection, uri: string): Promise<void> {
  const [[[pages]], [[pageSize]], [[, , path]]] = await Promise.all(
    ["page_count", "page_size", "database_list"].map((name) =>
      source.queryUntracked(`PRAGMA ${name}`)
    ),
  ) as [number[][], number[][], string[][]];
  if (pages === 0) await failNamingFile(notADatabase(), uri);
  // Another VFS may store pages in any form.
  if (/[?&]vfs=(?!unix|win32)/.test(uri)) return;
  const size = await sizeOf(source, path);
  if (size === undefined) return await checkWholeSectors(source, uri);
  if (size >= pages * pageSize) return;
  const logged = await pagesInWal(source, `${path}-wal`, pageSize);
  for (let page = Math.floor(size / pageSize) + 1; logged && page <= pages; page++) {
    if (!logged.has(page) && page !== LOCK_BYTE / pageSize + 1) throw cutShort();
  }
}

function quoted(text: string): string {
  return `'${text.replaceAll("'", "''")}'`;
}

/** Has the CLI read a file that we may not. Gives undefined if the file is too large for one value. */
async function askOfFile<T>(source: Connection, expression: string): Promise<T | undefined> {
  try {
    return (await source.queryUntracked(`SELECT ${expression}`))[0][0] as T;
  } catch (error) {
    if (error instanceof SqliteError && error.code === "SQLITE_TOOBIG") return undefined;
    throw error;
  }
}

async function sizeOf(source: Connection, path: string): Promise<number | undefined> {
  if (runtime.isGranted({ name: "read", path })) return (await runtime.files.stat(path)).size;
  return await askOfFile(source, `length(readfile(${quoted(path)}))`);
}

/** For a file of unknown size. The CLI's append VFS opens one only if that is a multiple of 512. */
async function checkWholeSectors(source: Connection, uri: string): Promise<void> {
  const appended = `${uri.split(/[?#]/)[0]}?mode=ro&immutable=1&vfs=apndvfs`;
  await source.queryUntracked(`ATTACH ${quoted(appended)} AS appended`).catch((error) => {
    if (error.code === "SQLITE_CANTOPEN") throw cutShort();
  });
}

/** The numbers of the pages in a WAL. Undefined if the WAL is too large to read. */
async function pagesInWal(
  source: Connection,
  path: string,
  pageSize: number,
): Promise<Set<number> | undefined> {
  const bytes = `ifnull(readfile(${quoted(path)}), x'')`;
  const wal = await askOfFile<Uint8Array>(source, bytes);
  if (!wal) return undefined;
  const view = new DataView(wal.buffer, wal.byteOffset, wal.length);
  const frameSize = FRAME_HEADER_SIZE + pageSize;
  const pages = new Set<number>();
  for (let at = WAL_HEADER_SIZE; at + frameSize <= wal.length; at += frameSize) {
    // A frame with another salt than the header's is left over from an earlier use of the WAL.
    if (view.getUint32(at + 8) === view.getUint32(16)) pages.add(view.getUint32(at));
  }
  return pages;
}
