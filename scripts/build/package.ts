/**
 * Writes the npm package's `dist/`: ES modules, CommonJS, the types of both, and in `bin/` the CLI
 * for this machine, if that can be built. With `--release` it holds every CLI, and is packed.
 */

import { cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";
import type { Target } from "../../src/binary/packaged.ts";
import { ROOT, run } from "../tools/run.ts";
import { esbuild } from "../tools/runtimes.ts";
import { hostTarget, packagedCli, TARGETS } from "./cli.ts";
import { built, ENTRY_FILES, MODULES } from "./entry_points.ts";

const DIST = join(ROOT, "dist");
const MAX_TARBALL = 12_000_000;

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

/**
 * Loading each module costs more than running it, so they are joined: one file for each entry point,
 * and in `chunks/` what those share. Nothing is minified. The types stay as they are.
 */
async function bundle(): Promise<void> {
  const out = join(DIST, "bundled");
  await run(await esbuild(), [
    ...ENTRY_FILES.map((file) => join(ROOT, built(file, ".js"))),
    ...["--bundle", "--splitting", "--format=esm", "--platform=node", "--packages=external"],
    ...["--chunk-names=chunks/sqlite-shell-[hash]", `--outdir=${out}`, `--outbase=${DIST}`],
    "--tsconfig-raw={}",
  ], { cwd: DIST });
  const scripts = (folder: string): string[] =>
    readdirSync(folder, { recursive: true, encoding: "utf8" }).filter((name) =>
      name.endsWith(".js")
    );
  for (const name of scripts(DIST)) if (!name.startsWith("bundled")) rmSync(join(DIST, name));
  for (const name of scripts(out)) {
    writeFileSync(join(out, name), withClassNames(readFileSync(join(out, name), "utf8")));
  }
  cpSync(out, DIST, { recursive: true });
  rmSync(out, { recursive: true });
}

/** esbuild renames classes, which would show in stacks. `--keep-names` would slow every closure. */
function withClassNames(code: string): string {
  for (const [, name, inner] of code.matchAll(/^var (\w+) = class (_\1|\1\d)\b/gm)) {
    code = code.replace(new RegExp(`\\b${inner}\\b`, "g"), name);
  }
  return code.replace(
    /^var (([A-Za-z]+)\d) = class .*\{$(?!\n *static \{\s*Object)/gm,
    (line, _, name) =>
      `${line}\n  static { Object.defineProperty(this, "name", { value: "${name}" }); }`,
  );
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
    const code = withClassNames(retargeted(`${file}.cjs`));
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
await bundle();
await writeCommonJs();
if (Deno.args[0] === "--release") await release(resolve(ROOT, Deno.args[1] ?? "."));
else await addHostCli();
