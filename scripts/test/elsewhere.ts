/**
 * Runs the suite on another runtime: `node`, `bun` or `deno`, each with an optional `@version`, or
 * `windows`, which is Deno under Wine. Or it runs on another packaged CLI, such as `x64-musl` or
 * `arm64-glibc`, or on a stock CLI of `build/sources.ts`, such as `3.46`.
 * Then come test files, or `--core` for those that depend most on the platform.
 * `sanitizers` is the packaged CLI with AddressSanitizer and UBSan. `litestream` runs the tests of replicas on Litestream 0.5.
 * SQLITE_SHELL_PROGRAM replaces the CLI of a runtime.
 */

import { readdirSync } from "node:fs";
import { delimiter, dirname } from "node:path";
import type { Target } from "../../src/binary/packaged.ts";
import { packagedCli, sanitizedCli, TARGETS } from "../build/cli.ts";
import { SOURCES } from "../build/sources.ts";
import { extensions, ownExtension } from "../fixtures/extensions.ts";
import { fixtures } from "../fixtures/mod.ts";
import { runnable } from "../fixtures/other_linux.ts";
import { litestream05 } from "../fixtures/replica_tools.ts";
import { pinned, stockCli } from "../fixtures/stock_clis.ts";
import {
  pinnedWindowsCli,
  readyWindowsCli,
  setUpWine,
  UNDER_WINE,
  windowsPath,
} from "../fixtures/wine.ts";
import { unlessUnpublished } from "../tools/npm.ts";
import { ROOT, TEST_PERMISSIONS } from "../tools/run.ts";
import {
  installNodeModules,
  nodeLoader,
  type RuntimeName,
  runtimeProgram,
} from "../tools/runtimes.ts";
import { runDocExamples } from "./doc_examples.ts";

const CORE = [
  ...["base/errors", "cli/cancel", "cli/deadlines", "cli/faults", "cli/reads_ahead", "pool/pool"],
  ...["query/shell", "query/streams", "query/transactions", "runtime/paths", "runtime/platforms"],
  ...["binary/packaged_cli", "cli/half_statements", "sql/values", "states/table"],
  ...["cli/companion", "cli/companion_input", "query/functions", "query/blobs"],
];
/** For its time limits and its wire format. Its build is too slow for the tests that drain a stream. */
const PINNED_UNDER_WINE = ["base/errors", "cli/cancel", "cli/deadlines", "sql/values"];
const STOCK_UNDER_WINE = [
  ...PINNED_UNDER_WINE,
  "cli/reads_ahead",
  "query/shell",
  "query/transactions",
  "runtime/platforms",
];
const DENO_TEST = ["test", "--no-check", "--parallel", ...TEST_PERMISSIONS];

const [target, ...rest] = Deno.args;
const [name, version] = (target ?? "").split("@");
const chosen = Deno.env.get("SQLITE_SHELL_PROGRAM");
const fileOf = (name: string): string => `./tests/${name}.test.ts`;
const everyFile = readdirSync(`${ROOT}tests`, { recursive: true, encoding: "utf8" })
  .flatMap((name) => /^(.*)\.test\.ts$/.exec(name)?.[1] ?? []).sort().map(fileOf);
const files = rest[0] === "--core" ? CORE.map(fileOf) : rest.length > 0 ? rest : everyFile;

/** Runs a command with its output shown. Gives whether it succeeded, and its stderr. */
async function show(
  [program, ...args]: string[],
  env: Record<string, string>,
): Promise<{ success: boolean; stderr: string }> {
  console.log(`\n=== ${target}, with ${env.SQLITE_SHELL_PROGRAM}\n`);
  // Through pipes, since a program under Wine can't use every kind of handle that it might inherit.
  const pipes = { stdin: "null", stdout: "piped", stderr: "piped" } as const;
  const child = new Deno.Command(program, { args, env, cwd: ROOT, ...pipes }).spawn();
  const [shown, kept] = child.stderr.tee();
  const [stderr] = await Promise.all([
    new Response(kept).text(),
    child.stdout.pipeTo(Deno.stdout.writable, { preventClose: true }),
    shown.pipeTo(Deno.stderr.writable, { preventClose: true }),
  ]);
  return { success: (await child.status).success, stderr };
}

async function runTests(
  program: string,
  args: string[],
  env: Record<string, string>,
): Promise<void> {
  if (!(await show([program, ...args], env)).success) Deno.exitCode = 1;
}

