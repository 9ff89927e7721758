/** The installed package's modules, types and command, with no sqlite3 on PATH. */

import { MODULES } from "../../../scripts/build/entry_points.ts";
import { ROOT } from "../../../scripts/tools/run.ts";
import {
  assert,
  BARE_PATH,
  binWith,
  bun,
  fs,
  install,
  lastingFolder,
  node,
  npm,
  PACKAGE,
  run,
  runBare,
  TARBALL,
} from "./helpers.ts";

const cwd = lastingFolder();
const TOOLS = ["typescript@7.1.2", "@types/node@22.20.8", "jest@30.5.2"];
await install(cwd, [TARBALL, ...TOOLS, "typescript-5@npm:typescript@5.9.3"]);
const write = (name, text) => fs.writeFileSync(`${cwd}/${name}`, text);

const USE = `
import { connect, createPool, sql, SqliteError } from "@sqlite-shell/client";
import { download } from "@sqlite-shell/client/download";
import { migrate } from "@sqlite-shell/client/migrate";
import { Pool } from "@sqlite-shell/client/pool";
import { replicate } from "@sqlite-shell/client/replica";
import { Shell } from "@sqlite-shell/client/shell";

export async function use(): Promise<string> {
  await using db = await connect(":memory:", { download: false });
  await using pool = await createPool(":memory:", { download: false });
  await migrate(db, [{ name: "1", sql: "CREATE TABLE t AS SELECT 42 AS n" }]);
  const row = await db.get<{ n: number }>(sql\`SELECT n FROM t WHERE n > \${0}\`);
  // @ts-expect-error: this passes only if the types are there.
  const _: string | undefined = row?.n;
  const error = await pool.all("nope").catch((error) => error);
  const checks = [db instanceof Shell, pool instanceof Pool, error instanceof SqliteError];
  return [row?.n, checks.every(Boolean), typeof download, typeof replicate].join(" ");
}
`;
const USED = "42 true function function";

const INTEGRATE = `
import { connect } from "@sqlite-shell/client";
import { drizzleCallbacks } from "@sqlite-shell/client/drizzle";
import { ShellDialect } from "@sqlite-shell/client/kysely";
import { drizzle } from "drizzle-orm/sqlite-proxy";
import { Kysely, sql } from "kysely";

await using database = await connect(":memory:", { download: false });
const kysely = new Kysely({ dialect: new ShellDialect({ database }) });
const { rows } = await sql<{ n: number }>\`SELECT 1 AS n\`.execute(kysely);
const values = await drizzle(...drizzleCallbacks(database)).transaction((tx) => tx.values("SELECT 2"));
console.log(rows[0].n, values[0][0]);
`;

/** As a Node project has it: with neither Deno's types nor the DOM's. */
function tsc(file, flags, typescript = "typescript") {
  const project = ["--target", "es2022", "--lib", "es2023,esnext.disposable", "--types", "node"];
  const args = [`node_modules/${typescript}/bin/tsc`, file, "--strict", ...project, ...flags];
  return run(node, args, { cwd });
}

/** Checks the types of `code` with Deno and with `tsc`, and runs it on every runtime. */
async function printsEverywhere(code, expected, flags = []) {
  write("main.ts", code);
  await tsc("main.ts", ["--module", "nodenext", ...flags]);
  const deno = [Deno.execPath(), "run", "--check", "--no-prompt", "--allow-run", "main.ts"];
  for (const command of [deno, [node, "main.js"], [bun, "main.ts"]]) {
    assert.equal(await runBare(command, cwd), expected);
  }
}

Deno.test("it runs on Deno, Node and Bun, has types, and needs none of its peers", async () => {
  assert(!fs.existsSync(`${cwd}/node_modules/kysely`));
  await printsEverywhere(`${USE}console.log(await use());`, USED);
});

