/** Running other programs, for the project's own tasks. */

import { fileURLToPath } from "node:url";

export const ROOT: string = fileURLToPath(new URL("..", import.meta.url));

/** What Deno's tests may do. They reach no host but this one. */
export const TEST_PERMISSIONS = [
  ...["--allow-run", "--allow-read", "--allow-write", "--allow-env", "--allow-sys"],
  ...["--allow-net=127.0.0.1", "--no-prompt"],
];

/** Runs a program to its end and gives its stdout. Throws with its output if it fails. */
export async function run(
  program: string,
  args: string[],
  options: Deno.CommandOptions = {},
): Promise<string> {
  const result = await new Deno.Command(program, { args, ...options }).output();
  const [stdout, stderr] = [result.stdout, result.stderr].map((b) => new TextDecoder().decode(b));
  if (!result.success) throw new Error(`${program} ${args.join(" ")} failed:\n${stdout}${stderr}`);
  return stdout;
}

/** Whether a program is there and answers `--version`. */
export function starts(program: string): Promise<boolean> {
  return run(program, ["--version"]).then(() => true, () => false);
}
