/** Runs each packaged CLI on Debian for x64: with musl beside glibc, and arm64 under qemu. */

import { existsSync } from "node:fs";
import { join } from "node:path";
import { packagedName, type Target } from "../src/binary/packaged.ts";
import { aptInstall, aptUnpack } from "./apt.ts";
import { packagedCli } from "./packaged_cli.ts";
import { ROOT } from "./run.ts";

const QEMU = "/usr/bin/qemu-aarch64-static";
const FOLDER = join(ROOT, ".cache", "arm64");

const quoted = (path: string): string => `'${path.replaceAll("'", "'\\''")}'`;

/** A program that runs a target's CLI on this machine, under the CLI's own file name. */
export async function runnable(target: Target): Promise<string> {
  const program = await packagedCli(target);
  if (target === "x64-musl" && !existsSync("/lib/ld-musl-x86_64.so.1")) await aptInstall(["musl"]);
  if (target.startsWith("x64")) return program;
  if (!existsSync(QEMU)) await aptInstall(["qemu-user-static"]);
  const libraries = join(FOLDER, "root");
  await aptUnpack("arm64", ["libc6", "musl"], libraries);
  const wrapper = join(FOLDER, packagedName(target));
  const script = `#!/bin/sh\nexec ${QEMU} -L ${quoted(libraries)} ${quoted(program)} "$@"\n`;
  await Deno.writeTextFile(wrapper, script, { mode: 0o755 });
  return wrapper;
}