Deno.test("require works under Jest, with types for each way to resolve modules", async () => {
  write("use.cts", USE);
  await tsc("use.cts", ["--module", "commonjs", "--moduleResolution", "node10"], "typescript-5");
  // In this mode, TypeScript refuses to require an ES module's types.
  await tsc("use.cts", ["--module", "node16"], "typescript-5");
  write(
    "use.test.cjs",
    `test("a shell and a pool", async () => {
      expect(await require("./use.cjs").use()).toBe("${USED}");
    }, 60000);
    test("a download, which loads JSZip", async () => {
      const zip = await new (require("jszip"))().file("sqlite3", "x").generateAsync({ type: "nodebuffer" });
      require("node:fs").writeFileSync("a.zip", zip);
      const sha256 = require("node:crypto").hash("sha256", zip);
      const { download } = require("@sqlite-shell/client/download");
      const program = await download({ url: "file://${cwd}/a.zip", sha256, cacheDir: "cache" });
      expect(require("node:fs").readFileSync(program, "utf8")).toBe("x");
    }, 60000);`,
  );
  const jest = [
    "node_modules/jest/bin/jest.js",
    "--json",
    "--no-watchman",
    "--cacheDirectory=cache",
  ];
  const result = JSON.parse(await runBare([node, ...jest, "--testRegex=use.test.cjs"], cwd));
  assert.deepEqual([result.numPassedTests, result.numFailedTests], [2, 0]);
});

Deno.test("the command sqlite-shell applies migrations", async () => {
  fs.mkdirSync(`${cwd}/migrations`);
  write("migrations/1_a.sql", "CREATE TABLE a (n)");
  const command = [`${cwd}/node_modules/.bin/sqlite-shell`, "migrate", "app.db", "migrations"];
  const env = { PATH: `${binWith({ node })}:${BARE_PATH}` };
  assert.match(await runBare([...command, "--no-download"], cwd, { env }), /1_a\.sql/);
});

Deno.test("beside its peers, each entry point loads, with the same names by import and require", async () => {
  await npm(12, ["install", "kysely@0.27", "drizzle-orm@0.43"], cwd);
  write(
    "old.mjs",
    `import { ShellDialect } from "@sqlite-shell/client/kysely";
    import { drizzleCallbacks } from "@sqlite-shell/client/drizzle";
    for (const use of [() => new ShellDialect({}), () => drizzleCallbacks({ transaction() {} })]) {
      try { use(); } catch (error) { console.log(error.message); }
    }`,
  );
  assert.match(await runBare([node, "old.mjs"], cwd), /Kysely 0\.28 or later[^]*0\.44 or later/);
  await npm(12, ["install", "kysely@0.29", "drizzle-orm@0.45"], cwd);
  // Drizzle's own declarations name packages that are not installed.
  await printsEverywhere(INTEGRATE, "1 2", ["--skipLibCheck"]);
  for (const [path, file] of MODULES) {
    const name = `@sqlite-shell/client${path.slice(1)}`;
    const code = `import("${name}").then((imported) => console.log(
      JSON.stringify([imported, require("${name}")].map((each) => Object.keys(each).sort()))))`;
    const names = Object.keys(await import(ROOT + file));
    const printed = await runBare([node, "--input-type=commonjs", "-e", code], cwd);
    assert.deepEqual(JSON.parse(printed), [names, names], name);
  }
});

Deno.test("the core is a few files, without JSZip, and its stacks and classes have their names", async () => {
  write(
    "names.cjs",
    `const { Shell, Pool, SqliteError } = require("@sqlite-shell/client");
    console.log(Object.keys(require.cache).length < 12, Object.keys(require.cache).some((file) => /jszip/.test(file)));
    const { Database, Statement } = require("@sqlite-shell/client/sqlite3");
    console.log([Shell, Pool, SqliteError, Database, Statement].map(({ name }) => name).join());
    Shell.create({ databasePath: 5 }).catch(({ stack }) => console.log(/names.cjs/.test(stack)));`,
  );
  const printed = await runBare([node, "names.cjs"], cwd);
  assert.equal(printed, "true false\nShell,Pool,SqliteError,Database,Statement\ntrue");
  const cli = await runBare([
    node,
    "-p",
    'require.resolve("@sqlite-shell/client/bin/sqlite3-packaged-macos-x64")',
  ], cwd);
  assert.equal(cli, `${cwd}/${PACKAGE}/dist/bin/sqlite3-packaged-macos-x64`);
});
