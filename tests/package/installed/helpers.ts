/** Apps outside the checkout that have installed the package. `deno task test:packages` runs these. */

import assert from "node:assert/strict";
import * as fs from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, dirname, join } from "node:path";
import process from "node:process";
import { npmFolder } from "../../../scripts/tools/npm.ts";
import { run } from "../../../scripts/tools/run.ts";
import { runtimeProgram } from "../../../scripts/tools/runtimes.ts";

export { assert, fs, run };
export const TARBALL = process.env.TARBALL;
export const PACKAGE = "node_modules/@sqlite-shell/client";
export const CLI = `${PACKAGE}/dist/bin/sqlite3-packaged-linux-x64-glibc`;
export const [node, bun] = [await runtimeProgram("node"), await runtimeProgram("bun")];

export const NPM = { 10: "npm@10.9.11", 12: "npm@12.2.3" };

export function folder() {
  const path = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), "installed-")));
  return { path, [Symbol.dispose]: () => fs.rmSync(path, { recursive: true }) };
}

/** A folder that lasts for the rest of a file's tests. */
export function lastingFolder() {
  const made = folder();
  addEventListener("unload", () => made[Symbol.dispose]());
  return made.path;
}

export const onPath = (name) =>
  process.env.PATH.split(delimiter).map((each) => join(each, name)).find(fs.existsSync);

/** A new folder for PATH, with links to these programs: `{ name: path }`. */
export function binWith(programs) {
  const bin = lastingFolder();
  for (const [name, path] of Object.entries(programs)) fs.symlinkSync(path, `${bin}/${name}`);
  return bin;
}

/** Copies Node, with the libraries that it finds in `../lib`, and gives the copy's program. */
export async function copyNodeTo(path) {
  for (const name of ["bin", "lib"]) fs.mkdirSync(`${path}/${name}`);
  for (const [library, name] of (await run("ldd", [node])).matchAll(/\S+\/\.\.\/(lib\/\S+)/g)) {
    fs.copyFileSync(library, `${path}/${name}`);
  }
  fs.copyFileSync(node, `${path}/bin/node`);
  return `${path}/bin/node`;
}

/** Runs a version of npm, which its scripts then find too. Gives all that it printed. */
export async function npm(major, args, cwd, env = {}) {
  const bin = `${await npmFolder(NPM[major])}/bin`;
  const programs = { node, npm: `${bin}/npm-cli.js`, npx: `${bin}/npx-cli.js` };
  for (const path of Object.values(programs)) fs.chmodSync(path, 0o755);
  const PATH = binWith(programs) + delimiter + process.env.PATH;
  const quiet = { npm_config_audit: "false", npm_config_update_notifier: "false" };
  const options = { cwd, env: { ...quiet, DENO_NO_UPDATE_CHECK: "1", PATH, ...env } };
  return await run("sh", ["-c", 'exec npm "$@" 2>&1', "sh", ...args], options);
}

/** Makes an app in `cwd`, and gives what npm printed. */
export function install(cwd, args, major = 12, env = {}) {
  fs.writeFileSync(`${cwd}/package.json`, '{ "type": "module" }');
  return npm(major, ["install", ...args], cwd, env);
}

/** All that a bare machine has on PATH for the library: no sqlite3, and no compiler. */
export const BARE_PATH = binWith({ mkfifo: onPath("mkfifo") });

export const RUNTIMES = {
  Node: [node],
  Bun: [bun],
  Deno: [Deno.execPath(), "run", "--quiet", "--no-prompt", "--allow-run", "--allow-read"].concat(
    ["--allow-write", "--allow-env", "--allow-net=127.0.0.1"],
  ),
};

/** Runs a command with none of this machine's variables, and an empty home. Gives its output. */
export async function runBare([program, ...args], cwd, { env = {}, ...options } = {}) {
  using home = folder();
  const bare = { PATH: BARE_PATH, HOME: home.path, NO_COLOR: "1", DO_NOT_TRACK: "1" };
  const printed = await run(program, args, {
    cwd,
    clearEnv: true,
    env: { ...bare, DENO_NO_UPDATE_CHECK: "1", ...env },
    ...options,
  });
  return printed.trim();
}

/**
 * Writes `open.mjs`, which prints the program that `expression` runs on, or its error. Nothing holds
 * Node and Bun back from sqlite.org, so each `connect` must have a mirror or `download: false`.
 */
export function writeOpener(cwd, expression = 'connect(":memory:", { download: false })') {
  fs.writeFileSync(
    `${cwd}/open.mjs`,
    `import { connect, createPool, Pool, Shell } from "@sqlite-shell/client";
    ${expression}.then(async (db) => {
      if (await db.value("SELECT 6 * ?", [7]) === 42) console.log(db.program);
      await db.close();
    }, (error) => console.log(error.code, error.message));`,
  );
}

export async function programUsedIn(cwd, options = {}) {
  writeOpener(cwd);
  return await runBare([node, "open.mjs"], cwd, options);
}

export const binFolderOf = (cwd) => dirname(`${cwd}/${CLI}`);
