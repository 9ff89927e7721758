// Compiles the real `sqlite3` package, which would otherwise download a binary.

import { execFileSync } from "node:child_process";
import { createRequire } from "node:module";
import process from "node:process";

// The checks need its answers and not its speed, and this way it builds several times faster.
const flags = process.env.OPTIMIZE ? {} : { CFLAGS: "-O0", CXXFLAGS: "-O0" };
const gyp = createRequire(import.meta.url).resolve("node-gyp/bin/node-gyp.js");
execFileSync(process.execPath, [gyp, "rebuild"], {
  cwd: "node_modules/sqlite3",
  env: { ...process.env, ...flags },
  stdio: "inherit",
});
