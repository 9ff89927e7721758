/**
 * Paths go to the CLI as `file:` URIs. It would take a plain `-x` for an option, `~/x` for the home
 * folder, `x.sql` for a script to run, and a zip file for an archive to browse.
 */

import { describe } from "../base/errors.ts";
import { runtime, WINDOWS } from "../runtime/mod.ts";

/** `what` names the argument in errors. */
export function toUri(path: unknown, what: string): string {
  if (path instanceof URL && path.protocol === "file:") return path.href;
  if (typeof path !== "string") {
    const given = path instanceof URL ? `a URL with the scheme ${path.protocol}` : describe(path);
    throw new TypeError(`${what} must be a string or a file: URL, not ${given}`);
  }
  if (path.includes("\0")) throw new TypeError(`${what} cannot hold U+0000`);
  if (path === ":memory:" || path === "") return path;
  return path.startsWith("file:") ? anchored(path) : pathToUri(path);
}

/** Makes a relative URI, such as `file:a.db?mode=ro`, absolute. Its own escapes are left alone. */
function anchored(uri: string): string {
  const rest = uri.slice("file:".length);
  const root = WINDOWS ? /^([a-z](:|%3A))?([\\/]|%2F|%5C)/i : /^(\/|%2F)/i;
  return isTransient(uri) || root.test(rest) ? uri : pathToUri("").replace(/\/+$/, "/") + rest;
}

function pathToUri(path: string): string {
  const escaped = absolute(path).toWellFormed().split("/").map(encodeURIComponent).join("/");
  return `file://${escaped.startsWith("/") ? "" : "/"}${escaped.replace(/^(\w)%3A/, "$1:")}`;
}

/** Fixed now, so that a pool's later shells open the same file after `Deno.chdir`. */
function absolute(path: string): string {
  if (!WINDOWS) return path.startsWith("/") ? path : `${runtime.cwd()}/${path}`;
  return (/^([a-z]:)?[\\/]/i.test(path) ? path : `${runtime.cwd()}/${path}`).replaceAll("\\", "/");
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
