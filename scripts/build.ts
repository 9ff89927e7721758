/**
 * Writes JavaScript and type declarations to `dist/`, for npm: Deno does not strip types under
 * `node_modules`. `deno pack` does the work, but its own package.json would make Kysely and Drizzle
 * dependencies of everyone, so the project's is used.
 */

import { ROOT, run } from "./run.ts";

const dist = `${ROOT}dist`;
await Deno.remove(dist, { recursive: true }).catch(() => {});
await Deno.mkdir(dist);
const pack = ["pack", "--allow-dirty", "--no-source-maps", "--output", "dist/built.tgz"];
await run(Deno.execPath(), pack, { cwd: ROOT });
await run("tar", ["-xzf", "built.tgz", "--strip-components=1"], { cwd: dist });
for (const file of ["built.tgz", "package.json", "README.md", "LICENSE"]) {
  await Deno.remove(`${dist}/${file}`);
}
