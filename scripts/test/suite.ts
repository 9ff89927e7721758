/**
 * Runs the tests on the pinned release. With SQLITE_SHELL_PROGRAM they run on that one, and with
 * `--matrix` on every version in `sources.ts` and on the system's. Other arguments go to `deno test`.
 */

import { PINNED, SOURCES } from "../build/sources.ts";
import { fixtures } from "../fixtures/mod.ts";
import { pinned, stockCli } from "../fixtures/stock_clis.ts";
import { passes, run, SANITIZERS, starts, TEST_PERMISSIONS } from "../tools/run.ts";
import { runDocExamples } from "./doc_examples.ts";

const DENO_TEST = ["test", "--no-check", ...TEST_PERMISSIONS, ...SANITIZERS];
const FIXTURES = await fixtures();

async function programs(): Promise<string[]> {
  if (!Deno.args.includes("--matrix")) {
    return [Deno.env.get("SQLITE_SHELL_PROGRAM") || await pinned()];
  }
  const built = await Promise.all(
    Object.keys(SOURCES).map((version) => version === PINNED ? pinned() : stockCli(version)),
  );
  if (await starts("sqlite3")) return [...built, "sqlite3"];
  console.log("There is no sqlite3 on PATH, so the system's CLI is not tested.");
  return built;
}

async function passesOn(program: string, args: string[]): Promise<boolean> {
  const env = { ...FIXTURES, SQLITE_SHELL_PROGRAM: program };
  if (args.length > 0) return await passes(Deno.execPath(), [...DENO_TEST, ...args], env);
  // The tests spend much of their time waiting, so there is one more at a time than there are cores.
  const jobs = { DENO_JOBS: Deno.env.get("DENO_JOBS") ?? `${navigator.hardwareConcurrency + 1}` };
  const all = [...DENO_TEST, "--parallel", "tests"];
  const suite = await passes(Deno.execPath(), all, { ...env, ...jobs });
  return await runDocExamples(env) && suite;
}

const args = Deno.args.filter((arg) => arg !== "--matrix");
const summary: string[] = [];
for (const program of await programs()) {
  const name = `sqlite3 ${(await run(program, ["--version"])).split(" ")[0]}`;
  console.log(`\n=== ${name} (${program})\n`);
  const passed = await passesOn(program, args);
  summary.push(`${name}: ${passed ? "ok" : "FAILED"}`);
  if (!passed) Deno.exitCode = 1;
}
console.log(`\n${summary.join("\n")}`);
