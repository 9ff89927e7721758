/** Timing, taking turns, and medians. */

export function median(values: number[]): number {
  return (percentile(values, 0.5) - percentile(values.map((value) => -value), 0.5)) / 2;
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

/**
 * Gives each contender one turn in each round, so that a noisy moment hits all alike, and collects
 * the samples by name. Each round starts with another contender.
 */
export async function takeTurns<C extends { readonly name: string }, S>(
  contenders: readonly C[],
  rounds: number,
  turn: (contender: C) => Promise<S>,
): Promise<Record<string, S[]>> {
  const samples = Object.fromEntries(contenders.map(({ name }) => [name, [] as S[]]));
  for (let round = 0; round < rounds; round++) {
    for (let i = 0; i < contenders.length; i++) {
      const contender = contenders[(i + round) % contenders.length];
      samples[contender.name].push(await turn(contender));
    }
  }
  return samples;
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
