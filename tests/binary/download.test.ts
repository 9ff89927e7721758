import {
  chmod,
  copyFile,
  mkdir,
  mkdtemp,
  rm,
  symlink,
  truncate,
  writeFile,
} from "node:fs/promises";
import { readdirSync } from "node:fs";
import { once } from "node:events";
import { createServer } from "node:net";
import { pathToFileURL } from "node:url";
import { join } from "node:path";
import JSZip from "jszip";
import { download } from "../../download.ts";
import { platformOf, releaseFor } from "../../src/binary/release.ts";
import { runtime } from "../../src/runtime/mod.ts";
import {
  assert,
  DENO,
  denoOnly,
  hex,
  open,
  programPath,
  range,
  readBytes,
  readText,
  rejects,
  runScript,
  scriptArgs,
  serve,
  spawnScript,
  tempDir,
  test,
  WINDOWS,
} from "../helpers.ts";

const zip = (name, content) =>
  new JSZip().file(name, content).generateAsync({ type: "uint8array" });
const hash = async (bytes) => hex(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)));
const NAME = WINDOWS ? "sqlite3.exe" : "sqlite3";
const binary = await readBytes(programPath);
const archive = await zip("sqlite-tools/sqlite3", binary);
const sha256 = await hash(archive);

/** A mirror on loopback, and an empty cache. */
async function mirror(
  handler = () => new Response(archive, { headers: { "content-length": archive.length } }),
) {
  const dir = tempDir();
  const stop = new AbortController();
  const server = await serve((request) => {
    self.requests++;
    return handler(request, stop.signal);
  });
  const url = `${server.url}/tools.zip`;
  const self = {
    dir,
    requests: 0,
    options: { url, sha256, cacheDir: `${dir.path}/cache` },
    cached: () =>
      readdirSync(`${dir.path}/cache`).flatMap((name) => readdirSync(`${dir.path}/cache/${name}`))
        .sort(),
    async [Symbol.asyncDispose]() {
      stop.abort();
      await server.close();
      dir[Symbol.dispose]();
    },
  };
  return self;
}

/** Sends the start of the archive, and then nothing until the test ends. */
const stalling = (_, ended) =>
  new Response(
    new ReadableStream({
      start(controller) {
        controller.enqueue(archive.slice(0, 1000));
        ended.addEventListener("abort", () => controller.error(new Error("over")));
      },
    }),
  );

test("a download is verified, cached by release and platform, and runs", async () => {
  await using site = await mirror();
  const progress = [];
  const path = await download({ ...site.options, onProgress: (each) => progress.push(each) });
  const folder = `sha256-${sha256.slice(0, 32)}-${platformOf(runtime.platform)}`;
  assert.equal(path, join(site.options.cacheDir, folder, NAME));
  assert.equal(await readText(`${path}.sha256`), `${await hash(binary)}\n`);
  assert.deepEqual(progress.at(-1), { received: archive.length, total: archive.length });
  await using db = await open({ sqliteProgram: path });
  assert.equal(await db.value("SELECT 1"), 1);
  assert.deepEqual([await download(site.options), site.requests], [path, 1]);
});

test("each platform has its pinned archive, or a clear error", () => {
  const release = (os, arch, env?) => releaseFor({}, platformOf({ os, arch, env }));
  assert.equal(release("linux", "x86_64").key, "3.53.4-linux-x64");
  assert.equal(release("windows", "aarch64").key, "3.53.4-win-arm64");
  assert.match(release("darwin", "aarch64").url.href, /\/sqlite-tools-osx-arm64-3530400\.zip$/);
  assert.throws(() => release("linux", "aarch64"), { code: "PLATFORM" });
  assert.throws(() => release("linux", "x86_64", "musl"), { code: "PLATFORM" });
});

test("concurrent downloads, through a redirect, leave one good binary", async () => {
  await using site = await mirror(({ url }) =>
    url.endsWith("moved") ? new Response(archive) : Response.redirect(`${url}.moved`)
  );
  const paths = await Promise.all(range(5).map(() => download(site.options)));
  assert.deepEqual([await readBytes(paths[0]), site.cached()], [binary, [
    NAME,
    `${NAME}.sha256`,
  ]]);
});

