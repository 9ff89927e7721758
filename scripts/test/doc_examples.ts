/**
 * Runs the `ts` examples of Markdown pages and of JSDoc as tests, each in a new working folder.
 *
 * `deno task test:docs [--node] [--no-check] [page…]` runs them all, or those of some files or
 * folders: on Deno after a check of their types, or on Node.
 */

import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import { start } from "../../src/cli/handshake.ts";
import { toSettings } from "../../src/connection/settings.ts";
import { fixtures } from "../fixtures/mod.ts";
import { pinned } from "../fixtures/stock_clis.ts";
import { passes, ROOT, SANITIZERS, TEST_PERMISSIONS } from "../tools/run.ts";
import { installNodeModules, nodeLoader, runtimeProgram } from "../tools/runtimes.ts";

const MANUAL = ["README.md", "docs"];
const SOURCE = ["mod.ts", "shell.ts", "pool.ts", "download.ts", "src", "integrations"];
const RUNNER = join(ROOT, "scripts", "test", "doc_examples_runner.mjs");

/** An example that matches needs a tool, which is there if the variable is set. */
const NEEDS: [RegExp, variable: string][] = [
  [/client\/replica"/, "LITESTREAM_PROGRAM"],
  [/LITESTREAM_VFS/, "LITESTREAM_VFS"],
  [/SQLITE_WITH_CIPHER/, "SQLITE_WITH_CIPHER"],
  [/"sqlite-vec"/, "SQLITE_EXTENSION_VEC"],
];

interface Example {
  page: string;
  /** The line of its opening fence. */
  line: number;
  code: string;
}

function pagesIn(path: string): string[] {
  if (!statSync(resolve(ROOT, path)).isDirectory()) return /\.(md|ts)$/.test(path) ? [path] : [];
  return readdirSync(resolve(ROOT, path)).sort().flatMap((name) => pagesIn(`${path}/${name}`));
}

function examplesOf(page: string): Example[] {
  const file = readFileSync(resolve(ROOT, page), "utf8");
  const text = page.endsWith(".md") ? file : file.replace(/^ *\*(?: |$)/gm, "");
  return [...text.matchAll(/^ *```ts\n([^]*?)^ *```$/gm)].map(({ 1: code, index }) => (
    { page, line: text.slice(0, index).split("\n").length, code }
  ));
}

/** What the examples may need and is not there, each with a pattern for those that do. */
async function lacking(env: Record<string, string>): Promise<[RegExp, string][]> {
  const { terminal, traits } = await start(toSettings({ sqliteProgram: env.SQLITE_SHELL_PROGRAM }));
  await terminal.quit();
  const tools = NEEDS.filter(([, variable]) => !env[variable]);
  return traits.callsFunctions ? tools : [...tools, [/\bfunctions:/, "the companion"]];
}

/** Gives whether all passed. They run on Deno, unless `node` names Node's program. */
export async function runDocExamples(
  env: Record<string, string>,
  { node, pages = [], check = true }: { node?: string; pages?: string[]; check?: boolean } = {},
): Promise<boolean> {
  const paths = pages.length > 0 ? pages : node ? MANUAL : [...MANUAL, ...SOURCE];
  const examples = paths.flatMap(pagesIn).flatMap(examplesOf);
  if (examples.length === 0) throw new Error(`There is no example in ${paths.join(", ")}`);
  const lacks = await lacking(env);
  const folder = await Deno.makeTempDir({ prefix: "doc-examples-" });
  try {
    const list = examples.map(({ page, line, code }, i) => {
      // The loader of the tests leaves `.mts` alone, so Node meets the syntax as a reader's would.
      const file = join(folder, String(i), `${basename(page)}.mts`);
      mkdirSync(join(folder, String(i)));
      // With the blank lines, an error names the line of the page.
      writeFileSync(file, `${"\n".repeat(line)}${code}export {};\n`);
      const missing = lacks.find(([pattern]) => pattern.test(code));
      const forDeno = node !== undefined && /\bDeno\./.test(code.replace(/(^|\s)\/\/.*/g, ""));
      const note = forDeno ? " (for Deno)" : missing ? ` (needs ${missing[1]})` : "";
      return { name: `${page}:${line}${note}`, file, ignore: note !== "" };
    });
    const listed = { ...env, DOC_EXAMPLES: join(folder, "list.json") };
    writeFileSync(listed.DOC_EXAMPLES, JSON.stringify(list));
    if (node) {
      const args = ["--test", "--test-reporter=spec", "--test-timeout=300000", RUNNER];
      return await passes(node, args, { ...listed, ...await nodeLoader() });
    }
    const config = `--config=${ROOT}deno.json`;
    const files = list.map(({ file }) => file);
    const typed = !check || await passes(Deno.execPath(), ["check", "--quiet", config, ...files]);
    const args = ["test", "--no-check", ...TEST_PERMISSIONS, ...SANITIZERS, RUNNER];
    return await passes(Deno.execPath(), args, listed) && typed;
  } finally {
    await Deno.remove(folder, { recursive: true });
  }
}

if (import.meta.main) {
  const node = Deno.args.includes("--node") ? await runtimeProgram("node") : undefined;
  if (node) await installNodeModules();
  const program = Deno.env.get("SQLITE_SHELL_PROGRAM") || await pinned();
  const passed = await runDocExamples({ ...await fixtures(), SQLITE_SHELL_PROGRAM: program }, {
    node,
    pages: Deno.args.filter((arg) => !arg.startsWith("--")),
    check: !Deno.args.includes("--no-check"),
  });
  if (!passed) Deno.exitCode = 1;
}
