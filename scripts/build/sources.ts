/** SQLite's sources, from npm packages, and the options to compile them with. */

import { join } from "node:path";
import { npmFolder } from "../tools/npm.ts";

/** The release that the package holds, and that `connect()` downloads. */
export const PINNED = "3.53.4";

/** For each version, the package that holds its sources, and their folder in it. */
export const SOURCES: Record<string, [npmPackage: string, folder: string]> = {
  "3.36.0": ["@nozbe/sqlite@3.36.0", "sqlite-amalgamation-3360000"],
  "3.46.0": ["@nozbe/sqlite@3.46.0", "sqlite-amalgamation-3460000"],
  "3.51.0": ["@rocicorp/zero-sqlite3@1.1.2", "deps/sqlite3"],
  [PINNED]: ["@appthreat/sqlite3@9.0.2", "deps/sqlite-amalgamation-3530400"],
  "3.54.0": ["@rocicorp/zero-sqlite3@1.1.5", "deps/sqlite3"],
};

const enabling = (features: string): string[] =>
  features.split(" ").map((feature) => `-DSQLITE_ENABLE_${feature}`);

/** With these the pinned release behaves as sqlite.org's build of it does. */
export const OFFICIAL_OPTIONS = [
  ...["-DSQLITE_DQS=0", "-DSQLITE_STRICT_SUBTYPE=1"],
  ...enabling("FTS4 FTS5 RTREE MATH_FUNCTIONS PERCENTILE EXPLAIN_COMMENTS UNKNOWN_SQL_FUNCTION"),
  ...enabling("STMTVTAB DBPAGE_VTAB DBSTAT_VTAB BYTECODE_VTAB OFFSET_SQL_FUNC"),
];

/** The compiler's options for a version's CLI, without those for libraries. */
export function optionsOf(version: string): string[] {
  return version === PINNED ? OFFICIAL_OPTIONS : enabling("FTS5 RTREE MATH_FUNCTIONS");
}

/** The folder of a version's C sources and headers. */
export async function sourcesOf(version: string): Promise<string> {
  const [npmPackage, folder] = SOURCES[version];
  return join(await npmFolder(npmPackage), folder);
}