test("a download that is killed leaves no binary", async () => {
  await using site = await mirror(stalling);
  const code = `await lib.download({ ...${
    JSON.stringify(site.options)
  }, onProgress: () => console.log("under way") })`;
  const flags = ["--allow-net=127.0.0.1", "--allow-read", "--allow-write"];
  await using other = spawnScript(scriptArgs(site.dir, code, flags, "download.ts"));
  await other.line();
  other.child.kill("SIGKILL");
  await other.child.status;
  assert.deepEqual(site.cached(), []);
});

const text = new TextEncoder().encode("<html>Sign in to this network</html>");
const empty = await zip("README", "no program here");
const endless = () =>
  new Response(new ReadableStream({ pull: (c) => c.enqueue(new Uint8Array(1 << 20)) }));
const FAULTS = {
  "gives 404": [() => new Response("no", { status: 404 }), {}, "NETWORK", /404/],
  stalls: [stalling, { timeout: 100 }, "NETWORK", /nothing for 100 ms/],
  "redirects for ever": [({ url }) => Response.redirect(url), {}, "NETWORK", /redirect/],
  "has a wrong hash": [() => new Response(text), {}, "CHECKSUM", new RegExp(sha256)],
  "is not the pinned release": [undefined, { sha256: undefined }, /CHECKSUM|PLATFORM/],
  "is no zip": [() => new Response(text), { sha256: await hash(text) }, "ARCHIVE", /unpack/],
  "holds no sqlite3": [
    () => new Response(empty),
    { sha256: await hash(empty) },
    "ARCHIVE",
    /no file/,
  ],
  "is too large": [endless, {}, "ARCHIVE", /too large/],
};

for (const [name, [handler, options, code, message = /./]] of Object.entries(FAULTS)) {
  test(`a download that ${name} fails clearly, and installs nothing`, async () => {
    await using site = await mirror(handler);
    await mkdir(site.options.cacheDir);
    await assert.rejects(download({ ...site.options, ...options }), {
      name: "DownloadError",
      code,
      message,
    });
    assert.deepEqual(site.cached(), []);
  });
}

