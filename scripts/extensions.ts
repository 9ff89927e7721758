/** Real loadable extensions for the tests, from npm packages. */

import { join } from "node:path";
import process from "node:process";
import { npmFolder } from "./npm.ts";

/** The variables that tell the tests where each is. SQLite adds the platform's file ending. */
export async function extensions(
  platform: string = process.platform,
  arch: string = process.arch,
): Promise<Record<string, string>> {
  const vec = `sqlite-vec-${platform === "win32" ? "windows" : platform}-${arch}@0.1.9`;
  const js = `@sqliteai/sqlite-js-${platform}-${arch === "x64" ? "x86_64" : arch}@1.3.3`;
  return {
    SQLITE_EXTENSION_VEC: join(await npmFolder(vec), "vec0"),
    // There is no build of this one for Windows.
    ...(platform !== "win32" && { SQLITE_EXTENSION_JS: join(await npmFolder(js), "js") }),
  };
}