async function underWine(): Promise<void> {
  const { deno, env } = await setUpWine();
  for (const [variable, path] of Object.entries(await extensions("win32", "x64"))) {
    env[variable] = windowsPath(path);
  }
  const on = async (cli: string | undefined, files: string[]): Promise<void> => {
    if (!cli || files.length === 0) return;
    const command = [...UNDER_WINE, deno, ...DENO_TEST, "--cached-only", ...files];
    const attempt = () => show(command, { ...env, SQLITE_SHELL_PROGRAM: windowsPath(cli) });
    let result = await attempt();
    // https://github.com/tokio-rs/mio/issues/1819
    if (/panicked at .*mio.*named_pipe\.rs/.test(result.stderr)) {
      console.error("Deno has panicked in its own code for pipes, so the tests run once more.");
      result = await attempt();
    }
    if (!result.success) Deno.exitCode = 1;
  };
  await on(chosen ?? await packagedCli("x64-windows"), files);
  if (!chosen) {
    await on(
      await readyWindowsCli(),
      STOCK_UNDER_WINE.map(fileOf).filter((file) => files.includes(file)),
    );
  }
  const onPinned = PINNED_UNDER_WINE.map(fileOf).filter((file) => files.includes(file));
  if (!chosen && onPinned.length > 0) await on(await pinnedWindowsCli(), onPinned);
}

async function natively(name: RuntimeName): Promise<void> {
  const program = await unlessUnpublished(runtimeProgram(name, version));
  if (!program) return;
  const env = {
    SQLITE_SHELL_PROGRAM: chosen ?? await pinned(),
    ...await fixtures(),
  };
  if (name === "deno") return await runTests(program, [...DENO_TEST, ...files], env);
  await installNodeModules();
  if (name === "bun") {
    return await runTests(program, ["test", "--timeout=120000", ...files], {
      ...env,
      // With a test's empty XDG_CACHE_HOME, Bun would put its cache into the checkout.
      BUN_RUNTIME_TRANSPILER_CACHE_PATH: "0",
    });
  }
  const options = ["--test-reporter=spec", "--test-concurrency=2", "--test-timeout=300000"];
  await runTests(program, ["--test", ...options, ...files], { ...env, ...await nodeLoader() });
  if (rest.length === 0 && !await runDocExamples(env, { node: program })) Deno.exitCode = 1;
}

async function onPackagedCli(target: Target): Promise<void> {
  const env = { SQLITE_SHELL_PROGRAM: await runnable(target), ...await ownExtension(target) };
  await runTests(Deno.execPath(), [...DENO_TEST, ...files], env);
}

async function onCli(program: string): Promise<void> {
  const env = { SQLITE_SHELL_PROGRAM: program, ...await fixtures() };
  await runTests(Deno.execPath(), [...DENO_TEST, ...files], env);
}

async function onLitestream05(): Promise<void> {
  const tools = await fixtures();
  const program = await litestream05();
  const env = {
    ...tools,
    SQLITE_SHELL_PROGRAM: chosen ?? await pinned(),
    LITESTREAM_PROGRAM: program,
    OLDER_LITESTREAM_PROGRAM: tools.LITESTREAM_PROGRAM,
    PATH: dirname(program) + delimiter + tools.PATH,
  };
  const replicas = rest.length > 0 ? rest : files.filter((file) => file.includes("/replica/"));
  await runTests(Deno.execPath(), [...DENO_TEST, ...replicas], env);
  if (rest.length === 0 && !await runDocExamples(env, { pages: ["docs/replicas.md"] })) {
    Deno.exitCode = 1;
  }
}

const stock = Object.keys(SOURCES).find((version) => `${version}.`.startsWith(`${name}.`));
if (name === "windows") await underWine();
else if (name === "litestream") await onLitestream05();
else if (name === "node" || name === "bun" || name === "deno") await natively(name);
else if (name in TARGETS) await onPackagedCli(name as Target);
else if (name === "sanitizers") await onCli(await sanitizedCli());
else if (stock) await onCli(await stockCli(stock));
else {
  const known = [
    "node",
    "bun",
    "deno",
    "windows",
    "litestream",
    "sanitizers",
    ...Object.keys({ ...TARGETS, ...SOURCES }),
  ];
  throw new Error(`The tests run on ${known.join(", ")}, not on ${target}`);
}
