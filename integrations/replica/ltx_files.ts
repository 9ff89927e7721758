/**
 * Looking for the LTX files that Litestream 0.5 writes. 0.3 is blind to them, and takes their replica
 * for empty, or restores an older state that lies beside them.
 */

import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { runtime } from "../../src/runtime/mod.ts";
import type { Destination } from "./destination.ts";
import { listKeys, type Lookup } from "./s3_listing.ts";

/** In S3 each level of compaction is a folder, from `0000` to `0009`. */
const S3_KEY = /(^|\/)000\d\/[\da-f]{16}-[\da-f]{16}\.ltx$/;

/** False also means that the replica cannot be looked into from here. */
export async function replicaHasLtxFiles(
  { settings }: Destination,
  lookup: Lookup,
): Promise<boolean> {
  if (typeof settings.path === "string") return await folderHasLtxFiles(settings.path);
  // At the root of a bucket, 0.5 puts `./` or `/` before each key.
  const atRoot = /^\/*$/.test(new URL(String(settings.url)).pathname);
  const prefixes = atRoot ? ["000", "./000", "/000"] : ["000"];
  const listings = await Promise.all(prefixes.map((each) => listKeys(settings, each, lookup)));
  return listings.flat().some((key) => S3_KEY.test(key));
}

/** `folder` is a replica, or Litestream's own folder beside a database. */
export async function folderHasLtxFiles(folder: string): Promise<boolean> {
  const path = join(folder, "ltx");
  if (!runtime.isGranted({ name: "read", path })) return false;
  const names = await readdir(path, { recursive: true }).catch(() => []);
  return names.some((name) => name.endsWith(".ltx"));
}
