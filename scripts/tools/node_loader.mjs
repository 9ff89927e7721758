/**
 * Lets Node run the tests, which have `using`, a syntax that Node 22 lacks. ESBUILD names the program
 * that rewrites them. Its results are kept, since the tests start many processes.
 */

import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } from "node:fs";
import { registerHooks } from "node:module";
import process from "node:process";
import { fileURLToPath } from "node:url";

const CACHE = fileURLToPath(new URL("../../.cache/node/", import.meta.url));
mkdirSync(CACHE, { recursive: true });

function rewritten(url) {
  const input = readFileSync(new URL(url), "utf8");
  const args = ["--loader=ts", "--target=node22", "--sourcemap=inline", `--sourcefile=${url}`];
  const rewrite = () => execFileSync(process.env.ESBUILD, args, { input, encoding: "utf8" });
  // A test's own scripts are used once.
  if (url.endsWith(".mjs")) return rewrite();
  const kept = CACHE + hash("sha1", url + input);
  if (!existsSync(kept)) {
    writeFileSync(`${kept}.${process.pid}`, rewrite());
    renameSync(`${kept}.${process.pid}`, kept);
  }
  return readFileSync(kept, "utf8");
}

registerHooks({
  load(url, context, next) {
    const ours = /^file:.*\.(ts|mjs)$/.test(url) && !url.includes("/node_modules/");
    if (!ours) return next(url, context);
    return { format: "module", source: rewritten(url), shortCircuit: true };
  },
});
