import { lstat, mkdir, mkdtemp, rm } from "node:fs/promises";
import { dirname, isAbsolute, join } from "node:path";
import { fileURLToPath } from "node:url";
import { checkName } from "../../src/base/checks.ts";
import { isUrl } from "../../src/base/realms.ts";
import { runtime } from "../../src/runtime/mod.ts";
import { removeAtExit } from "./watchdog.ts";

/** The absolute path of a file, given as a path or a `file:` URL. */
export function filePathOf(given: string | URL, what = "The database's path"): string {
  const text = isUrl(given) ? given.href : given;
  checkName(what, text);
  // The error does not quote the text, which may be a misplaced replica URL with a password.
  if (text === ":memory:" || /^(?!file:)[a-z][a-z\d]+:\/\/|^file:(?!\/)|^file:.*[?#]/i.test(text)) {
    throw new TypeError(`${what} must name a file: a path, or a file: URL with no parameters`);
  }
  const plain = text.startsWith("file:") ? fileURLToPath(text) : text;
  return checkPath(isAbsolute(plain) ? plain : join(runtime.cwd(), plain), what);
}

/** Litestream's SQLite driver would open the file that is named by the part before a `?`. */
export function checkPath(path: string, what: string): string {
  if (path.includes("?")) throw new TypeError(`${what} has a "?", which Litestream cannot handle`);
  return path;
}

export async function exists(path: string): Promise<boolean> {
  try {
    await lstat(path);
    return true;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return false;
    throw error;
  }
}

export function codeOf(error: unknown): unknown {
  return (error as { code?: unknown }).code;
}

/** A private folder that goes when the program does, if not before. */
export interface Scratch {
  readonly path: string;
  remove(): Promise<void>;
}

/** Makes a folder whose path is `prefix` and some random letters, or else a temporary one. */
export async function makeScratch(prefix?: string): Promise<Scratch> {
  if (prefix) await mkdir(dirname(prefix), { recursive: true });
  const path = await (prefix ? mkdtemp(prefix) : runtime.files.makeTemporaryFolder());
  try {
    const dismiss = removeAtExit(path);
    return { path, remove: () => removeFolder(path).finally(dismiss) };
  } catch (error) {
    await removeFolder(path);
    throw error;
  }
}

export function removeFolder(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true });
}
