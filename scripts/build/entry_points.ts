/**
 * The package's entry points. `exports` in deno.json is the one list of them: after a change there,
 * `deno task exports` brings package.json into line.
 */

import { readFileSync, writeFileSync } from "node:fs";
import { ROOT } from "../tools/run.ts";

const readJson = (name: string) => JSON.parse(readFileSync(ROOT + name, "utf8"));

/** This entry point runs when it is imported. In the npm package it is the command `sqlite-shell`. */
const COMMAND = "./command";

const EXPORTS: Record<string, string> = readJson("deno.json").exports;

/** The source file of each, such as `./mod.ts`. */
export const ENTRY_FILES: string[] = Object.values(EXPORTS);

/** The entry points that are for importing, with their source files. */
export const MODULES: [path: string, file: string][] = Object.entries(EXPORTS)
  .filter(([path]) => path !== COMMAND);

/** A source file's counterpart in the npm package. */
export const built = (file: string, ending: string): string =>
  `./dist/${file.slice("./".length, -".ts".length)}${ending}`;

/** package.json as it should be. */
function manifest(): string {
  const conditions = (file: string) => ({
    require: built(file, ".cjs"),
    default: built(file, ".js"),
  });
  const subpaths = MODULES.filter(([path]) => path !== ".");
  const derived = {
    // These three are for tools that ignore `exports`, as TypeScript does with `node10`.
    main: built(EXPORTS["."], ".cjs"),
    types: built(EXPORTS["."], ".d.cts"),
    typesVersions: {
      "*": Object.fromEntries(
        subpaths.map(([path, file]) => [path.slice(2), [built(file, ".d.cts")]]),
      ),
    },
    exports: {
      ...Object.fromEntries(MODULES.map(([path, file]) => [path, conditions(file)])),
      "./bin/*": "./dist/bin/*",
      "./package.json": "./package.json",
    },
    ...(EXPORTS[COMMAND] && { bin: { "sqlite-shell": built(EXPORTS[COMMAND], ".js").slice(2) } }),
  };
  return `${JSON.stringify({ ...readJson("package.json"), ...derived }, null, 2)}\n`;
}

export function manifestIsCurrent(): boolean {
  return manifest() === readFileSync(`${ROOT}package.json`, "utf8");
}

if (import.meta.main) writeFileSync(`${ROOT}package.json`, manifest());
