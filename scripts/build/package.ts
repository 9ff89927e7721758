/**
 * Writes the npm package's `dist/`: ES modules, CommonJS, the types of both, and in `bin/` the CLI
 * for this machine, if that can be built. With `--release` it holds every CLI, and is packed.
 */

import { readFileSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Target } from "../../src/binary/packaged.ts";
import { ROOT, run } from "../tools/run.ts";
import { esbuild } from "../tools/runtimes.ts";
import { hostTarget, packagedCli, TARGETS } from "./cli.ts";
import { built, MODULES } from "./entry_points.ts";

const DIST = join(ROOT, "dist");
const MAX_TARBALL = 8_000_000;

/** The path of a project's file in an import, without its `.js`. */
const RELATIVE_IMPORT =
  /(?<=(?:\bfrom |\bimport ?\(?|\brequire\()["'])(\.\.?\/[^"']*)\.js(?=["'])/g;

/**
 * Deno does not strip types under `node_modules`, so the package holds JavaScript. The package.json
 * of `deno pack` would make Kysely and Drizzle dependencies of everyone, so the project's is used.
 */
async function writeModules(): Promise<void> {
  const pack = ["pack", "--allow-dirty", "--no-source-maps", "--output", "dist/built.tgz"];
  await run(Deno.execPath(), pack, { cwd: ROOT });
  await run("tar", ["-xzf", "built.tgz", "--strip-components=1"], { cwd: DIST });
  for (const file of ["built.tgz", "package.json", "README.md", "LICENSE", "docs"]) {
    await Deno.remove(join(DIST, file), { recursive: true });
  }
}

/** These files, and all that they import. Each path is without its ending. */
function withImports(files: string[], ending: string): string[] {
  const found = new Set(files);
  for (const file of found) {
    for (const [path] of readFileSync(file + ending, "utf8").matchAll(RELATIVE_IMPORT)) {
      found.add(join(dirname(file), path.slice(0, -".js".length)));
    }
  }
  return [...found];
}

/** Jest's `require` can't load an ES module, so each gets a `.cjs` and a `.d.cts` beside it. */
async function writeCommonJs(): Promise<void> {
  const entries = MODULES.map(([, file]) => join(ROOT, built(file, "")));
  const files = withImports(entries, ".js");
  await run(await esbuild(), [
    ...files.map((file) => `${file}.js`),
    ...["--format=cjs", "--platform=node", "--target=node22", "--supported:dynamic-import=false"],
    ...["--define:import.meta.url=importMetaUrl", "--out-extension:.js=.cjs"],
    ...[`--outdir=${DIST}`, `--outbase=${DIST}`],
  ]);
  const retargeted = (path: string): string =>
    readFileSync(path, "utf8").replace(RELATIVE_IMPORT, "$1.cjs");
  for (const file of files) {
    const code = retargeted(`${file}.cjs`);
    const url = 'const importMetaUrl = require("node:url").pathToFileURL(__filename).href;\n';
    writeFileSync(
      `${file}.cjs`,
      `"use strict";\n${code.includes("importMetaUrl") ? url : ""}${code}`,
    );
  }
  for (const file of withImports(entries, ".d.ts")) {
    writeFileSync(`${file}.d.cts`, retargeted(`${file}.d.ts`));
  }
}

async function addCli(target: Target): Promise<void> {
  const program = await packagedCli(target);
  await Deno.mkdir(join(DIST, "bin"), { recursive: true });
  await Deno.copyFile(program, join(DIST, "bin", basename(program)));
}

async function addHostCli(): Promise<void> {
  const target = hostTarget();
  try {
    if (target) await addCli(target);
  } catch (error) {
    console.error(`${(error as Error).message}\nSo this package will hold no CLI of its own.`);
  }
}

async function release(destination: string): Promise<void> {
  for (const target of Object.keys(TARGETS)) await addCli(target as Target);
  const args = ["pack", "--ignore-scripts", "--silent", "--pack-destination", destination];
  const tarball = join(destination, (await run("npm", args, { cwd: ROOT })).trim());
  const { size } = await Deno.stat(tarball);
  if (size >= MAX_TARBALL) {
    throw new Error(`${tarball} has ${size} bytes: ${MAX_TARBALL} is the limit`);
  }
  console.error(`Packed ${(size / 1e6).toFixed(1)} MB.`);
  console.log(tarball);
}

await Deno.remove(DIST, { recursive: true }).catch(() => {});
await Deno.mkdir(DIST);
await writeModules();
await writeCommonJs();
if (Deno.args[0] === "--release") await release(resolve(ROOT, Deno.args[1] ?? "."));
else await addHostCli();
