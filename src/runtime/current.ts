import { deno } from "./deno.ts";
import type { Runtime } from "./runtime.ts";

/** The runtime that this program is on. */
export const runtime: Runtime = deno;

export const WINDOWS: boolean = runtime.platform.os === "windows";
export const NULL_DEVICE: string = WINDOWS ? "NUL" : "/dev/null";
