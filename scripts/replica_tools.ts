/** The real Litestream, its VFS extension and an S3-compatible server for the tests. */

import { mkdirSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import process from "node:process";
import { condaFolder } from "./conda.ts";
import { npmFolder } from "./npm.ts";
import { ROOT } from "./run.ts";

const S3_SERVER = "fauxqs@2.4.1";

/** Where npm has Litestream and its extension. */
const PLATFORMS = ["linux-x64", "linux-arm64", "darwin-x64", "darwin-arm64"];

/** Litestream 0.3.13. Undefined where npm has no build of it. */
export async function litestream(
  platform: string = process.platform,
  arch: string = process.arch,
): Promise<string | undefined> {
  if (!PLATFORMS.includes(`${platform}-${arch}`)) return undefined;
  return join(await npmFolder(`@flydotio/litestream-${platform}-${arch}@1.0.1`), "litestream");
}

/** The oldest release of Litestream 0.5 that the library accepts. npm has none. */
export async function litestream05(): Promise<string> {
  return join(await condaFolder("litestream=0.5.10"), "bin", "litestream");
}

/** Litestream's VFS extension, without its file ending. Undefined where npm has no build of it. */
export async function litestreamVfs(
  platform: string = process.platform,
  arch: string = process.arch,
): Promise<string | undefined> {
  if (!PLATFORMS.includes(`${platform}-${arch}`) || await usesMusl(platform)) return undefined;
  const npmPackage = `litestream-vfs-${platform}-${arch === "x64" ? "amd64" : arch}@0.5.17`;
  return join(await npmFolder(npmPackage), "litestream-vfs");
}

/** As on Alpine. The extension is built for glibc. */
async function usesMusl(platform: string): Promise<boolean> {
  if (platform !== "linux") return false;
  const libraries = await Array.fromAsync(Deno.readDir("/lib")).catch(() => []);
  return libraries.some(({ name }) => name.startsWith("libc.musl-"));
}

/** Fetches the S3 server, and gives the command that starts it with no network. */
async function s3ServerCommand(): Promise<string[]> {
  // Without a lock, Deno could pick a newer dependency when it starts the server than it has fetched.
  const lockFile = join(ROOT, ".cache", "s3_server.lock");
  mkdirSync(dirname(lockFile), { recursive: true });
  await npmFolder(S3_SERVER, lockFile);
  return [
    ...[Deno.execPath(), "run", "--quiet", "--no-config", `--lock=${lockFile}`, "--cached-only"],
    ...["--allow-read", "--allow-env", "--allow-sys", "--allow-net=127.0.0.1"],
    ...[join(ROOT, "scripts/s3_server.ts"), `npm:${S3_SERVER}`],
  ];
}

/** The variables that tell the tests where each tool is. Without one, its tests are skipped. */
export async function replicaTools(
  platform: string = process.platform,
  arch: string = process.arch,
): Promise<Record<string, string>> {
  const skip = (tool: string): void =>
    console.log(`npm has no ${tool} for this ${platform}-${arch}, so its tests are skipped.`);
  const variables: Record<string, string> = {};

  const vfs = await litestreamVfs(platform, arch);
  if (vfs) variables.LITESTREAM_VFS = vfs;
  else skip("Litestream VFS extension");

  const program = await litestream(platform, arch);
  if (!program) {
    skip("Litestream");
    return variables;
  }
  return {
    ...variables,
    // The docs' examples look for Litestream on PATH.
    PATH: dirname(program) + delimiter + process.env.PATH,
    LITESTREAM_PROGRAM: program,
    S3_SERVER_COMMAND: JSON.stringify(await s3ServerCommand()),
  };
}
