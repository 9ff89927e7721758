/** Checks every way to get the library, from outside the checkout. The git install takes `HEAD`. */

import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { ROOT, run } from "./run.ts";
import { runtimeProgram } from "./runtimes.ts";

const USE = `
import { connect, createPool, sql, SqliteError } from "@sqlite-shell/client";
import { download } from "@sqlite-shell/client/download";
import { migrate } from "@sqlite-shell/client/migrate";
import { Pool } from "@sqlite-shell/client/pool";
import { replicate } from "@sqlite-shell/client/replica";
import { Shell } from "@sqlite-shell/client/shell";

await using db = await connect();
await using pool = await createPool();
await migrate(db, [{ name: "1", sql: "CREATE TABLE t AS SELECT 42 AS n" }]);
const row = await db.get<{ n: number }>(sql\`SELECT n FROM t WHERE n > \${0}\`);
// @ts-expect-error: this passes only if the types are there.
const _: string | undefined = row?.n;
const error = await pool.all("nope").catch((error) => error);
const checks = [db instanceof Shell, pool instanceof Pool, error instanceof SqliteError];
console.log(row?.n, checks.every(Boolean), typeof download, typeof replicate);
`;

const INTEGRATE = `
import { connect } from "@sqlite-shell/client";
import { drizzleCallbacks } from "@sqlite-shell/client/drizzle";
import { ShellDialect } from "@sqlite-shell/client/kysely";
import { drizzle } from "drizzle-orm/sqlite-proxy";
import { Kysely, sql } from "kysely";

await using database = await connect();
const kysely = new Kysely({ dialect: new ShellDialect({ database }) });
const { rows } = await sql<{ n: number }>\`SELECT 1 AS n\`.execute(kysely);
const values = await drizzle(...drizzleCallbacks(database)).transaction((tx) => tx.values("SELECT 2"));
console.log(rows[0].n, values[0][0]);
`;

const deno = (args: string[], cwd: string): Promise<string> =>
  run(Deno.execPath(), args, { cwd, env: { NO_COLOR: "1" } });

const [node, bun] = [await runtimeProgram("node"), await runtimeProgram("bun")];
/** As a Node project has it: with neither Deno's types nor the DOM's. */
const TSC = [
  ...["node_modules/typescript/bin/tsc", "main.ts", "--strict", "--module", "nodenext"],
  ...["--target", "es2022", "--lib", "es2023,esnext.disposable", "--types", "node"],
];

/** Checks the types of `code` with Deno and with `tsc`, and gives what it prints on every runtime. */
async function runEverywhere(code: string, cwd: string, tscFlags: string[]): Promise<string> {
  await Deno.writeTextFile(`${cwd}/main.ts`, code);
  const printed = await deno(
    ["run", "--check", "--no-prompt", "--allow-run=sqlite3", "main.ts"],
    cwd,
  );
  await run(node, [...TSC, ...tscFlags], { cwd });
  // No permission keeps these two from downloading, so the program is named.
  const options = { cwd, env: { NO_COLOR: "1", SQLITE_SHELL_PROGRAM: "sqlite3" } };
  assert.equal(await run(node, ["main.js"], options), printed);
  assert.equal(await run(bun, ["main.ts"], options), printed);
  return printed;
}

async function checkInstall(source: string, cwd: string): Promise<void> {
  await Deno.mkdir(cwd);
  await Deno.writeTextFile(`${cwd}/package.json`, '{ "type": "module" }');
  await run("npm", ["install", source, "typescript@7.1.2", "@types/node@22.20.8"], { cwd });
  await assert.rejects(Deno.stat(`${cwd}/node_modules/kysely`), "Kysely must be optional");
  assert.equal(await runEverywhere(USE, cwd, []), "42 true function function\n");
  const { peerDependencies } = JSON.parse(await Deno.readTextFile(`${ROOT}package.json`));
  const peers = Object.entries(peerDependencies).map((peer) => peer.join("@"));
  await run("npm", ["install", ...peers], { cwd });
  // Drizzle's own declarations name packages that are not installed.
  assert.equal(await runEverywhere(INTEGRATE, cwd, ["--skipLibCheck"]), "1 2\n");
}

const dir = await Deno.makeTempDir();
try {
  await deno(["publish", "--dry-run", "--allow-dirty"], ROOT);
  console.log("deno publish --dry-run: ok");
  const packed = await run("npm", ["pack", "--pack-destination", dir], { cwd: ROOT });
  await checkInstall(`${dir}/${packed.trim().split("\n").at(-1)}`, `${dir}/from-tarball`);
  console.log("install from a tarball: ok");
  await checkInstall(`git+${pathToFileURL(ROOT).href.replace(/\/$/, "")}`, `${dir}/from-git`);
  console.log("install from git: ok");
  // `deno compile` fetches its runtime from outside npm. With Deno itself standing in for that, the
  // demo is checked and packed, but the result cannot be run.
  const forReal = Deno.args.includes("--run-compiled");
  const flags = ["--allow-run", "--allow-read", "--output", `${dir}/demo`];
  await run(Deno.execPath(), ["compile", ...flags, "examples/demo.ts"], {
    cwd: ROOT,
    env: forReal ? {} : { DENORT_BIN: Deno.execPath() },
  });
  if (forReal) assert.match(await run(`${dir}/demo`, [], { cwd: dir }), /Ada Lovelace/);
  console.log(
    `deno compile of the demo: ${forReal ? "ok" : "builds (--run-compiled also runs it)"}`,
  );
} finally {
  await Deno.remove(dir, { recursive: true });
}
