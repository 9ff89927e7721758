/**
 * Runs the tests on the pinned release. With SQLITE_SHELL_PROGRAM they run on that one, and with
 * `--matrix` on every version in `clis.ts` and on the system's. Other arguments go to `deno test`.
 */

import { build, downloaded, SOURCES } from "./clis.ts";
import { fixtures } from "./fixtures.ts";
import { ROOT, run, starts, TEST_PERMISSIONS } from "./run.ts";

const FLAGS = [...TEST_PERMISSIONS, "--sanitize-ops", "--sanitize-resources"];
const DOCUMENTED = ["README.md", "docs", "mod.ts", "shell.ts", "pool.ts", "download.ts"];

const FIXTURES = await fixtures();

const EVERYTHING = [
  ["--no-check", "--parallel", "tests"],
  ["--doc", "--parallel", ...DOCUMENTED, "src", "integrations"],
];

async function programs(cacheDir: string): Promise<string[]> {
  if (!Deno.args.includes("--matrix")) {
    return [Deno.env.get("SQLITE_SHELL_PROGRAM") || await downloaded(cacheDir)];
  }
  const built = await Promise.all(Object.keys(SOURCES).map(build));
  if (await starts("sqlite3")) return [...built, "sqlite3"];
  console.log("There is no sqlite3 on PATH, so the system's CLI is not tested.");
  return built;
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
  for (const program of await programs(cacheDir)) {
    const name = `sqlite3 ${(await run(program, ["--version"])).split(" ")[0]}`;
    console.log(`\n=== ${name} (${program})\n`);
    const suites = args.length > 0 ? [["--no-check", ...args]] : EVERYTHING;
    let passed = true;
    for (const suite of suites) passed = await denoTest(program, suite) && passed;
    summary.push(`${name}: ${passed ? "ok" : "FAILED"}`);
    if (!passed) Deno.exitCode = 1;
  }
} finally {
  await Deno.remove(cacheDir, { recursive: true });
}
console.log(`\n${summary.join("\n")}`);
