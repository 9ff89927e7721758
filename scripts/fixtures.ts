import { delimiter, join } from "node:path";
import process from "node:process";
import { extensions, ownExtension } from "./extensions.ts";
import { unlessUnpublished } from "./npm.ts";
import { hostTarget } from "./packaged_cli.ts";
import { replicaTools } from "./replica_tools.ts";
import { ROOT } from "./run.ts";

/** Fetches what the tests need besides a CLI, and gives the variables that say where each is. */
export async function fixtures(): Promise<Record<string, string>> {
  const variables: Record<string, string> = {
    ...await ownExtension(hostTarget()),
    ...await extensions(),
    ...await unlessUnpublished(replicaTools()),
  };
  if (process.platform === "linux") {
    // Last on PATH, so that they are used only where the real programs are missing.
    const standIns = join(ROOT, "scripts", "stand_ins");
    variables.PATH = (variables.PATH ?? process.env.PATH) + delimiter + standIns;
  }
  return variables;
}
