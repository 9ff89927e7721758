/** Fetches an archive, within limits of time and size. */

import { fileURLToPath } from "node:url";
import { DownloadError, messageOf } from "../base/errors.ts";
import { MAX_MS } from "../base/limits.ts";
import { clearTimeout, setTimeout, type Timer } from "../base/timers.ts";
import { runtime } from "../runtime/mod.ts";
import type { DownloadOptions, DownloadProgress } from "./release.ts";

/** The official archives are under 10 MB. */
const MAX_SIZE = 64_000_000;
/** A server that trickles is never silent for long. */
const MAX_TIME = 10 * 60_000;

/** A URL for messages, without credentials or a signed query. */
export function shown(url: URL): string {
  return `${url.protocol}//${url.host}${url.pathname}`;
}

export async function fetchArchive(
  url: URL,
  { onProgress, signal, timeout = 15_000 }: DownloadOptions,
): Promise<Uint8Array<ArrayBuffer>> {
  const limit = new AbortController();
  const expire = (ms: number, reason: string): Timer =>
    setTimeout(() => limit.abort(new Error(reason)), Math.min(ms, MAX_MS));
  const silent = `the server sent nothing for ${timeout} ms`;
  const overall = expire(MAX_TIME, `it took more than ${MAX_TIME / 60_000} minutes`);
  let silence = expire(timeout, silent);
  const terminal = onProgress ? undefined : runtime.terminal();
  const line = terminal && new ProgressLine(terminal);
  try {
    const response = await request(
      url,
      signal ? AbortSignal.any([signal, limit.signal]) : limit.signal,
    );
    const total = Number(response.headers.get("content-length")) || undefined;
    if (!response.ok || (total ?? 0) > MAX_SIZE) {
      await response.body?.cancel();
      throw response.ok ? tooLarge(url) : new Error(`the server answered ${response.status}`);
    }
    const chunks: Uint8Array<ArrayBuffer>[] = [];
    let received = 0;
    for await (const chunk of response.body ?? []) {
      clearTimeout(silence);
      silence = expire(timeout, silent);
      received += chunk.length;
      if (received > MAX_SIZE) throw tooLarge(url);
      chunks.push(chunk);
      (onProgress ?? line?.show)?.({ received, total });
    }
    return await new Blob(chunks).bytes();
  } catch (cause) {
    signal?.throwIfAborted();
    if (cause instanceof DownloadError) throw cause;
    const reason = messageOf((cause as Error)?.cause ?? cause).replaceAll(url.href, shown(url))
      .replaceAll(url.origin + url.pathname + url.search, shown(url));
    throw new DownloadError(`Cannot download ${shown(url)}: ${reason}`, "NETWORK", { cause });
  } finally {
    clearTimeout(overall);
    clearTimeout(silence);
    line?.end();
  }
}

/** Like `fetch`, which on Node takes neither a `file:` URL nor one with credentials. */
async function request(url: URL, signal: AbortSignal): Promise<Response> {
  signal.throwIfAborted();
  if (url.protocol === "file:") {
    const path = fileURLToPath(url);
    if ((await runtime.files.stat(path)).size > MAX_SIZE) throw tooLarge(url);
    return new Response(await runtime.files.read(path));
  }
  if (!url.username && !url.password) return await fetch(url, { signal });
  const bare = new URL(url);
  bare.username = bare.password = "";
  // A URL holds them in ASCII, with an escape for each other byte.
  const credentials = `${url.username}:${url.password}`
    .replace(/%([\da-f]{2})/gi, (_, hex) => String.fromCharCode(parseInt(hex, 16)));
  return await fetch(bare, { signal, headers: { authorization: `Basic ${btoa(credentials)}` } });
}

function tooLarge(url: URL): DownloadError {
  return new DownloadError(`${shown(url)} is too large: over ${MAX_SIZE / 1e6} MB`, "ARCHIVE");
}

/** One line on a terminal, written over as the download goes. */
class ProgressLine {
  readonly #write: (text: string) => void;
  #text = "";

  constructor(write: (text: string) => void) {
    this.#write = write;
  }

  show = ({ received, total }: DownloadProgress): void => {
    const megabytes = (bytes: number): string => (bytes / 1e6).toFixed(1);
    const text = `Downloading sqlite3: ${megabytes(received)}${
      total ? ` of ${megabytes(total)}` : ""
    } MB`;
    if (text !== this.#text) this.#write(`\r${this.#text = text}`);
  };

  end(): void {
    if (this.#text) this.#write("\n");
  }
}
