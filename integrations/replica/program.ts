/** Finding Litestream itself behind the command that its npm package installs. */

import { realpath } from "node:fs/promises";
import { delimiter, dirname, join } from "node:path";
import { runtime } from "../../src/runtime/mod.ts";

const NPM_WRAPPER = "/@flydotio/litestream/index.js";

/**
 * The npm package's command passes on neither signals nor the exit code, and in a global install it
 * cannot find its own binary. If `program` is that command, this gives the binary, and otherwise
 * `program`. In Deno it looks only where it already has permission.
 */
export async function unwrap(program: string, env: Record<string, string>): Promise<string> {
  const found = await firstOf(program.includes("/") ? [program] : onPath(program, env));
  if (!found?.endsWith(NPM_WRAPPER)) return program;
  const { os, arch } = runtime.platform;
  const name = `litestream-${os}-${arch === "aarch64" ? "arm64" : "x64"}/litestream`;
  const home = dirname(found);
  const places = [join(home, "..", name), join(home, "node_modules/@flydotio", name)];
  const command = await firstOf(places);
  return command && runtime.isGranted({ name: "run", command }) ? command : program;
}

function onPath(name: string, env: Record<string, string>): string[] {
  const readable = runtime.isGranted({ name: "env", variable: "PATH" });
  const folders = env.PATH ?? (readable ? runtime.variable("PATH") : undefined);
  return folders?.split(delimiter).map((folder) => join(folder, name)) ?? [];
}

/** The real path of the first file that exists. Undefined if an earlier one cannot be looked for. */
async function firstOf(paths: string[]): Promise<string | undefined> {
  for (const path of paths) {
    if (!runtime.isGranted({ name: "read", path })) return undefined;
    const real = await realpath(path).catch(() => undefined);
    if (real) return real;
  }
}
