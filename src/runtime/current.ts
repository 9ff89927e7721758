import { denoRuntime } from "./deno.ts";
import { nodeRuntime } from "./node.ts";
import type { Runtime, Surroundings } from "./runtime.ts";
import { requireVersion } from "./versions.ts";

function detect(): Runtime {
  if (typeof Deno === "object") {
    requireVersion("Deno", Deno.version.deno, 2, 4);
    return denoRuntime();
  }
  requireVersion("Node", globalThis.process.versions.node, 22, 3);
  return nodeRuntime();
}

/** The runtime that this program is on. */
export const runtime: Runtime = detect();

export const WINDOWS: boolean = runtime.platform.os === "windows";
export const NULL_DEVICE: string = WINDOWS ? "NUL" : "/dev/null";

/** The variables and the folder that a child would get now. */
export function surroundings(): Surroundings {
  const env = runtime.variables();
  try {
    return { env, cwd: runtime.cwd() };
  } catch {
    // The folder has been removed.
    return { env };
  }
}
