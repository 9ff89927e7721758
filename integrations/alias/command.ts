/** `sqlite-shell alias`: has the project in the current folder load this library in a driver's place. */

import { existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join, relative, resolve } from "node:path";
import { WINDOWS } from "../../src/runtime/mod.ts";
import { copiesOf, type Json, readJson, readText, withOverride, withValue } from "./project.ts";
import { type Driver, DRIVERS, filesOf } from "./stand_ins.ts";

const WORKSPACE = "pnpm-workspace.yaml";
const LOCKS = ["package-lock.json", "npm-shrinkwrap.json", "node_modules/.package-lock.json"];
const SECTIONS = ["dependencies", "optionalDependencies", "devDependencies"];

/** Gives the exit code. */
export function alias(args: string[], print: (line: string) => void): number {
  const [word, ...rest] = args.filter((arg) => arg !== "--check");
  const driver = Object.hasOwn(DRIVERS, word) ? DRIVERS[word] : undefined;
  if (!driver || rest.length > 0) throw new Error("alias takes sqlite3 or libsql, and --check");
  const manifest = readJson("package.json");
  if (!manifest) throw new Error("There is no package.json in this folder");
  const { name } = driver;
  const folder = `aliases/${word}`;
  const pnpm = existsSync("pnpm-lock.yaml") || existsSync(WORKSPACE) ||
    existsSync("node_modules/.pnpm") || /^pnpm@/.test(`${manifest.packageManager}`);
  if (!pnpm && existsSync("yarn.lock")) throw new Error("alias works with npm and pnpm, not Yarn");
  const install = pnpm ? "pnpm install" : "npm install";

  const versions = versionsOf(driver, folder, manifest);
  const wanted = new Map<string, string>();
  for (const [file, text] of Object.entries(filesOf(driver, versions[0]))) {
    wanted.set(`${folder}/${file}`, text);
  }
  for (const [file, text] of settingsFor(name, `file:./${folder}`, manifest, pnpm)) {
    wanted.set(file, text);
  }
  const changes = [...wanted].filter(([file, text]) => readText(file) !== text);
  // pnpm keeps packages that nothing links to any more.
  const originals = copiesOf(name).filter(({ path, isOriginal }) =>
    isOriginal && !path.includes(join(".pnpm", `${name.replace("/", "+")}@`)) &&
    (!pnpm || isLinked(path))
  );

  if (args.includes("--check")) {
    for (const [file] of changes) print(`${file} is not set up. Run sqlite-shell alias ${word}`);
    for (const { path } of originals) print(`${path} is the original. Run ${install}`);
    if (changes.length + originals.length > 0) return 1;
    print(`${name} is this library.`);
    return 0;
  }
  for (const [file, text] of changes) {
    print(`${existsSync(file) ? "Changed" : "Wrote"} ${file}`);
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
  }
  // npm would keep a copy that is there already, whatever the override says.
  for (const { path } of pnpm ? [] : originals) {
    rmSync(path, { recursive: true });
    symlinkSync(WINDOWS ? resolve(folder) : relative(dirname(path), folder), path, "junction");
    print(`Replaced ${path}`);
  }
  if (new Set(versions.map((version) => version.replace(/\.\d+$/, ""))).size > 1) {
    print(
      `The project had ${name} ${[...new Set(versions)].join(" and ")}. All now act as the first.`,
    );
  }
  print(
    changes.length + originals.length === 0
      ? `Nothing to change: ${name} is this library.`
      : `This library stands in for ${name} ${versions[0]}. Run ${install}, and commit ${folder}.`,
  );
  return 0;
}

/** Whether pnpm's lock file still has the package in whose folder `path` is. */
function isLinked(path: string): boolean {
  const owner = /\.pnpm[\\/](@?[^@\\/]+@[^_\\/]+)/.exec(path)?.[1].replace("+", "/");
  return owner === undefined || (readText("pnpm-lock.yaml") ?? owner).includes(owner);
}

const lockedCopies = (lock: Json | undefined, name: string): [string, Json][] =>
  Object.entries(lock?.packages as Record<string, Json> ?? {})
    .filter(([path, { link }]) => `/${path}`.endsWith(`/node_modules/${name}`) && !link);

/** The versions that are replaced. The project's own comes first, or else the oldest. */
function versionsOf({ name, version }: Driver, folder: string, manifest: Json): string[] {
  const chosen = readJson(`${folder}/package.json`)?.version;
  if (chosen) return [String(chosen)];
  const range = SECTIONS.map((section) => (manifest[section] as Json)?.[name]).find(Boolean);
  const asked = /(\d+\.\d+)(\.\d+)?/.exec(String(range));
  const found = [
    ...copiesOf(name).map((copy) => copy.version),
    ...lockedCopies(readJson(LOCKS[0]), name).map(([, copy]) => String(copy.version)),
    ...[...(readText("pnpm-lock.yaml") ?? "").matchAll(new RegExp(`^  '?${name}@([\\d.]+)`, "gm"))]
      .map((match) => match[1]),
  ].sort((a, b) => a.localeCompare(b, "en", { numeric: true }));
  const own = range ? readJson(`node_modules/${name}/package.json`)?.version : undefined;
  const first = own ?? (asked && asked[1] + (asked[2] ?? ".0")) ?? found[0] ?? version;
  return [String(first), ...found];
}

/** The new text of each of the package manager's files. */
function* settingsFor(
  name: string,
  spec: string,
  manifest: Json,
  pnpm: boolean,
): Generator<[file: string, text: string]> {
  const has = (section: string): boolean => (manifest[section] as Json)?.[name] !== undefined;
  let text = readText("package.json")!;
  for (const section of SECTIONS.some(has) ? SECTIONS.filter(has) : ["dependencies"]) {
    // npm writes the same path without its `./`.
    const old = (manifest[section] as Json)?.[name];
    if (old !== spec.replace("./", "")) text = withValue(text, [section, name], spec);
  }
  if (!pnpm) {
    yield ["package.json", withValue(text, ["overrides", name], `$${name}`)];
    for (const file of LOCKS) {
      const lock = readJson(file);
      const stale = lockedCopies(lock, name);
      for (const [path] of stale) delete (lock!.packages as Json)[path];
      const indent = /\n([ \t]+)"/.exec(readText(file) ?? "")?.[1];
      if (stale.length > 0) yield [file, `${JSON.stringify(lock, null, indent)}\n`];
    }
  } else if ((manifest.pnpm as Json)?.overrides || isOldPnpm(manifest)) {
    yield ["package.json", withValue(text, ["pnpm", "overrides", name], spec)];
  } else {
    yield ["package.json", text];
    yield [WORKSPACE, withOverride(readText(WORKSPACE) ?? "", name, spec)];
  }
}

/** Before 10.5, pnpm reads overrides only from package.json. */
function isOldPnpm({ packageManager }: Json): boolean {
  const said = `${packageManager} ${readText("node_modules/.modules.yaml")}`;
  return /\bpnpm@(\d\.|10\.[0-4]\.)/.test(said);
}
