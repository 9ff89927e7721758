/**
 * Runs other projects' packages on the built library, on Node. Each folder of `tests/ecosystem/` is an
 * app: its `package.json` has exact versions, and its `*.check.mjs` files are run by `node --test`.
 * Packages are installed without their scripts. If the folder has an `install.mjs`, that runs after.
 *
 * The arguments are folders, or single files such as `sqlite3/knex.check.mjs`; by default, all folders.
 *
 * - `--bench` runs each folder's `bench.mjs` instead. `install.mjs` then sees `OPTIMIZE=1`.
 * - `--no-build` takes `dist/` as it is.
 * - Other flags go to `node --test`, or to `bench.mjs`.
 */

import { createHash } from "node:crypto";
import * as fs from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { pinned } from "../fixtures/stock_clis.ts";
import { ROOT, run } from "../tools/run.ts";
import { runtimeProgram, VERSIONS } from "../tools/runtimes.ts";

const APPS = join(ROOT, "tests", "ecosystem");
const CACHE = join(ROOT, ".cache", "ecosystem");

const NO_TELEMETRY = {
  DO_NOT_TRACK: "1",
  CHECKPOINT_DISABLE: "1",
  PRISMA_HIDE_UPDATE_MESSAGE: "1",
  NEXT_TELEMETRY_DISABLED: "1",
  BETTER_AUTH_TELEMETRY: "0",
  MASTRA_TELEMETRY_DISABLED: "1",
  PM2_DISABLE_VERSION_CHECK: "true",
  PM2_DISCRETE_MODE: "true",
  SCARF_ANALYTICS: "false",
  NO_UPDATE_NOTIFIER: "1",
  npm_config_update_notifier: "false",
  npm_config_audit: "false",
  npm_config_fund: "false",
};

const bench = Deno.args.includes("--bench");
const flags = Deno.args.filter((arg) => /^--(?!bench$|no-build$)/.test(arg));
const named = Deno.args.filter((arg) => !arg.startsWith("--"));
const node = await runtimeProgram("node");
const env = {
  ...NO_TELEMETRY,
  SQLITE_SHELL_PROGRAM: Deno.env.get("SQLITE_SHELL_PROGRAM") || await pinned(),
  PATH: dirname(node) + delimiter + Deno.env.get("PATH"),
  // Where node-gyp finds Node's headers, so that it downloads none.
  npm_config_nodedir: dirname(dirname(node)),
  // conda-forge keeps libuv's headers beside Node's folder, not in it.
  CPATH: join(dirname(dirname(node)), "include"),
};

const readJson = (path: string) => JSON.parse(fs.readFileSync(path, "utf8"));
const library = readJson(join(ROOT, "package.json"));

/** Installs an app's packages and the library's own, unless that has been done, and gives their folder. */
async function install(app: string): Promise<string> {
  const { dependencies, overrides } = readJson(join(APPS, app, "package.json"));
  const manifest = { dependencies: { ...library.dependencies, ...dependencies }, overrides };
  const hookPath = join(APPS, app, "install.mjs");
  const hook = fs.existsSync(hookPath) ? fs.readFileSync(hookPath, "utf8") : "";
  const OPTIMIZE = bench && hook.includes("OPTIMIZE") ? "1" : "";
  const hash = createHash("sha256").update(
    JSON.stringify([manifest, hook, OPTIMIZE, VERSIONS.node]),
  );
  const installed = join(CACHE, `${app}-${hash.digest("hex").slice(0, 12)}`);
  if (fs.existsSync(installed)) return installed;

  console.log(`Installing the packages of ${app}, once.`);
  const cwd = fs.mkdtempSync(`${installed}-`);
  try {
    fs.writeFileSync(join(cwd, "package.json"), JSON.stringify(manifest));
    await run("npm", ["install", "--ignore-scripts", "--legacy-peer-deps"], { cwd, env });
    fs.writeFileSync(join(cwd, "install.mjs"), hook);
    await run(node, ["install.mjs"], { cwd, env: { ...env, OPTIMIZE } });
    if (!fs.existsSync(installed)) fs.renameSync(cwd, installed);
  } finally {
    fs.rmSync(cwd, { recursive: true, force: true });
  }
  return installed;
}

/** Copies a tree by hard links, so that a run can add and remove packages, but must not edit one. */
function linkTree(from: string, to: string): void {
  fs.mkdirSync(to);
  for (const entry of fs.readdirSync(from, { withFileTypes: true })) {
    const [source, target] = [join(from, entry.name), join(to, entry.name)];
    if (entry.isDirectory()) linkTree(source, target);
    else if (entry.isSymbolicLink()) fs.symlinkSync(fs.readlinkSync(source), target);
    else fs.linkSync(source, target);
  }
}

/** Sets an app up in `cwd`, with the library under its own name, and runs it. */
async function passes(target: string, cwd: string, tarball: string): Promise<boolean> {
  const [app, file] = target.split("/");
  if (!fs.existsSync(join(cwd, "node_modules"))) {
    linkTree(join(await install(app), "node_modules"), join(cwd, "node_modules"));
    const folder = join(cwd, "node_modules", library.name);
    fs.mkdirSync(folder, { recursive: true });
    await run("tar", ["-xzf", tarball, "--strip-components=1"], { cwd: folder });
  }
  const checks = file ? [file] : fs.readdirSync(cwd).filter((name) => name.endsWith(".check.mjs"));
  if (!bench && checks.length === 0) throw new Error(`${app} has no *.check.mjs file`);
  const options = ["--test-reporter=spec", "--test-concurrency=2", "--test-timeout=180000"];
  const args = bench
    ? [file || "bench.mjs", ...flags]
    : ["--test", ...options, ...flags, ...checks];
  console.log(`\n=== ${target}\n`);
  const command = new Deno.Command(node, {
    args,
    cwd,
    env: { ...env, LIBRARY_TARBALL: tarball },
    stdin: "null",
  });
  return (await command.spawn().status).success;
}

const targets = named.length > 0 ? named : fs.readdirSync(APPS).sort()
  .filter((app) => fs.existsSync(join(APPS, app, bench ? "bench.mjs" : "package.json")));
if (!Deno.args.includes("--no-build")) await run(Deno.execPath(), ["task", "build"], { cwd: ROOT });
fs.mkdirSync(CACHE, { recursive: true });
const dir = fs.mkdtempSync(join(CACHE, "run-"));
const summary: string[] = [];
try {
  fs.cpSync(APPS, dir, { recursive: true });
  // Some versions of npm run `prepare` despite --ignore-scripts, so they are given a copy without it.
  const packed = join(dir, ".library");
  for (const name of library.files.filter((name: string) => fs.existsSync(join(ROOT, name)))) {
    fs.cpSync(join(ROOT, name), join(packed, name), { recursive: true });
  }
  fs.writeFileSync(join(packed, "package.json"), JSON.stringify({ ...library, scripts: {} }));
  const tarball = join(
    packed,
    (await run("npm", ["pack", "--silent"], { cwd: packed, env })).trim(),
  );
  for (const target of targets) {
    const passed = await passes(target, join(dir, target.split("/")[0]), tarball);
    summary.push(`${target}: ${passed ? "ok" : "FAILED"}`);
    if (!passed) Deno.exitCode = 1;
  }
} finally {
  fs.rmSync(dir, { recursive: true });
}
console.log(`\n${summary.join("\n")}`);
