/** A replica's URL, as settings for Litestream. No error here quotes it, since it may hold a secret. */

import { fileURLToPath } from "node:url";
import { describe } from "../../src/base/errors.ts";
import { isUrl } from "../../src/base/realms.ts";

export interface Destination {
  /** The replica's entry in Litestream's configuration. */
  readonly settings: Readonly<Record<string, string | boolean>>;
  /** Whether the URL has parameters beyond those in `settings`. Only Litestream 0.5 reads them. */
  readonly hasOtherParameters: boolean;
  /** The parts of the URL that must not be shown. */
  readonly secrets: readonly string[];
}

/** Litestream 0.5 reads these from an `s3:` URL. 0.3 would ignore them, and talk to Amazon. */
const S3_PARAMETERS = new Map([
  ["endpoint", "endpoint"],
  ["region", "region"],
  ["forcePathStyle", "force-path-style"],
  ["skipVerify", "skip-verify"],
]);

/** The settings for a URL's user and password. Litestream ignores some of these in the URL itself. */
const LOGINS: Record<string, [user: string, password: string]> = {
  "s3:": ["access-key-id", "secret-access-key"],
  "abs:": ["account-name", "account-key"],
  "sftp:": ["user", "password"],
};

/** `user:pass/word@host`, in which the user would be taken for the host. */
const CUT_PASSWORD = /^[^/]*\/\/[^/?#@]*:[^/?#@]*[/?#].*@/;

export function toDestination(given: unknown): Destination {
  const url = parse(given);
  if (url.protocol === "file:") {
    return { settings: { path: folderOf(url) }, hasOtherParameters: false, secrets: [] };
  }
  const settings: Record<string, string | boolean> = {};
  const [user, password] = [url.username, url.password].map(decode);
  const secrets = [url.password, password];
  if (url.protocol === "s3:") secrets.push(url.username, user);
  const login = LOGINS[url.protocol];
  if (login) {
    if (user) settings[login[0]] = user;
    if (password) settings[login[1]] = password;
    url.username = url.password = "";
  }
  let hasOtherParameters = false;
  for (const [name, value] of url.searchParams) {
    const setting = url.protocol === "s3:" ? S3_PARAMETERS.get(name) : undefined;
    if (setting) {
      settings[setting] = setting.includes("-") ? toFlag(name, value) : value;
    } else {
      hasOtherParameters = true;
      secrets.push(value, encodeURIComponent(value));
    }
  }
  return { settings: { ...settings, url: url.href }, hasOtherParameters, secrets };
}

function parse(given: unknown): URL {
  if (typeof given !== "string" && !isUrl(given)) {
    throw new TypeError(`The replica's URL must be a string or a URL, not ${describe(given)}`);
  }
  const text = String(given);
  if (/^(file:\/|[a-z][a-z\d]+:\/\/)/i.test(text) && URL.canParse(text)) {
    if (!CUT_PASSWORD.test(text) || /^file:/i.test(text)) return new URL(text);
  }
  throw new TypeError(
    "The replica's URL is not valid. It looks like s3://bucket/path or file:///absolute/path, " +
      "and a password in it must go through encodeURIComponent",
  );
}

/** As a path, since Litestream 0.3 would leave `%20` in the folder's name. */
function folderOf(url: URL): string {
  if (url.host === "" && !/[?#]/.test(url.href)) return fileURLToPath(url);
  throw new TypeError(
    'A replica\'s file: URL is an absolute path, with no host, "?" or "#". Use pathToFileURL',
  );
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    throw new TypeError(
      'A "%" in the user or password of the replica\'s URL must be written "%25"',
    );
  }
}

function toFlag(name: string, value: string): boolean {
  if (value === "true" || value === "false") return value === "true";
  throw new TypeError(`${name} in the replica's URL must be true or false`);
}
