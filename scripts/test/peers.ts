/**
 * Checks the oldest and the newest release in each supported line of Kysely and Drizzle: that npm
 * installs this package beside them, that the types fit, and that the integrations' tests pass.
 */

import assert from "node:assert/strict";
import { cp } from "node:fs/promises";
import { ROOT, run } from "../tools/run.ts";

/** A version without a patch number is the newest of its line. */
const PEERS: Record<string, string>[] = [
  { "kysely": "0.28.0", "drizzle-orm": "0.44.0" },
  { "kysely": "0.28", "drizzle-orm": "0.44" },
  { "kysely": "0.29.0", "drizzle-orm": "0.45.0" },
  { "kysely": "0.29", "drizzle-orm": "0.45" },
  { "drizzle-orm": "1.0.0-rc.6" },
];

const TESTS: Record<string, string> = {
  "kysely": "tests/integrations/kysely.test.ts",
  "drizzle-orm": "tests/integrations/drizzle.test.ts",
};

const PROGRAM = `
import { connect } from "@sqlite-shell/client";
import { drizzleCallbacks } from "@sqlite-shell/client/drizzle";
import { ShellDialect } from "@sqlite-shell/client/kysely";
import { sqliteTable, text } from "drizzle-orm/sqlite-core";
import { drizzle } from "drizzle-orm/sqlite-proxy";
import { Kysely } from "kysely";

const database = await connect();
new Kysely({ dialect: new ShellDialect({ database }) });
const people = sqliteTable("people", { name: text() });
drizzle(...drizzleCallbacks(database));
`;

const ON_DRIZZLE_0 = `
const [run, batch] = drizzleCallbacks(database);
const wrapped: ReturnType<typeof drizzleCallbacks> = [(...args) => run(...args), batch];
drizzle(...wrapped, { schema: { people } }).query.people;
const db = drizzle(...drizzleCallbacks(database, { schema: { people }, casing: "snake_case" }));
// @ts-expect-error: a name is text.
const _: number = (await db.query.people.findMany())[0].name;
db.query.people;
`;

const ON_DRIZZLE_1 = `
import { defineRelations } from "drizzle-orm";
const db = drizzle(...drizzleCallbacks(database, { relations: defineRelations({ people }) }));
// @ts-expect-error: a name is text.
const _: number = (await db.query.people.findMany())[0].name;
db.query.people;
(await db.delete(people).run()).changes;
`;

const readJson = async (path: string) => JSON.parse(await Deno.readTextFile(path));
const writeJson = (path: string, value: unknown) => Deno.writeTextFile(path, JSON.stringify(value));

/** Packs package.json alone, which is all that npm reads to resolve versions. */
async function packManifest(cwd: string): Promise<string> {
  await writeJson(`${cwd}/package.json`, { ...await readJson(`${ROOT}package.json`), scripts: {} });
  return `${cwd}/${(await run("npm", ["pack", "--silent"], { cwd })).trim()}`;
}

/** Has npm add the package to an app that has `peers`, and gives the versions that it chose. */
async function resolve(
  peers: Record<string, string>,
  tarball: string,
  cwd: string,
): Promise<Record<string, string>> {
  await writeJson(`${cwd}/package.json`, { dependencies: peers });
  const flags = [
    "--package-lock-only",
    "--strict-peer-deps",
    "--no-legacy-peer-deps",
    "--no-audit",
  ];
  await run("npm", ["install", ...flags, tarball], { cwd });
  const { packages } = await readJson(`${cwd}/package-lock.json`);
  return Object.fromEntries(
    Object.keys(peers).map((name) => [name, packages[`node_modules/${name}`].version]),
  );
}

/** Copies the project to `dir`, to import `versions` in place of its own. */
async function copyProject(versions: Record<string, string>, dir: string): Promise<void> {
  const config = await readJson(`${ROOT}deno.json`);
  const entries = Object.values<string>(config.exports);
  for (const path of [...entries, "src", "integrations", "tests"]) {
    await cp(ROOT + path, `${dir}/${path}`, { recursive: true });
  }
  for (const [peer, version] of Object.entries(versions)) {
    config.imports[peer] = `npm:${peer}@${version}`;
  }
  await writeJson(`${dir}/deno.json`, config);
}

/** Gives the tests' summary. */
async function checkAndTest(versions: Record<string, string>, cwd: string): Promise<string> {
  const deno = (...args: string[]) => run(Deno.execPath(), args, { cwd, env: { NO_COLOR: "1" } });
  const rest = versions["drizzle-orm"].startsWith("0.") ? ON_DRIZZLE_0 : ON_DRIZZLE_1;
  await Deno.writeTextFile(`${cwd}/main.ts`, PROGRAM + rest);
  await deno("check", "--quiet", "main.ts");
  const permissions = ["run", "read", "write", "env", "sys"].map((name) => `--allow-${name}`);
  const flags = ["--no-check", "--no-prompt", "--parallel", ...permissions];
  const output = await deno("test", ...flags, ...Object.keys(versions).map((name) => TESTS[name]));
  const [summary] = output.match(/[1-9]\d* passed.*/) ?? [];
  assert(summary, "No test ran");
  return summary;
}

const dir = await Deno.makeTempDir();
try {
  const folder = () => Deno.makeTempDir({ dir });
  const tarball = await packManifest(await folder());
  for (const peers of PEERS) {
    const versions = await resolve(peers, tarball, await folder());
    const copy = await folder();
    await copyProject(versions, copy);
    const summary = await checkAndTest(versions, copy);
    console.log(`${Object.entries(versions).map((peer) => peer.join(" ")).join(", ")}: ${summary}`);
  }
} finally {
  await Deno.remove(dir, { recursive: true });
}
