/** Other runtimes for tests and benchmarks, from the packages that hold their programs. */

import { join } from "node:path";
import process from "node:process";
import { condaFolder, condaServes } from "./conda.ts";
import { npmFolder } from "./npm.ts";
import { ROOT, run } from "./run.ts";

/** The versions that are tested. For Deno and Node, the oldest line that is supported. */
export const VERSIONS = { deno: "2.4.0", node: "22.22.3", bun: "1.5.0" };
export type RuntimeName = keyof typeof VERSIONS;

const { platform, arch } = process;
const system = platform === "win32" ? "windows" : platform;
const EXE = platform === "win32" ? ".exe" : "";

async function programIn(npmPackage: string, path: string): Promise<string> {
  const program = join(await npmFolder(npmPackage), path + EXE);
  if (!EXE) await Deno.chmod(program, 0o755);
  return program;
}

/** Fetches a runtime for this machine, and gives its program. */
export function runtimeProgram(name: RuntimeName, version = VERSIONS[name]): Promise<string> {
  if (name === "node") return nodeProgram(version);
  if (name === "deno") {
    const libc = platform === "linux" ? "-glibc" : "";
    return programIn(`@deno/${platform}-${arch}${libc}@${version}`, "deno");
  }
  return programIn(
    `@oven/bun-${system}-${arch === "arm64" ? "aarch64" : arch}@${version}`,
    "bin/bun",
  );
}

/** Node's makers publish no program on npm. The copies there serve where conda-forge does not. */
async function nodeProgram(version: string): Promise<string> {
  const spec = `nodejs=${version}`;
  if (version === VERSIONS.node && await condaServes(spec)) {
    return join(await condaFolder(spec), EXE ? "node.exe" : "bin/node");
  }
  const prefix = platform === "darwin" && arch === "arm64" ? "node-bin" : "node";
  return await programIn(`${prefix}-${EXE ? "win" : platform}-${arch}@${version}`, "bin/node");
}

/** Puts the locked dependencies into `node_modules/`, where Node and Bun look for them. */
export async function installNodeModules(): Promise<void> {
  await run(Deno.execPath(), ["install", "--node-modules-dir=auto"], { cwd: ROOT });
}

/** Fetches esbuild for this machine, and gives its program. */
export function esbuild(): Promise<string> {
  return programIn(`@esbuild/${platform}-${arch}@0.28.2`, EXE ? "esbuild" : "bin/esbuild");
}

/** The variables with which Node, and any Node that it starts, can run the tests' TypeScript. */
export async function nodeLoader(): Promise<Record<string, string>> {
  const loader = new URL("node_loader.mjs", import.meta.url).href;
  return {
    ESBUILD: await esbuild(),
    NODE_OPTIONS: `--import=${loader} --enable-source-maps --disable-warning=ExperimentalWarning`,
  };
}
