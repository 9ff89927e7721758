/** `deno task check`: every check that runs none of the code. */

import { ENTRY_FILES, manifestIsCurrent, MODULES } from "../build/entry_points.ts";
import { passes } from "../tools/run.ts";

const CHECKS = [
  ["fmt", "--check"],
  ["lint"],
  [
    "check",
    ...ENTRY_FILES,
    "integrations",
    "examples/*.ts",
    "scripts/**/*.ts",
    "tests/public_types.ts",
  ],
  ["run", "--allow-read", "scripts/check/layers.ts"],
  ["doc", "--lint", ...MODULES.map(([, file]) => file)],
];

for (const args of CHECKS) if (!await passes(Deno.execPath(), args)) Deno.exitCode = 1;
if (!manifestIsCurrent()) {
  console.error("package.json does not match the exports of deno.json. Run `deno task exports`.");
  Deno.exitCode = 1;
}
