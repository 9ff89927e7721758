/** The four CLIs in the release, and how they are got on a machine that has nothing. */

import { GLIBC, packagedCli, TARGETS, verify } from "../../../scripts/build/cli.ts";
import { runnable } from "../../../scripts/fixtures/other_linux.ts";
import { ROOT } from "../../../scripts/tools/run.ts";
import { isAtLeast } from "../../../src/runtime/versions.ts";
import { assert, binWith, folder, fs, lastingFolder, run, TARBALL } from "./helpers.ts";

const unpacked = lastingFolder();
await run("tar", ["-xzf", TARBALL, "-C", unpacked]);

const NEEDS = {
  "x64-glibc": ["/lib64/ld-linux-x86-64.so.2", /^lib(c|m|dl|pthread)\.so\.\d$/],
  "arm64-glibc": ["/lib/ld-linux-aarch64.so.1", /^(lib(c|m|dl|pthread)|ld-linux-aarch64)\.so\.\d$/],
  "x64-musl": ["/lib/ld-musl-x86_64.so.1", /^libc\.so$/],
  "arm64-musl": ["/lib/ld-musl-aarch64.so.1", /^libc\.so$/],
};

/** What SQL can tell of a build. */
const FEATURES = `SELECT name FROM pragma_function_list UNION SELECT name FROM pragma_module_list
  UNION SELECT * FROM pragma_compile_options ORDER BY 1`;

for (const target of Object.keys(TARGETS)) {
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
