/** `deno task bench:runtimes [--windows]`: each runtime against its own built-in driver. */

import { pinned } from "../../scripts/clis.ts";
import { ROOT, run } from "../../scripts/run.ts";
import { runtimeProgram, VERSIONS } from "../../scripts/runtimes.ts";
import { readyWindowsCli, setUpWine, windowsPath, WINE } from "../../scripts/wine.ts";

const WORKLOAD = "bench/runtimes/workload.ts";
const ON_DENO = ["run", "--allow-run", "--allow-read", "--allow-write", WORKLOAD];
const cli = Deno.env.get("SQLITE_SHELL_PROGRAM") || await pinned();

const lines: Record<string, (file: string) => Promise<string>> = {
  [`Deno ${Deno.version.deno}`]: (file) =>
    run(Deno.execPath(), [...ON_DENO, cli, file], { cwd: ROOT }),
};
for (const [name, title] of [["node", "Node"], ["bun", "Bun"]] as const) {
  const flags = name === "node" ? ["--experimental-transform-types"] : [];
  const program = await runtimeProgram(name);
  lines[`${title} ${VERSIONS[name]}`] = (file) =>
    run(program, [...flags, WORKLOAD, cli, file], { cwd: ROOT });
}
if (Deno.args.includes("--windows")) {
  const { deno, env } = await setUpWine();
  const exe = windowsPath(await readyWindowsCli());
  lines["Deno under Wine"] = (file) =>
    run(WINE, [deno, ...ON_DENO, exe, windowsPath(file)], { cwd: ROOT, env });
}

console.log("Median µs: this library / the built-in driver\n");
const dir = await Deno.makeTempDir({ prefix: "sqlite-shell-bench-" });
try {
  for (const [i, [name, measure]] of Object.entries(lines).entries()) {
    const figures: Record<string, number[]> = JSON.parse(await measure(`${dir}/${i}.db`));
    const titles = Object.keys(figures);
    if (i === 0) {
      console.log(`| runtime | ${titles.join(" | ")} |\n|${" - |".repeat(titles.length + 1)}`);
    }
    const cells = Object.values(figures).map((pair) =>
      pair.map((n) => n.toFixed(n < 10 ? 1 : 0)).join(" / ")
    );
    console.log(`| ${name} | ${cells.join(" | ")} |`);
  }
} finally {
  await Deno.remove(dir, { recursive: true });
}
