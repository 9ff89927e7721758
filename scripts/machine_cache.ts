import { join } from "node:path";
import process from "node:process";
import { ROOT } from "./run.ts";

/** Outside the checkout, so that every clone, and npm's own for an install from git, finds it. */
export const MACHINE_CACHE: string = join(
  process.env.XDG_CACHE_HOME || join(process.env.HOME || ROOT, ".cache"),
  "sqlite-shell-builds",
);
