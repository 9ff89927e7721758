/** Which CLI the installed package runs, on each runtime and wherever it has been deployed. */

import { createHash } from "node:crypto";
import JSZip from "jszip";
import { runnable } from "../../../scripts/fixtures/other_linux.ts";
import { esbuild } from "../../../scripts/tools/runtimes.ts";
import { platformOf, releaseFor } from "../../../src/binary/release.ts";
import {
  assert,
  BARE_PATH,
  binFolderOf,
  binWith,
  CLI,
  copyNodeTo,
  folder,
  fs,
  install,
  lastingFolder,
  node,
  onPath,
  programUsedIn,
  run,
  runBare,
  RUNTIMES,
  TARBALL,
  writeOpener,
} from "./helpers.ts";

const app = lastingFolder();
await install(app, [TARBALL]);
const packaged = `${app}/${CLI}`;
const withSqlite = { PATH: `${binWith({ sqlite3: onPath("sqlite3") })}:${BARE_PATH}` };
const binary = fs.readFileSync(onPath("sqlite3"));
const sha256Of = (bytes) => createHash("sha256").update(bytes).digest("hex");
const archive = await new JSZip().file("sqlite3", binary).generateAsync({ type: "uint8array" });

/** A copy of the app, to damage. */
async function deployed() {
  const copy = folder();
  await run("cp", ["-a", `${app}/.`, copy.path]);
  return copy;
}

for (const [name, command] of Object.entries(RUNTIMES)) {
  const used = (expression, env = {}, cwd = app) => {
    writeOpener(cwd, expression);
    return runBare([...command, "open.mjs"], cwd, { env });
  };

  Deno.test(`${name}: the cache comes first, and then the package, before a download or PATH`, async () => {
    using cache = folder();
    let requests = 0;
    const options = { hostname: "127.0.0.1", port: 0, onListen() {} };
    await using mirror = Deno.serve(options, () => (requests++, new Response(archive)));
    const url = `http://127.0.0.1:${mirror.addr.port}/tools.zip`;
    const opening = (open, more = {}) =>
      `${open}(":memory:", ${
        JSON.stringify({ download: { url, cacheDir: cache.path, ...more } })
      })`;
    assert.equal(await used(opening("connect"), withSqlite), packaged);
    assert.equal(await used(opening("createPool")), packaged);
    assert.deepEqual([requests, fs.readdirSync(cache.path)], [0, []]);

    const another = await used(opening("connect", { sha256: sha256Of(archive) }));
    assert.match(another, /\/sha256-\w+-linux-x64\/sqlite3$/, "another release is not replaced");

    const cached = `${cache.path}/${releaseFor({}, platformOf(Deno.build)).key}/sqlite3`;
    const putInCache = (content) => {
      fs.mkdirSync(cached.slice(0, -"/sqlite3".length), { recursive: true });
      fs.writeFileSync(cached, content, { mode: 0o755 });
      fs.writeFileSync(`${cached}.sha256`, sha256Of(content));
    };
    putInCache(binary);
    assert.equal(await used(opening("connect")), cached);
    putInCache("#!/bin/sh\necho 'GLIBC_2.38 not found' >&2; exit 1");
    assert.deepEqual([await used(opening("connect")), requests], [packaged, 1]);
  });

  Deno.test(`${name}: where nothing is downloaded, PATH comes before the package`, async () => {
    const openings = [
      'connect(":memory:", { download: false })',
      "Shell.create()",
      "Pool.create()",
    ];
    for (const opening of openings) {
      assert.deepEqual([await used(opening, withSqlite), await used(opening)], [
        "sqlite3",
        packaged,
      ]);
    }
    const named = await used('Shell.create({ sqliteProgram: "sqlite3" })');
    assert.match(named, /^NOT_FOUND Cannot run "sqlite3"/);
  });

  Deno.test(`${name}: a CLI that has lost its executable bit is run from a copy`, async () => {
    using copy = await deployed();
    fs.chmodSync(`${copy.path}/${CLI}`, 0o644);
    const fourAtOnce = `Promise.all([1, 2, 3, 4].map(() => Shell.create()))
      .then(async ([first, ...rest]) => (await Promise.all(rest.map((db) => db.close())), first))`;
    assert.match(
      await used(fourAtOnce, {}, copy.path),
      /\/\.cache\/sqlite-shell\/packaged-\w{32}\/sqlite3-packaged-linux-x64-glibc$/,
    );
    assert.equal(fs.statSync(`${copy.path}/${CLI}`).mode & 0o777, 0o644);
  });
}