test("a download that is cut short is a network error", async () => {
  using dir = tempDir();
  let requests = 0;
  const server = createServer((socket) => {
    requests++;
    socket.once("data", () => socket.end("HTTP/1.1 200 OK\r\ncontent-length: 9999\r\n\r\nPK"));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const url = `http://user:secret@127.0.0.1:${server.address().port}/tools.zip?token=secret`;
  const error = await rejects(download({ url, sha256, cacheDir: dir.path }), "NETWORK");
  assert.doesNotMatch(error.message, /secret/);
  assert.equal(requests, 1);
  await once(server.close(), "close");
});

test("a mirror may be a file, or ask for the credentials in its URL", async () => {
  const basic = `Basic ${btoa("me:p@ss")}`;
  await using site = await mirror(({ headers }) =>
    new Response(archive, { status: headers.get("authorization") === basic ? 200 : 401 })
  );
  await writeFile(`${site.dir.path}/a.zip`, archive);
  const urls = [
    pathToFileURL(`${site.dir.path}/a.zip`),
    site.options.url.replace("//", "//me:p%40ss@"),
  ];
  for (const [i, url] of urls.entries()) {
    const path = await download({ url, sha256, cacheDir: `${site.dir.path}/${i}` });
    assert.deepEqual(await readBytes(path), binary);
  }
});

test("an abort rejects with its reason, and bad options are named", async () => {
  await using site = await mirror(stalling);
  const controller = new AbortController();
  const onProgress = () => controller.abort(new RangeError());
  await rejects(download({ ...site.options, signal: controller.signal, onProgress }), "RangeError");
  await rejects(download({ ...site.options, sha256: "abc" }), "TypeError", /sha256/);
  await rejects(download({ ...site.options, url: "tools.zip" }), "TypeError", /url/);
});

test("a damaged binary in the cache is replaced", async () => {
  await using site = await mirror();
  const path = await download(site.options);
  const damages = [
    () => truncate(path, 100),
    ...WINDOWS ? [] : [() => chmod(path, 0o644)],
    () => rm(path),
  ];
  for (const damage of damages) {
    await damage();
    assert.deepEqual(await readBytes(await download(site.options)), binary);
  }
  assert.equal(site.requests, 1 + damages.length);
});

test("a cache that cannot be written is a clear error", async () => {
  await using site = await mirror();
  await writeFile(site.options.cacheDir, "a file where the folder should be");
  await rejects(download(site.options), "CACHE", /cache/);
});

const ALL = [
  "--allow-run",
  "--allow-env",
  "--allow-read",
  "--allow-write",
  "--allow-net=127.0.0.1",
];

const homeAt = ({ dir }) => ({
  HOME: dir.path,
  XDG_CACHE_HOME: "",
  LOCALAPPDATA: `${dir.path}/.cache`,
});

/** Connects twice in another process, and gives the program that was used or the error. */
async function connectIn(site, { options = {}, env = {}, flags = ALL, onPath = true }) {
  const bin = await mkdtemp(`${site.dir.path}/bin-`);
  if (onPath) await (WINDOWS ? copyFile : symlink)(programPath, `${bin}/${NAME}`);
  const code = `for (let i = 0; i < 2; i++) {
    await lib.connect(":memory:", ${JSON.stringify({ download: site.options, ...options })}).then(
      (db) => (i && console.log(db.program), db.close()),
      (error) => i && console.log(error.code, error.message));
  }`;
  return await runScript(site.dir, code, flags, "mod.ts", {
    PATH: bin,
    SQLITE_SHELL_PROGRAM: "",
    ...env,
  });
}

test("connect takes the option, the variable, a download, and then the cache", async () => {
  await using site = await mirror();
  const env = { SQLITE_SHELL_PROGRAM: "/from/the/variable" };
  assert.equal(
    await connectIn(site, { options: { sqliteProgram: programPath }, env }),
    programPath,
  );
  assert.match(await connectIn(site, { env }), /^NOT_FOUND .*from\/the\/variable/);
  assert.equal(
    await connectIn(site, { options: { download: false }, env: homeAt(site) }),
    "sqlite3",
  );
  assert.equal(site.requests, 0);
  const path = await connectIn(site, {});
  assert(path.startsWith(join(site.options.cacheDir)));
  const offline = ["--allow-run", `--allow-read=${site.options.cacheDir}`];
  assert.deepEqual(
    [await connectIn(site, { flags: offline, env: DENO ? env : {} }), site.requests],
    [path, 1],
  );
});

test("the cache is in the user's cache folder by default", async () => {
  await using site = await mirror();
  const options = { download: { ...site.options, cacheDir: undefined } };
  const path = await connectIn(site, { options, env: homeAt(site) });
  assert.match(
    path.replaceAll("\\", "/").replace(site.dir.path, "~"),
    /^~\/(\.cache|Library\/Caches)\/sqlite-shell\//,
  );
});

test("connect goes on to PATH, and tries a failed download once", async () => {
  await using down = await mirror(() => new Response("", { status: 503 }));
  assert.deepEqual([await connectIn(down, {}), down.requests], ["sqlite3", 1]);
  for (const missing of DENO ? ALL.slice(2) : []) {
    assert.equal(
      await connectIn(down, { flags: ALL.filter((flag) => flag !== missing) }),
      "sqlite3",
    );
  }
  assert.equal(down.requests, 1);
  const broken = await zip(
    "sqlite3",
    WINDOWS ? "no program" : "#!/bin/sh\necho 'GLIBC_2.38 not found' >&2; exit 1",
  );
  await using site = await mirror(() => new Response(broken));
  site.options.sha256 = await hash(broken);
  assert.deepEqual([await connectIn(site, {}), site.requests], ["sqlite3", 1]);
  const error = await connectIn(site, { onPath: false });
  assert.match(
    error,
    /^NOT_FOUND [^]*SQLITE_SHELL_PROGRAM[^]*cached[^]*PATH[^]*packaged[^]*Install it with/,
  );
  if (!WINDOWS) assert.match(error, /GLIBC_2\.38/);
});

test(
  "--allow-run=sqlite3 alone is enough, also with the loader's variables set",
  { ignore: !DENO || WINDOWS },
  async () => {
    await using site = await mirror();
    const flags = ["--allow-run=sqlite3"];
    const loader = { LD_LIBRARY_PATH: site.dir.path, DYLD_LIBRARY_PATH: site.dir.path };
    for (const env of [{}, { LD_LIBRARY_PATH: site.dir.path }, loader]) {
      assert.equal(await connectIn(site, { flags, env }), "sqlite3");
    }
    const seen = `${site.dir.path}/seen`;
    const body = `echo "$LD_LIBRARY_PATH" > '${seen}'; exec '${programPath}' "$@"`;
    const options = { sqliteProgram: site.dir.script("wrapper", body) };
    await connectIn(site, { options, flags: ["--allow-run"], env: loader });
    assert.equal(await readText(seen), `${site.dir.path}\n`);
  },
);

test("without --allow-run, the advice is to grant it", denoOnly, async () => {
  await using site = await mirror();
  for (const env of [{}, { LD_LIBRARY_PATH: site.dir.path }]) {
    const error = await connectIn(site, { flags: [], env });
    assert.match(error, /^NOT_FOUND [^]*Run Deno with `--allow-run=sqlite3`/);
    assert.doesNotMatch(error, /Install it|LD_LIBRARY_PATH/);
  }
});

test("a wrong checksum is an error even with sqlite3 on PATH", async () => {
  await using site = await mirror(() => new Response(text));
  assert.match(await connectIn(site, {}), /^CHECKSUM/);
});

test("each entry point runs with exactly the flags that the docs give", denoOnly, async () => {
  await using site = await mirror();
  const { dir, options } = site;
  const docs = await readText(new URL("../../docs/security.md", import.meta.url));
  const flagsFor = (row, values) =>
    docs.split("\n").find((line) => line.startsWith(`| ${row}`)).match(/--allow-[^`\s]+/g)
      .map((flag) => flag.replace(/<(\w+)>/g, (_, name) => values[name]));
  const values = {
    program: programPath,
    cache: options.cacheDir,
    host: "127.0.0.1",
    folder: dir.path,
  };
  const given = `{ databasePath: "${dir.db}", sqliteProgram: program }`;
  const query = (db) => `await using db = await ${db}; console.log(await db.value("SELECT 42"));`;
  const from = (entry) => `(await import("@sqlite-shell/client/${entry}"))`;
  await mkdir(`${dir.path}/m`);
  await writeFile(`${dir.path}/m/1.sql`, "CREATE TABLE t (a)");
  const connect = `lib.connect(":memory:", { download: ${JSON.stringify(options)} })`;
  const runs = [
    ["`Shell.create`", "shell.ts", query(`lib.Shell.create(${given})`)],
    ["`Pool.create`", "pool.ts", query(`lib.Pool.create(${given})`)],
    [
      "`connect`, `createPool`: a named",
      "mod.ts",
      query(`lib.createPool("${dir.db}", { sqliteProgram: program })`),
    ],
    ["`connect`, `createPool`: downloading", "mod.ts", query(connect)],
    ["`connect`, `createPool`: the cached", "mod.ts", query(connect)],
    [
      "`download`",
      "download.ts",
      `await lib.download(${
        JSON.stringify({ ...options, cacheDir: `${options.cacheDir}/b` })
      }); console.log(42)`,
    ],
    [
      "`migrate`",
      "shell.ts",
      `${query(`lib.Shell.create(${given})`)} await ${
        from("migrate")
      }.migrate(db, "${dir.path}/m")`,
    ],
    [
      "`ShellDialect`",
      "shell.ts",
      `${query(`lib.Shell.create(${given})`)} new ${from("kysely")}.ShellDialect({ database: db })`,
    ],
    [
      "`drizzleCallbacks`",
      "shell.ts",
      `${query(`lib.Shell.create(${given})`)} ${from("drizzle")}.drizzleCallbacks(db)`,
    ],
  ];
  for (const [row, entry, code] of runs) {
    assert.equal(await runScript(dir, code, flagsFor(row, values), entry, { PATH: "" }), "42", row);
  }
  assert.equal(site.requests, 2);
});
