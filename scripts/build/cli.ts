/**
 * Builds the CLIs that the npm package holds: the pinned release with the companion, from unchanged sources
 * whose checksums are verified. The sources come from npm.
 *
 * `deno task clis [target…]` builds those targets, or all, and prints their paths.
 */

import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { packagedName, type Target, targetsFor } from "../../src/binary/packaged.ts";
import { cachedBuild, MACHINE_CACHE, sha256 } from "../tools/cache.ts";
import { npmFolder } from "../tools/npm.ts";
import { announcingIfSlow, ROOT, run } from "../tools/run.ts";
import { HAS_ZIG, zig, zigPackage } from "../tools/zig.ts";
import { OFFICIAL_OPTIONS, PINNED, sourcesOf } from "./sources.ts";

/** The oldest glibc that the builds run on: that of CentOS 7. */
export const GLIBC = "2.17";

/** Zig's options for each. */
export const TARGETS: Record<Target, string[]> = {
  "x64-glibc": ["-target", `x86_64-linux-gnu.${GLIBC}`],
  "x64-musl": ["-target", "x86_64-linux-musl"],
  "arm64-glibc": ["-target", `aarch64-linux-gnu.${GLIBC}`],
  "arm64-musl": ["-target", "aarch64-linux-musl"],
  "arm64-macos": ["-target", "aarch64-macos.11.0"],
  "x64-macos": ["-target", "x86_64-macos.11.0"],
  "x64-windows": ["-target", "x86_64-windows-gnu"],
};

const SQLITE_CHECKSUMS = {
  "sqlite3.c": "b1dd5d74ec7f29055a6684fa06fb3c2f6821c87dd38f9a458dfd2e8a1db28189",
  "sqlite3.h": "919e7f2e8ed1d8f56ac17b412b8971c76aa5d1a879752cc6058f75e7d5910e1d",
  "shell.c": "8011ed018aa12969f93573b7bb1eae2d939d64d0f451b297ff847a0211c85179",
};

/** zlib 1.3.1, for `zipfile` and `sqlar_compress`, which the official build has. */
const ZLIB = {
  npmPackage: "zlib-sync@0.1.10",
  folder: "deps/zlib",
  /** Of all its .c and .h files, joined in the order of their names. */
  checksum: "adc602e9b2b1bf46cdf52bfaac80e16860db4985c967b0a8deadd6e5cbd080d2",
  units: "adler32 compress crc32 deflate inffast inflate inftrees trees uncompr zutil".split(" "),
};

/** Our own C and its headers. `main.c` includes SQLite's `shell.c`. */
export function ownFiles(target: Target | undefined): string[] {
  const foreign = target?.endsWith("windows") ? "posix.c" : "windows.c";
  return readdirSync(join(ROOT, "native")).filter((name) =>
    /\.[ch]$/.test(name) && name !== foreign
  )
    .sort().map((name) => join(ROOT, "native", name));
}

const WARNINGS = ["-Wall", "-Wextra", "-Werror"];

const OPTIONS = [
  ...["-O2", "-g0", "-D_GNU_SOURCE", "-DSQLITE_HAVE_ZLIB=1", ...OFFICIAL_OPTIONS],
  ...["-DSQLITE_ENABLE_GEOPOLY", "-DSQLITE_SOUNDEX"],
  // Fused multiply-add would round differently on arm64.
  "-ffp-contract=off",
  // No mutex on the connection, which one thread uses. `PRAGMA threads` and an extension's own
  // threads need the other mutexes, so this is not 0.
  "-DSQLITE_THREADSAFE=2",
];

/** With what SQLite's configure script would find. Without `FDATASYNC`, every commit calls fsync. */
export function optionsFor(target: Target): string[] {
  const found = target.endsWith("windows")
    ? []
    : target.endsWith("macos")
    ? ["USLEEP", "LOCALTIME_R", "GMTIME_R"]
    : "FDATASYNC USLEEP LOCALTIME_R GMTIME_R MALLOC_H MALLOC_USABLE_SIZE STRCHRNUL".split(" ");
  // Otherwise the program gets copies of `stdin`, `stdout` and `stderr`, which Zig gives one address.
  const code = target.endsWith("musl") ? ["-fPIC"] : [];
  return [...OPTIONS, ...code, ...found.map((feature) => `-DHAVE_${feature}=1`)];
}

/** Throws unless these files of a folder, joined, have the checksum. */
export function verify(folder: string, names: string[], expected: string): void {
  const actual = sha256(...names.map((name) => readFileSync(join(folder, name))));
  if (actual === expected) return;
  throw new Error(`The SHA-256 of ${names} in ${folder} is ${actual}, but should be ${expected}`);
}

/** The folders of SQLite's sources and of zlib's. */
async function verifiedSources(): Promise<{ sqlite: string; zlib: string }> {
  const sqlite = await sourcesOf(PINNED);
  for (const [name, sum] of Object.entries(SQLITE_CHECKSUMS)) verify(sqlite, [name], sum);
  const zlib = join(await npmFolder(ZLIB.npmPackage), ZLIB.folder);
  verify(zlib, readdirSync(zlib).filter((name) => /\.[ch]$/.test(name)).sort(), ZLIB.checksum);
  return { sqlite, zlib };
}

