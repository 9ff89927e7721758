/** Makes a test of each example that `doc_examples.ts` has listed. They share one process. */

import { readFileSync } from "node:fs";
import module from "node:module";
import { dirname } from "node:path";
import process from "node:process";
import { pathToFileURL } from "node:url";
import { DENO, test } from "../../tests/harness.ts";

const CONFIG = new URL("../../deno.json", import.meta.url);

if (!DENO) {
  // An example is outside the checkout, and imports the source as if it were installed.
  const { name, exports } = JSON.parse(readFileSync(CONFIG, "utf8"));
  module.registerHooks({
    resolve(specifier, context, next) {
      if (!context.parentURL?.endsWith(".mts") || /^(\.|file:)/.test(specifier)) {
        return next(specifier, context);
      }
      const own = specifier.startsWith(name) && exports[`.${specifier.slice(name.length)}`];
      return next(own || specifier, { ...context, parentURL: CONFIG.href });
    },
  });
}

const start = process.cwd();
for (const { name, file, ignore } of JSON.parse(readFileSync(process.env.DOC_EXAMPLES, "utf8"))) {
  test(name, { ignore }, async () => {
    const { log, table } = console;
    console.log = console.table = () => {};
    process.chdir(dirname(file));
    try {
      await import(pathToFileURL(file).href);
    } finally {
      process.chdir(start);
      Object.assign(console, { log, table });
    }
  });
}
