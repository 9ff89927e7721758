/** The CLIs in the release, and how they are got on a machine that has nothing. */

import { createHash } from "node:crypto";
import { GLIBC, packagedCli, verify } from "../../../scripts/build/cli.ts";
import { runnable } from "../../../scripts/fixtures/other_linux.ts";
import { ROOT } from "../../../scripts/tools/run.ts";
import { isAtLeast } from "../../../src/runtime/versions.ts";
import { assert, binWith, folder, fs, lastingFolder, run, TARBALL } from "./helpers.ts";

const unpacked = lastingFolder();
await run("tar", ["-xzf", TARBALL, "-C", unpacked]);

const NEEDS = {
  "x64-glibc": ["/lib64/ld-linux-x86-64.so.2", /^(lib(c|m|dl|pthread)|ld-linux-x86-64)\.so\.\d$/],
  "arm64-glibc": ["/lib/ld-linux-aarch64.so.1", /^(lib(c|m|dl|pthread)|ld-linux-aarch64)\.so\.\d$/],
  "x64-musl": ["/lib/ld-musl-x86_64.so.1", /^libc\.so$/],
  "arm64-musl": ["/lib/ld-musl-aarch64.so.1", /^libc\.so$/],
};

/** What SQL can tell of a build. */
const FEATURES = `SELECT name FROM pragma_function_list UNION SELECT name FROM pragma_module_list
  UNION SELECT * FROM pragma_compile_options ORDER BY 1`;

for (const target of Object.keys(NEEDS)) {
  const path = `${unpacked}/package/dist/bin/sqlite3-packaged-linux-${target}`;

  Deno.test(`${target} needs only its C library, and no symbol past glibc ${GLIBC}`, async () => {
    const elf = await run("readelf", ["--wide", "--segments", "--dynamic", "--version-info", path]);
    const found = (pattern) => [...elf.matchAll(pattern)].map((match) => match[1]);
    const [loader, library] = NEEDS[target];
    assert.deepEqual(found(/interpreter: (.*)\]/g), [loader]);
    const libraries = found(/Shared library: \[(.*)\]/g);
    assert(libraries.length > 0 && libraries.every((name) => library.test(name)), `${libraries}`);
    const versions = found(/Name: GLIBC_(\S+)/g);
    assert.equal(versions.length > 0, target.endsWith("glibc"));
    const tooNew = (version) => !isAtLeast(GLIBC, ...version.split(".").map(Number));
    assert.deepEqual(versions.filter(tooNew), []);
  });

  Deno.test(`${target} is executable, and has the same SQL features as the others`, async () => {
    assert(fs.statSync(path).mode & 0o001);
    assert(fs.readFileSync(path).equals(fs.readFileSync(await packagedCli(target))));
    const [features, expected] = [await runnable(target), await packagedCli("x64-glibc")]
      .map((program) => run(program, [":memory:", FEATURES]));
    assert.match(await features, /^fts5$[^]*^zipfile$/m);
    assert.equal(await features, await expected);
  });
}

const packed = (name) => fs.readFileSync(`${unpacked}/package/dist/bin/sqlite3-packaged-${name}`);

for (const [cpu, type] of [["arm64", 0x100000c], ["x64", 0x1000007]]) {
  Deno.test(`${cpu}-macos is Mach-O, needs only libSystem, and is signed if it must be`, () => {
    const file = packed(`macos-${cpu}`);
    const word = (at) => file.readUInt32LE(at);
    const text = (at) => file.toString("latin1", at, file.indexOf(0, at));
    assert.deepEqual([word(0), word(4), word(12)], [0xfeedfacf, type, 2]);
    const commands = [32];
    while (commands.length < word(16)) commands.push(commands.at(-1) + word(commands.at(-1) + 4));
    const all = (kind) => commands.filter((at) => word(at) === kind);
    assert.deepEqual(all(0xc).map((at) => text(at + word(at + 8))), ["/usr/lib/libSystem.B.dylib"]);
    const [table] = all(0x2);
    const imported = Array.from({ length: word(table + 12) }, (_, i) => word(table + 8) + 16 * i)
      .filter((at) => file[at + 4] === 1);
    const names = imported.map((at) => text(word(table + 16) + word(at)));
    assert(names.includes("_getppid") && names.includes("_dlopen"), `${names}`);
    // Each is bound to the first library, and none is left to be looked for at the start.
    assert(imported.every((at) => file[at + 7] === 1));
    if (cpu === "x64") return;
    const signature = file.subarray(word(all(0x1d)[0] + 8));
    const directory = signature.subarray(signature.readUInt32BE(16));
    const [hashes, pages, end] = [16, 28, 32].map((at) => directory.readUInt32BE(at));
    const size = 2 ** directory[39];
    assert.deepEqual([directory.readUInt32BE(0), pages], [0xfade0c02, Math.ceil(end / size)]);
    for (let i = 0; i < pages; i++) {
      const page = file.subarray(i * size, Math.min((i + 1) * size, end));
      const hash = directory.subarray(hashes + 32 * i, hashes + 32 * (i + 1));
      assert(createHash("sha256").update(page).digest().equals(hash), `page ${i}`);
    }
  });
}

Deno.test("x64-windows is a program for x64, and needs only the system's libraries", () => {
  const file = packed("windows-x64.exe");
  assert.equal(file.toString("latin1", file.readUInt32LE(60)).slice(0, 6), "PE\0\0\x64\x86");
  const libraries = file.toString("latin1").match(/[\w-]{4,}\.dll(?=\0)/g);
  assert.deepEqual(libraries.filter((name) => !/^(KERNEL32|api-ms-win-crt-)/i.test(name)), []);
  assert.match(fs.readFileSync(`${unpacked}/package/NOTICES.txt`, "utf8"), /zlib[^]*Zig[^]*mingw/);
});

Deno.test("a source file with another checksum is refused", () => {
  using dir = folder();
  fs.writeFileSync(`${dir.path}/a.c`, "");
  const ofNothing = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855";
  verify(dir.path, ["a.c"], ofNothing);
  fs.writeFileSync(`${dir.path}/a.c`, "\n");
  assert.throws(() => verify(dir.path, ["a.c"], ofNothing), /SHA-256 of a\.c/);
});

Deno.test("with only Deno on PATH, the demo and the tests get the packaged CLI", async () => {
  const env = { PATH: binWith({ deno: Deno.execPath() }), SQLITE_SHELL_PROGRAM: "", NO_COLOR: "1" };
  const task = (...args) => run(Deno.execPath(), ["task", ...args], { cwd: ROOT, env });
  assert.match(await task("demo"), /running as ".*-packaged-linux-x64-glibc"[^]*Ada Lovelace/);
  const printed = await task("test", "tests/binary/packaged_cli.test.ts", "--filter=extension");
  assert.match(printed, /-packaged-linux-x64-glibc\)[^]*ok \| 1 passed/);
});
