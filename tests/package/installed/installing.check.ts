/** Each way to get the library, with the commands of the README. */

import process from "node:process";
import { pathToFileURL } from "node:url";
import { npmFolder } from "../../../scripts/tools/npm.ts";
import { ROOT } from "../../../scripts/tools/run.ts";
import {
  assert,
  binFolderOf,
  binWith,
  CLI,
  folder,
  fs,
  install,
  NPM,
  npm,
  onPath,
  PACKAGE,
  programUsedIn,
  run,
  TARBALL,
} from "./helpers.ts";

const HOST_ONLY = ["sqlite3-packaged-linux-x64-glibc"];
/** A warning about the settings of this machine's npm is not one of ours. */
const WARNING = /warn (?!Unknown \w+ config)|script/i;
const REPOSITORY = `git+${pathToFileURL(ROOT).href.replace(/\/$/, "")}`;

for (const major of Object.keys(NPM)) {
  Deno.test(`npm ${major} installs the release with no warning, and it runs`, async () => {
    using app = folder();
    assert.doesNotMatch(await install(app.path, [TARBALL], major), WARNING);
    assert.equal(await programUsedIn(app.path), `${app.path}/${CLI}`);
  });

  Deno.test(`npm ${major} installs from git, with this machine's CLI`, async () => {
    using app = folder();
    const printed = await install(app.path, ["--allow-git=root", REPOSITORY], major);
    assert.doesNotMatch(printed, /script|prepare/i);
    assert.deepEqual(fs.readdirSync(binFolderOf(app.path)), HOST_ONLY);
    assert.equal(await programUsedIn(app.path), `${app.path}/${CLI}`);
  });
}

/** Runs `npm pack` in the checkout, and installs the result. Gives what the first printed. */
async function packAndInstall(app, major, env = {}) {
  const printed = await npm(major, ["pack", "--pack-destination", app], ROOT, env);
  const tarball = fs.readdirSync(app).find((name) => name.endsWith(".tgz"));
  assert.doesNotMatch(await install(app, [`./${tarball}`]), WARNING);
  return printed;
}

Deno.test("npm pack holds this machine's CLI", async () => {
  using app = folder();
  await packAndInstall(app.path, 12);
  assert.deepEqual(fs.readdirSync(binFolderOf(app.path)), HOST_ONLY);
  assert.equal(await programUsedIn(app.path), `${app.path}/${CLI}`);
});

Deno.test("npm pack gives a package that works from PATH when no CLI can be built", async () => {
  using app = folder();
  const { denoDir } = JSON.parse(await run(Deno.execPath(), ["info", "--json"]));
  const env = { XDG_CACHE_HOME: "/dev/null", DENO_DIR: denoDir };
  assert.match(await packAndInstall(app.path, 10, env), /will hold no CLI/);
  assert(!fs.existsSync(binFolderOf(app.path)));
  const PATH = binWith({ sqlite3: onPath("sqlite3") });
  assert.equal(await programUsedIn(app.path, { env: { PATH } }), "sqlite3");
});

Deno.test("pnpm installs the release, and it runs", async () => {
  using app = folder();
  const pnpm = `${await npmFolder("@pnpm/exe.linux-x64@12.30.1")}/pnpm`;
  fs.chmodSync(pnpm, 0o755);
  fs.writeFileSync(`${app.path}/package.json`, "{}");
  const env = { pnpm_config_update_notifier: "false", CI: "true" };
  await run(pnpm, ["add", TARBALL, `--store-dir=${app.path}/store`], { cwd: app.path, env });
  assert.match(await programUsedIn(app.path), /\/node_modules\/\.pnpm\/.*-x64-glibc$/);
});

Deno.test("each link in the package's pages leads to a file that it holds", async () => {
  using app = folder();
  await install(app.path, [TARBALL]);
  const base = pathToFileURL(`${app.path}/${PACKAGE}/`);
  const pages = fs.readdirSync(new URL("docs", base)).filter((name) => name.endsWith(".md"));
  const links = ["README.md", ...pages.map((name) => `docs/${name}`)].flatMap((page) => {
    const url = new URL(page, base);
    const prose = fs.readFileSync(url, "utf8").replace(/^```[^]*?^```|`[^`\n]*`/gm, "");
    return [...prose.matchAll(/\]\((?!\w+:)([^)#]+)/g)]
      .map(([, path]) => ({ page, path, found: fs.existsSync(new URL(path, url)) }));
  });
  assert(links.length > 0);
  assert.deepEqual(links.filter(({ found }) => !found), []);
});

Deno.test("JSR would take the package", async () => {
  await run(Deno.execPath(), ["publish", "--dry-run", "--allow-dirty"], { cwd: ROOT });
});

// `deno compile` fetches its runtime from outside npm. With Deno itself standing in for that, the
// demo is checked and packed, but the result cannot be run.
const forReal = Boolean(process.env.RUN_COMPILED);
Deno.test(`deno compile ${forReal ? "makes a demo that runs" : "packs the demo"}`, async () => {
  using dir = folder();
  const flags = ["--allow-run", "--allow-read", "--output", `${dir.path}/demo`];
  await run(Deno.execPath(), ["compile", ...flags, "examples/demo.ts"], {
    cwd: ROOT,
    env: forReal ? {} : { DENORT_BIN: Deno.execPath() },
  });
  if (forReal) assert.match(await run(`${dir.path}/demo`, [], { cwd: dir.path }), /Ada Lovelace/);
});