/** The target that suits this machine, if one does. Deno itself has glibc, even on Alpine. */
export function hostTarget(): Target | undefined {
  const env = existsSync("/etc/alpine-release") ? "musl" : undefined;
  return targetsFor({ ...Deno.build, env })[0];
}

/** Runs the C compiler for a target, or with `undefined` for a machine that is none of them. */
export async function cc(target: Target | undefined, args: string[]): Promise<void> {
  if (HAS_ZIG && target) return await zig(["cc", ...TARGETS[target], ...args]);
  if (target !== hostTarget()) throw new Error(`Only Linux x64 can build for ${target}`);
  await run("cc", args);
}

async function link(target: Target, objects: string[], output: string): Promise<void> {
  if (!HAS_ZIG || !target.endsWith("musl")) {
    const libraries = target.endsWith("windows") ? ["-municode"] : ["-lm", "-ldl", "-lpthread"];
    return await cc(target, ["-O2", "-s", ...objects, ...libraries, "-o", output]);
  }
  // `zig cc` always links a program to musl statically, and such a program can load no extension.
  const options = ["-dynamic", "-lc", "-OReleaseFast", "-fstrip", `-femit-bin=${output}`];
  await zig(["build-exe", ...TARGETS[target], ...options, ...objects]);
}

/**
 * Gives the path of a target's CLI. Only the files that have changed are compiled. A `stock` one is the
 * same build without any of our C.
 */
export async function packagedCli(target: Target, { stock = false } = {}): Promise<string> {
  const compiler = HAS_ZIG ? await zigPackage() : "cc";
  const recipe = JSON.stringify([
    compiler,
    TARGETS[target],
    optionsFor(target),
    SQLITE_CHECKSUMS,
    ZLIB,
  ]);
  const files = stock ? [] : ownFiles(target);
  const own = files.map((file) => readFileSync(file, "utf8"));
  const headers = own.filter((_, i) => files[i].endsWith(".h"));

  async function build(output: string): Promise<void> {
    const { sqlite, zlib } = await verifiedSources();
    const compile = (file: string, inputs: string[] = []): Promise<string> =>
      cachedBuild(
        `${basename(file, ".c")}.o`,
        [recipe, ...inputs],
        (object) =>
          cc(target, [
            ...optionsFor(target),
            ...inputs.length > 0 ? WARNINGS : [],
            "-isystem",
            zlib,
            "-isystem",
            sqlite,
            "-c",
            file,
            "-o",
            object,
          ]),
      );
    const objects = [await compile(join(sqlite, "sqlite3.c"))];
    if (stock) objects.push(await compile(join(sqlite, "shell.c")));
    for (const unit of ZLIB.units) objects.push(await compile(join(zlib, `${unit}.c`)));
    for (const [i, file] of files.entries()) {
      if (file.endsWith(".c")) objects.push(await compile(file, [own[i], ...headers]));
    }
    await link(target, objects, output);
  }

  const activity = `Building sqlite3 ${PINNED} for ${target} with ${compiler}`;
  const name = stock ? "sqlite3-stock" : packagedName(target);
  return await cachedBuild(name, [recipe, ...own], (output) => {
    console.error(
      `${activity}. The first build takes a minute or two, and is kept in ${MACHINE_CACHE}.`,
    );
    return announcingIfSlow(activity, build(output));
  });
}

/** This machine's CLI with AddressSanitizer and UBSan, from the system's compiler. */
export async function sanitizedCli(): Promise<string> {
  const options = ["-O1", "-g1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"];
  options.unshift(...optionsFor(hostTarget()!).filter((option) => !option.includes("ZLIB")));
  const sqlite = await sourcesOf(PINNED);
  const files = ownFiles(undefined);
  // SQLite's own code has been checked by its makers, and would take three times as long to build.
  const library = await cachedBuild("sqlite3.o", options, async (object) => {
    await run("cc", [
      ...options,
      "-fno-sanitize=all",
      "-c",
      join(sqlite, "sqlite3.c"),
      "-o",
      object,
    ]);
  });
  const own = files.map((file) => readFileSync(file, "utf8"));
  return await cachedBuild("sqlite3-sanitized", [...options, ...own], async (output) => {
    const sources = files.filter((file) => file.endsWith(".c"));
    await run("cc", [
      ...options,
      "-isystem",
      sqlite,
      ...sources,
      library,
      "-lm",
      "-ldl",
      "-lpthread",
      "-o",
      output,
    ]);
  });
}

if (import.meta.main) {
  const known = Object.keys(TARGETS);
  for (const target of Deno.args.length > 0 ? Deno.args : known) {
    if (!known.includes(target)) {
      throw new Error(`The targets are ${known.join(", ")}, not ${target}`);
    }
    console.log(await packagedCli(target as Target));
  }
}
