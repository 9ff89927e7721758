import { sourcesOf } from "./sources.ts";
import { extensions } from "./extensions.ts";
import { replicaTools } from "./replica_tools.ts";

/** Fetches what the tests need besides a CLI, and gives the variables that say where each is. */
export async function fixtures(): Promise<Record<string, string>> {
  return {
    SQLITE_HEADERS: await sourcesOf("3.36.0"),
    ...await extensions(),
    ...await replicaTools(),
  };
}
