import { extensions, ownExtension } from "./extensions.ts";
import { unlessUnpublished } from "./npm.ts";
import { hostTarget } from "./packaged_cli.ts";
import { replicaTools } from "./replica_tools.ts";
import { sourcesOf } from "./sources.ts";

/** Fetches what the tests need besides a CLI, and gives the variables that say where each is. */
export async function fixtures(): Promise<Record<string, string>> {
  return {
    SQLITE_HEADERS: await sourcesOf("3.36.0"),
    ...await ownExtension(hostTarget()),
    ...await extensions(),
    ...await unlessUnpublished(replicaTools()),
  };
}
