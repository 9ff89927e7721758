/** The one request that this library sends to S3 itself, for what Litestream 0.3 cannot list. */

import { createHash, createHmac } from "node:crypto";
import { clearTimeout, setTimeout } from "../../src/base/timers.ts";
import { runtime } from "../../src/runtime/mod.ts";
import type { Destination } from "./destination.ts";

type S3Settings = Destination["settings"];

export interface Lookup {
  /** The variables that are added to Litestream's environment. */
  readonly env: Readonly<Record<string, string>>;
  readonly timeout: number;
  readonly signal?: AbortSignal;
}

export interface Credentials {
  readonly keyId: string;
  readonly secret: string;
  readonly token?: string;
}

/** How long the listing may take at most, in ms. */
const PATIENCE = 10_000;

/**
 * The first keys in an `s3:` replica that begin with `prefix`. There are none if the request fails,
 * or cannot be made: it needs the server in the URL, keys in the URL or in variables, and permission.
 */
export async function listKeys(
  settings: S3Settings,
  prefix: string,
  { env, timeout, signal }: Lookup,
): Promise<string[]> {
  const stop = new AbortController();
  const timer = setTimeout(() => stop.abort(), Math.min(timeout, PATIENCE));
  try {
    const url = listingUrl(settings, prefix);
    const credentials = url && credentialsOf(settings, env);
    if (!credentials) return [];
    const port = url.port || (url.protocol === "https:" ? 443 : 80);
    if (!runtime.isGranted({ name: "net", host: `${url.hostname}:${port}` })) return [];
    const response = await fetch(url, {
      headers: sign(url, String(settings.region ?? "us-east-1"), credentials, new Date()),
      redirect: "manual",
      signal: signal ? AbortSignal.any([signal, stop.signal]) : stop.signal,
    });
    const body = await response.text();
    return response.ok ? Array.from(body.matchAll(/<Key>([^<]*)/g), ([, key]) => key) : [];
  } catch {
    // Litestream may have a way to the server that this process lacks, such as `skipVerify`.
    return [];
  } finally {
    clearTimeout(timer);
  }
}

function listingUrl({ url, endpoint, region }: S3Settings, prefix: string): URL | undefined {
  const { protocol, host: bucket, pathname } = new URL(String(url));
  // Without an endpoint, a name with dots can stand for another company's server.
  const amazon = region && !bucket.includes(".") ? `s3.${region}.amazonaws.com` : "";
  const server = String(endpoint || amazon).replace(/\/+$/, "");
  if (protocol !== "s3:" || !server) return undefined;
  const start = [...decodeURIComponent(pathname).split("/").filter(Boolean), prefix].join("/");
  const scheme = server.includes("://") ? "" : "https://";
  return new URL(`${scheme}${server}/${bucket}?max-keys=100&prefix=${encode(start)}`);
}

function credentialsOf(settings: S3Settings, env: Lookup["env"]): Credentials | undefined {
  const read = (variable: string): string | undefined =>
    env[variable] ??
      (runtime.isGranted({ name: "env", variable }) ? runtime.variable(variable) : undefined);
  const either = (name: string): unknown => read(`AWS_${name}`) || read(`LITESTREAM_${name}`);
  const [keyId, secret, token] = settings["access-key-id"]
    ? [settings["access-key-id"], settings["secret-access-key"]]
    : [either("ACCESS_KEY_ID"), either("SECRET_ACCESS_KEY"), read("AWS_SESSION_TOKEN")];
  return keyId && secret ? { keyId: `${keyId}`, secret: `${secret}`, token } : undefined;
}

/** The headers of a GET with AWS Signature Version 4. The URL's parameters must be sorted and encoded. */
export function sign(
  url: URL,
  region: string,
  { keyId, secret, token }: Credentials,
  now: Date,
): Record<string, string> {
  const time = now.toISOString().replace(/[-:]|\.\d+/g, "");
  const scope = [time.slice(0, 8), region, "s3", "aws4_request"];
  const headers = {
    "x-amz-content-sha256": sha256(""),
    "x-amz-date": time,
    ...(token && { "x-amz-security-token": token }),
  };
  const signed = Object.entries({ host: url.host, ...headers });
  const names = signed.map(([name]) => name).join(";");
  const lines = signed.map(([name, value]) => `${name}:${value}\n`).join("");
  const request = ["GET", url.pathname, url.search.slice(1), lines, names, sha256("")].join("\n");
  const text = ["AWS4-HMAC-SHA256", time, scope.join("/"), sha256(request)].join("\n");
  let key: string | Uint8Array = `AWS4${secret}`;
  for (const part of scope) key = createHmac("sha256", key).update(part).digest();
  const signature = createHmac("sha256", key).update(text).digest("hex");
  const authorization = `AWS4-HMAC-SHA256 Credential=${keyId}/${scope.join("/")}, ` +
    `SignedHeaders=${names}, Signature=${signature}`;
  return { ...headers, authorization };
}

function sha256(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}

/** The signature covers the text as AWS would encode it, which is stricter than JavaScript. */
function encode(text: string): string {
  return encodeURIComponent(text)
    .replace(/[!'()*]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`);
}
