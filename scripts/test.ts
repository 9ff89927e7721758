/**
 * Runs the tests on the pinned release, and those that depend on the CLI's version on the system's
 * CLI too. With SQLITE_SHELL_PROGRAM they all run on that one, and with `--matrix` on every version
 * in `clis.ts` and on the system's. Other arguments go to `deno test`.
 */

import { build, downloaded, SOURCES } from "./clis.ts";
import { fixtures } from "./fixtures.ts";
import { ROOT, run, starts, TEST_PERMISSIONS } from "./run.ts";

const FLAGS = [...TEST_PERMISSIONS, "--sanitize-ops", "--sanitize-resources"];
const DOCUMENTED = ["README.md", "docs", "mod.ts", "shell.ts", "pool.ts", "download.ts"];

const FIXTURES = await fixtures();

/** What an older CLI does in another way: its output, its errors, its signals and its authorizer. */
const BY_VERSION = [
  ...["authorize", "bulk", "cancel", "cli_inventory", "differential", "errors", "pool"],
  ...["pool_pipelining", "rewriting", "safety", "schema_changes", "scripts", "shell"],
  ...["statements", "streams", "transactions", "values"],
].map((name) => `tests/${name}.test.ts`);

const EVERYTHING = [
  ["--no-check", "--parallel", "tests"],
  ["--doc", "--parallel", ...DOCUMENTED, "src", "integrations"],
];

/** Each program, with the runs of `deno test` that it gets. */
async function plan(cacheDir: string): Promise<[program: string, suites: string[][]][]> {
  const chosen = Deno.env.get("SQLITE_SHELL_PROGRAM");
  const matrix = Deno.args.includes("--matrix");
  if (chosen && !matrix) return [[chosen, EVERYTHING]];
  const programs = matrix
    ? await Promise.all(Object.keys(SOURCES).map(build))
    : [await downloaded(cacheDir)];
  const runs = programs.map((program): [string, string[][]] => [program, EVERYTHING]);
  if (await starts("sqlite3")) {
    runs.push(["sqlite3", matrix ? EVERYTHING : [["--no-check", "--parallel", ...BY_VERSION]]]);
  } else {
    console.log("There is no sqlite3 on PATH, so the system's CLI is not tested.");
  }
  return runs;
}

async function denoTest(program: string, args: string[]): Promise<boolean> {
  const env = { ...FIXTURES, SQLITE_SHELL_PROGRAM: program };
  const command = new Deno.Command(Deno.execPath(), {
    args: ["test", ...FLAGS, ...args],
    env,
    cwd: ROOT,
  });
  return (await command.spawn().status).success;
}

const args = Deno.args.filter((arg) => arg !== "--matrix");
const cacheDir = await Deno.makeTempDir();
const summary: string[] = [];
try {
  for (const [program, planned] of await plan(cacheDir)) {
    const name = `sqlite3 ${(await run(program, ["--version"])).split(" ")[0]}`;
    console.log(`\n=== ${name} (${program})\n`);
    const suites = args.length > 0 ? [["--no-check", ...args]] : planned;
    let passed = true;
    for (const suite of suites) passed = await denoTest(program, suite) && passed;
    summary.push(`${name}: ${passed ? "ok" : "FAILED"}`);
    if (!passed) Deno.exitCode = 1;
  }
} finally {
  await Deno.remove(cacheDir, { recursive: true });
}
console.log(`\n${summary.join("\n")}`);
