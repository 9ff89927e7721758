/** Running other programs, for the project's own tasks. */

import { fileURLToPath } from "node:url";

export const ROOT: string = fileURLToPath(new URL("../..", import.meta.url));

/** What Deno's tests may do. They reach no host but this one. */
export const TEST_PERMISSIONS = [
  ...["--allow-run", "--allow-read", "--allow-write", "--allow-env", "--allow-sys"],
  ...["--allow-net=127.0.0.1", "--no-prompt"],
];

/** With these a test fails if it leaves a process, a file or a timer behind. */
export const SANITIZERS = ["--sanitize-ops", "--sanitize-resources"];

/** Runs a program in the checkout, with its output shown, and gives whether it succeeded. */
export async function passes(
  program: string,
  args: string[],
  env: Record<string, string> = {},
): Promise<boolean> {
  return (await new Deno.Command(program, { args, env, cwd: ROOT }).spawn().status).success;
}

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

/** Says on stderr what is going on, after 2 s and then every 15 s, in lines that suit a log too. */
export async function announcingIfSlow<T>(activity: string, work: Promise<T>): Promise<T> {
  const start = Date.now();
  const announce = (): void => {
    console.error(`${activity}: ${Math.round((Date.now() - start) / 1000)} s so far`);
    timer = setTimeout(announce, 15_000);
  };
  let timer = setTimeout(announce, 2000);
  try {
    return await work;
  } finally {
    clearTimeout(timer);
  }
}
