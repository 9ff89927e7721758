/** Checks the options of `createClient`, and finds the file that the URL names. */

import { LibsqlError } from "./errors.ts";
import type { Config, IntMode } from "./types.ts";
import { type Behaviour, behaviourOf } from "./versions.ts";

/** What a client is opened with. */
export interface ClientSettings {
  /** A file's path, or `":memory:"`. */
  readonly path: string;
  readonly intMode: IntMode;
  readonly busyTimeout: number | undefined;
  readonly key: string | undefined;
  readonly behaviour: Behaviour;
}

/** `new URL` can't be used: it would take the relative `file:app.db` for `/app.db`. */
const URL_PARTS = /^([a-z][a-z.+-]*):(?:\/\/([^/?#]*))?([^?#]*)(?:\?([^#]*))?(#.*)?$/is;
const INT_MODES = ["number", "bigint", "string"];

export function toClientSettings(config: Config): ClientSettings {
  if (typeof config !== "object") {
    throw new TypeError(`Expected client configuration as object, got ${typeof config}`);
  }
  const path = pathOf(config.url);
  const intMode = config.intMode ?? "number";
  if (!INT_MODES.includes(intMode)) {
    throw new TypeError(
      'Invalid value for intMode, expected "number", "bigint" or "string", ' +
        `got ${JSON.stringify(intMode)}`,
    );
  }
  if (config.syncUrl) throw syncNotSupported();
  return {
    path,
    intMode,
    busyTimeout: config.timeout ?? undefined,
    key: config.encryptionKey || undefined,
    behaviour: behaviourOf(config),
  };
}

export function syncNotSupported(): LibsqlError {
  return new LibsqlError(
    "Embedded replicas (syncUrl and sync) are not supported, only local files",
    "SYNC_NOT_SUPPORTED",
  );
}

function pathOf(url: string): string {
  if (url === ":memory:") return url;
  const parts = URL_PARTS.exec(url);
  if (!parts) throw invalid(`The URL '${url}' is not in a valid format`);
  const [, scheme, host, encodedPath, query, fragment] = parts;
  if (scheme.toLowerCase() !== "file") {
    throw new LibsqlError(
      `Only "file:" URLs and ":memory:" are supported, got ${JSON.stringify(`${scheme}:`)}. ` +
        "For a remote database, use @libsql/client",
      "URL_SCHEME_NOT_SUPPORTED",
    );
  }
  if (host && host.toLowerCase() !== "localhost") {
    throw invalid(
      "A file URL cannot have a host, a port or a user. Begin an absolute path with one slash " +
        '("file:/absolute/path.db") or with three ("file:///absolute/path.db")',
    );
  }
  if (fragment) throw invalid(`URL fragments are not supported: ${JSON.stringify(fragment)}`);
  const path = decode(encodedPath);
  for (const [key, value] of new URLSearchParams(query)) checkParameter(path, key, value);
  // SQLite takes an empty path for a private database that ends with its connection.
  if (path === "") return ":memory:";
  return path;
}

function checkParameter(path: string, key: string, value: string): void {
  const harmless = path === ":memory:"
    ? key === "cache" && value === "private"
    : key === "authToken" || key === "tls";
  if (harmless) return;
  const reason = key === "cache" && value === "shared"
    ? ": processes cannot share a database in memory. Share the client, or use a file"
    : "";
  throw new LibsqlError(
    `Unsupported URL query parameter ${JSON.stringify(key)}${reason}`,
    "URL_PARAM_NOT_SUPPORTED",
  );
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch (error) {
    throw invalid(`URL component has invalid percent encoding: ${error}`);
  }
}

function invalid(message: string): LibsqlError {
  return new LibsqlError(message, "URL_INVALID");
}
