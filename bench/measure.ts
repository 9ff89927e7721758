import { fileURLToPath } from "node:url";

export interface Setup {
  /** A folder for databases. */
  readonly dir: string;
  /** The new CLI. */
  readonly program: string;
  readonly rounds: number;
}

export function median(values: number[]): number {
  return percentile(values, 0.5);
}

export function percentile(values: number[], share: number): number {
  return values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
}

/** Collects garbage first, so that nobody pays for another's. */
export async function timed<T>(action: () => T): Promise<{ ms: number; result: Awaited<T> }> {
  (globalThis as { gc?: () => void }).gc?.();
  const start = performance.now();
  const result = await action();
  return { ms: performance.now() - start, result };
}

/** The medians of several things that are timed in turn, in ms. */
export async function compare(rounds: number, actions: (() => unknown)[]): Promise<number[]> {
  const times = actions.map((): number[] => []);
  for (let round = 0; round <= rounds; round++) {
    for (const [i, action] of actions.entries()) {
      const start = performance.now();
      await action();
      if (round > 0) times[i].push(performance.now() - start);
    }
  }
  return times.map(median);
}

/** Starts one of the benchmark's other programs. */
export function spawn(file: string, args: (string | number)[]): Deno.ChildProcess {
  const flags = [
    "--allow-run",
    "--allow-read",
    "--allow-write",
    "--allow-sys",
    "--allow-net=127.0.0.1",
  ];
  const script = fileURLToPath(new URL(file, import.meta.url));
  return new Deno.Command(Deno.execPath(), {
    args: ["run", ...flags, script, ...args.map(String)],
    stdout: "piped",
  }).spawn();
}
