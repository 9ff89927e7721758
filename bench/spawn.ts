/** Starts the benchmark's other programs. */

import assert from "node:assert/strict";
import { fileURLToPath } from "node:url";

const FLAGS = [
  ...["--config", fileURLToPath(new URL("peers.json", import.meta.url))],
  ...["run", "read", "write", "env", "sys", "ffi", "net=127.0.0.1"].map((it) => `--allow-${it}`),
];

export function spawn(
  script: URL,
  args: (string | number)[],
  env: Record<string, string> = {},
): Deno.ChildProcess {
  return new Deno.Command(Deno.execPath(), {
    args: ["run", ...FLAGS, fileURLToPath(script), ...args.map(String)],
    env,
    stdin: "piped",
    stdout: "piped",
  }).spawn();
}

/** Runs a program to its end, and parses the JSON that it prints. */
export async function outputOf<T>(script: URL, args: (string | number)[]): Promise<T> {
  const child = spawn(script, args);
  await child.stdin.close();
  const { success, stdout } = await child.output();
  assert(success, `${script} ${args.join(" ")} failed`);
  return JSON.parse(new TextDecoder().decode(stdout));
}
