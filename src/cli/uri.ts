/**
 * Paths go to the CLI as `file:` URIs. It would take a plain `-x` for an option, `~/x` for the home
 * folder, `x.sql` for a script to run, and a zip file for an archive to browse.
 */

import { describe } from "../base/errors.ts";
import { isUrl } from "../base/realms.ts";
import { runtime, WINDOWS } from "../runtime/mod.ts";

/** On Windows, `C:a.db` is in the current folder of drive C. */
const ON_DRIVE = /^[a-z]:(?![\\/]|%2F|%5C)/i;

/** `what` names the argument in errors. */
export function toUri(path: unknown, what: string): string {
  if (isUrl(path) && path.protocol === "file:") return anchored(path.href);
  if (typeof path !== "string") {
    const given = isUrl(path) ? `a URL with the scheme ${path.protocol}` : describe(path);
    throw new TypeError(`${what} must be a string or a file: URL, not ${given}`);
  }
  if (path.includes("\0")) throw new TypeError(`${what} cannot hold U+0000`);
  // Some versions exit at an empty argument. This too is a temporary database.
  if (path === "") return "file:";
  if (path === ":memory:") return path;
  if (WINDOWS && /^[a-z]:(?![\\/])/i.test(path)) return onDrive(path[0], escaped(path.slice(2)));
  return path.startsWith("file:") ? anchored(path) : pathToUri(path);
}

/** Makes a relative URI, such as `file:a.db?mode=ro`, absolute. Its own escapes are left alone. */
function anchored(uri: string): string {
  const rest = uri.slice("file:".length);
  // SQLite takes no host but localhost. It does take a share's path, which begins with two slashes.
  if (WINDOWS && /^\/\/(?!localhost\/|[a-z]:|\/)/i.test(rest)) return `file://${rest}`;
  if (WINDOWS && ON_DRIVE.test(rest)) return onDrive(rest[0], rest.slice(2));
  const root = WINDOWS ? /^([a-z](:|%3A))?([\\/]|%2F|%5C)/i : /^(\/|%2F)/i;
  return isTransient(uri) || root.test(rest) ? uri : currentFolder() + rest;
}

/** Only Windows knows the current folder of another drive, so such a URI stays relative. */
function onDrive(letter: string, rest: string): string {
  const current = runtime.cwd().toUpperCase().startsWith(`${letter.toUpperCase()}:`);
  return current ? currentFolder() + rest : `file:${letter}:${rest}`;
}

function currentFolder(): string {
  return pathToUri("").replace(/\/+$/, "/");
}

function pathToUri(path: string): string {
  const text = escaped(absolute(path));
  return `file://${text.startsWith("/") ? "" : "/"}${text.replace(/^(\w)%3A/, "$1:")}`;
}

function escaped(path: string): string {
  return path.toWellFormed().split(WINDOWS ? /[\\/]/ : "/").map(encodeURIComponent).join("/");
}

/** Fixed now, so that a pool's later shells open the same file after a change of folder. */
function absolute(path: string): string {
  if (!WINDOWS) return path.startsWith("/") ? path : `${runtime.cwd()}/${path}`;
  return /^([a-z]:)?[\\/]/i.test(path) ? path : `${runtime.cwd()}/${path}`;
}

/** Whether the database lives and dies with its connection. */
export function isTransient(uri: string): boolean {
  const plain = uri.replace(/%3A/gi, ":");
  return /^(file:)?(:memory:)?([?#]|$)|[?&](mode=memory|vfs=memdb)([&#]|$)/.test(plain);
}

/** The same database, opened in `mode`. Neither creates a missing file. */
export function withMode(uri: string, mode: "ro" | "rw"): string {
  if (isTransient(uri) || /[?&]mode=ro([&#]|$)/.test(uri)) return uri;
  const [base] = uri.split("#");
  return `${base}${base.includes("?") ? "&" : "?"}mode=${mode}`;
}
