/** Real loadable extensions for the tests. One that can't be had is left out, with a note. */

import { join } from "node:path";
import process from "node:process";
import type { Target } from "../src/binary/packaged.ts";
import { npmFolder, unlessUnpublished } from "./npm.ts";
import { cachedBuild, cc } from "./packaged_cli.ts";
import { ROOT, starts } from "./run.ts";
import { sourcesOf } from "./sources.ts";
import { HAS_ZIG } from "./zig.ts";

/** The variables that tell the tests where npm's are. SQLite adds the platform's file ending. */
export async function extensions(
  platform: string = process.platform,
  arch: string = process.arch,
): Promise<Record<string, string>> {
  const vec = `sqlite-vec-${platform === "win32" ? "windows" : platform}-${arch}@0.1.9`;
  const js = `@sqliteai/sqlite-js-${platform}-${arch === "x64" ? "x86_64" : arch}@1.3.3`;
  // sqlite-js has no build for Windows.
  const jsFolder = platform !== "win32" && await unlessUnpublished(npmFolder(js));
  return {
    SQLITE_EXTENSION_VEC: join(await npmFolder(vec), "vec0"),
    ...(jsFolder && { SQLITE_EXTENSION_JS: join(jsFolder, "js") }),
  };
}

/** Compiles `tests/extension.c` for a target or this machine, and gives the variable that names it. */
export async function ownExtension(target: Target | undefined): Promise<Record<string, string>> {
  if (process.platform === "win32" || !(HAS_ZIG || await starts("cc"))) {
    console.error("There is no C compiler for the tests' own extension, so its tests are skipped.");
    return {};
  }
  const source = join(ROOT, "tests", "extension.c");
  const inputs = [target ?? "", await Deno.readTextFile(source)];
  const path = await cachedBuild("triple.so", inputs, async (output) => {
    const headers = `-I${await sourcesOf("3.36.0")}`;
    await cc(target, ["-O2", "-shared", "-fPIC", headers, source, "-o", output]);
  });
  return { SQLITE_EXTENSION_TRIPLE: path };
}
