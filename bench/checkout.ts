/** Loads the library from a checkout, by its public entry files, so that commits can be compared. */

import { join } from "node:path";
import { pathToFileURL } from "node:url";

interface Entries {
  "shell.ts": typeof import("../shell.ts");
  "pool.ts": typeof import("../pool.ts");
  "integrations/kysely.ts": typeof import("../integrations/kysely.ts");
}

export function load<E extends keyof Entries>(checkout: string, entry: E): Promise<Entries[E]> {
  return import(pathToFileURL(join(checkout, entry)).href);
}
