/**
 * Makes the release's tarball, and runs the checks of `tests/package/installed/` on it. They need
 * Debian on x64. Arguments go to `deno test`, but for `--run-compiled`. The git install takes `HEAD`.
 */

import { readdirSync } from "node:fs";
import { passes, ROOT, TEST_PERMISSIONS } from "../tools/run.ts";

const FOLDER = "tests/package/installed";

const args = Deno.args.filter((arg) => arg !== "--run-compiled");
const checks = args.some((arg) => arg.endsWith(".check.ts")) ? [] : readdirSync(ROOT + FOLDER)
  .filter((name) => name.endsWith(".check.ts")).map((name) => `${FOLDER}/${name}`);

const folder = await Deno.makeTempDir();
try {
  const passed = await passes(Deno.execPath(), ["task", "--quiet", "release", folder]) &&
    await passes(Deno.execPath(), ["test", "--no-check", ...TEST_PERMISSIONS, ...checks, ...args], {
      TARBALL: `${folder}/${readdirSync(folder)[0]}`,
      RUN_COMPILED: Deno.args.includes("--run-compiled") ? "1" : "",
    });
  if (!passed) Deno.exitCode = 1;
} finally {
  await Deno.remove(folder, { recursive: true });
}