Deno.test("on Deno, --allow-run is enough, and a narrow one is kept to", async () => {
  writeOpener(app, "connect()");
  const used = (flag, env = {}) =>
    runBare([Deno.execPath(), "run", "--no-prompt", flag, "open.mjs"], app, { env });
  assert.equal(await used("--allow-run", withSqlite), packaged);
  assert.equal(await used(`--allow-run=${packaged}`, withSqlite), packaged);
  assert.equal(await used("--allow-run=sqlite3", withSqlite), "sqlite3");
  assert.match(
    await used("--allow-run=sqlite3"),
    /packaged CLI: needs --allow-run for .*-x64-glibc/,
  );
});

Deno.test("the build for musl is used where that for glibc does not start", async () => {
  using copy = await deployed();
  await runnable("x64-musl");
  // As on Alpine, where the loader that it names is missing.
  const program = `${copy.path}/${CLI}`;
  const bytes = fs.readFileSync(program);
  bytes.write("/lib64/no", bytes.indexOf("/lib64/ld-linux"));
  fs.writeFileSync(program, bytes);
  assert.equal(await programUsedIn(copy.path), program.replace(/glibc$/, "musl"));
});

Deno.test("a CLI that is killed as it starts gives way to the next place", async () => {
  using copy = await deployed();
  for (const name of fs.readdirSync(binFolderOf(copy.path))) {
    fs.writeFileSync(`${binFolderOf(copy.path)}/${name}`, "#!/bin/sh\nkill -KILL $$");
  }
  writeOpener(
    copy.path,
    `connect(":memory:", { download: { url: "file://${copy.path}/none.zip" } })`,
  );
  assert.equal(await runBare([node, "open.mjs"], copy.path, { env: withSqlite }), "sqlite3");
});

Deno.test("it runs from a read-only folder, with no home, as on Lambda", async () => {
  using copy = await deployed();
  using temporary = folder();
  // Root may write anywhere, so root runs it as nobody, who can't reach Node in root's cache.
  const user = Deno.uid() === 0 ? { uid: 65534, gid: 65534 } : {};
  const reachableNode = await copyNodeTo(copy.path);
  fs.chmodSync(BARE_PATH, 0o755);
  fs.chmodSync(temporary.path, 0o777);
  writeOpener(copy.path);
  await run("chmod", ["-R", "a+rX,a-w", copy.path]);
  const used = (TMPDIR) =>
    runBare([reachableNode, "open.mjs"], copy.path, {
      ...user,
      env: { HOME: copy.path, TMPDIR, OPENSSL_CONF: "/dev/null" },
    });
  try {
    assert.equal(await used(copy.path), `${copy.path}/${CLI}`);
    for (const name of fs.readdirSync(binFolderOf(copy.path))) {
      fs.chmodSync(`${binFolderOf(copy.path)}/${name}`, 0o444);
    }
    assert((await used(temporary.path)).startsWith(`${temporary.path}/sqlite-shell-`));
    assert.deepEqual(fs.readdirSync(temporary.path), []);
    assert.match(await used(copy.path), /^NOT_FOUND [^]*is not executable.*chmod \+x/);
  } finally {
    await run("chmod", ["-R", "u+w", copy.path]);
  }
});

Deno.test("if a bundler has left the CLI behind, the error says what to do, and that works", async () => {
  using copy = await deployed();
  const cwd = copy.path;
  const bundled = async (file, ...flags) => {
    const args = ["open.mjs", "--bundle", "--platform=node", `--outfile=out/${file}`, ...flags];
    await run(await esbuild(), args, { cwd });
    return await runBare([node, `out/${file}`], cwd);
  };
  const advice = /^NOT_FOUND [^]*packaged CLI: .*bundler.*external.*serverExternalPackages/;
  writeOpener(cwd);
  for (const [file, format] of [["a.mjs", "--format=esm"], ["a.cjs", "--format=cjs"]]) {
    assert.match(await bundled(file, format), advice);
    assert.equal(await bundled(file, format, "--external:@sqlite-shell/client"), `${cwd}/${CLI}`);
  }
  fs.renameSync(`${cwd}/${CLI}`, `${cwd}/out/cli`);
  fs.rmSync(binFolderOf(cwd), { recursive: true });
  assert.match(await programUsedIn(cwd), advice);
  writeOpener(cwd, 'connect(":memory:", { sqliteProgram: "out/cli" })');
  assert.equal(await bundled("a.mjs", "--format=esm"), "out/cli");
});
