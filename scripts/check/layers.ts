/**
 * Holds the source to its layout: a folder imports only from those below it, through their `mod.ts`,
 * and only `src/runtime/` names the runtime. The integrations reach a database only through the
 * public API and `src/pool/clients/`. Nowhere do files import each other in a circle.
 */

import { readdirSync, readFileSync } from "node:fs";
import { posix } from "node:path";
import { ROOT } from "../tools/run.ts";

/** From the top down. `base` has no `mod.ts`: each of its files is for everyone. */
const LAYERS = ["pool", "query", "connection", "cli", "binary", "sql", "runtime", "base"];
const RUNTIME_NAMES =
  /\b(?:Deno|Bun|navigator)\.\w|(?<![.\w])process\.(?:env|platform|arch|cwd|on|exit)\b|"node:(?:child_process|fs|net|os|process)\b/;
const FAKEABLE = /(?<![.\w])(set(?:Timeout|Interval|Immediate)|queueMicrotask|performance)[(.]/;

/** What an integration may import of `src/`. Only the first touches a connection. */
const HELPERS =
  /^(pool\/clients\/mod|sql\/mod|runtime\/mod|base\/(?!call|task|cancellation)\w+)\.ts$/;

function sourcesIn(folder: string): string[] {
  return readdirSync(ROOT + folder, { recursive: true, encoding: "utf8" })
    .filter((name) => name.endsWith(".ts")).map((name) =>
      `${folder}/${name.replaceAll("\\", "/")}`
    );
}

const files = sourcesIn("src");
const layerOf = (file: string): string => file.split("/")[1];
const faults: string[] = [];

/** A file without its comments. */
const codeOf = (file: string): string =>
  readFileSync(ROOT + file, "utf8").replace(/^\s*\/\*[^]*?\*\/|^\s*\/\/.*/gm, "");

/** The project's files that a file imports. */
function importsOf(file: string): string[] {
  return [...codeOf(file).matchAll(/(?:from |import\()"(\.[^"]*\.ts)"/g)]
    .map(([, path]) => posix.join(posix.dirname(file), path));
}

for (const file of [...files, "mod.ts", "shell.ts", "pool.ts", "download.ts"]) {
  const code = codeOf(file);
  const layer = layerOf(file);
  const named = layer === "runtime" ? null : RUNTIME_NAMES.exec(code);
  if (named) faults.push(`${file} names the runtime: ${named[0]}`);
  const clock = file === "src/base/timers.ts" ? null : FAKEABLE.exec(code);
  if (clock && !new RegExp(String.raw`\b${clock[1]}\b[^;]*timers\.ts`).test(code)) {
    faults.push(`${file} uses ${clock[0]}, which a test runner may fake: see src/base/timers.ts`);
  }
  if (layer !== undefined && !LAYERS.includes(layer)) faults.push(`${file} is in no layer`);
  for (const target of importsOf(file).filter((target) => layerOf(target) !== layer)) {
    if (LAYERS.indexOf(layerOf(target)) < LAYERS.indexOf(layer)) {
      faults.push(`${file} imports upward, from ${target}`);
    } else if (layerOf(target) !== "base" && target !== `src/${layerOf(target)}/mod.ts`) {
      faults.push(`${file} imports ${target}, and not its folder's mod.ts`);
    }
  }
}

for (const file of sourcesIn("integrations")) {
  for (const [, path] of readFileSync(ROOT + file, "utf8").matchAll(/"(?:\.\.\/)+src\/(.*?)"/g)) {
    if (!HELPERS.test(path)) faults.push(`${file} imports src/${path}, and not the public API`);
  }
}

/** The `sqlite3` package's own types name each other, and its module has a function that gives it. */
const leadsOn = (file: string) => (target: string): boolean =>
  !/sqlite3\/(statement|backup)\.ts .*\/database\.ts$|sqlite3\/mod\.ts .*sqlite3(\/mod)?\.ts$/.test(
    `${file} ${target}`,
  );

const cleared = new Set<string>();
function findCircles(file: string, path: string[]): void {
  if (path.includes(file)) {
    faults.push(`A circle: ${[...path.slice(path.indexOf(file)), file].join(" → ")}`);
  } else if (!cleared.has(file)) {
    for (const target of importsOf(file).filter(leadsOn(file))) {
      findCircles(target, [...path, file]);
    }
    cleared.add(file);
  }
}
for (const file of ["src", "integrations", "bench", "scripts"].flatMap(sourcesIn)) {
  findCircles(file, []);
}

if (faults.length > 0) {
  console.error(faults.join("\n"));
  Deno.exitCode = 1;
}
